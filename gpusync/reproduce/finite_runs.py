"""The paper's claims as far as a finite run can see them. No test depends on the run's results."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpusync import theory
from gpusync.analysis import fit_exponent
from gpusync.analysis.cautions import FINITE_SIZE
from gpusync.analysis.fitting import NOT_ASYMPTOTIC
from gpusync.analysis.formatting import fit_window
from gpusync.analysis.study import Study
from gpusync.reproduce.claims import Claim
from gpusync.reproduce.limits import MOMENT_FORMS, SOLVER_ERROR, printed_moment
from gpusync.reproduce.verdicts import Row

_TAIL_SIZES = (185, 1850)  # the decade from s (1 − p)³ = 5, at p = 0.7
_JUMP = "The power of N in the largest jump"
_WIDTH = "θ in the width N^−θ of m's rise"


def measured(studies: Mapping[str, Study], summary: xr.Dataset) -> Iterator[Row]:
    """The rows from the simulations, which are by model. `summary` is that of the scrambler."""
    yield from _curves(summary.isel(n=-1))
    yield from _scrambler(studies["scrambler"])
    yield _effective_sigma(summary.isel(n=-1))
    additive = partial(fitted_row, studies["additive"])
    for k in (2, 3, 4):
        yield additive(f"gamma_{k}", Claim.ADDITIVE_GAMMA, f"Fitted γ_{k}", 2 * k - 2)
    yield additive("tau", Claim.ADDITIVE_SIZES, "Fitted τ", 3 / 2)
    yield additive("sigma", Claim.ADDITIVE_SIZES, "Fitted σ", 1 / 2)
    yield from _discontinuous(studies["additive"], Claim.ADDITIVE_DISCONTINUITY)
    yield additive("theta", Claim.ADDITIVE_DISCONTINUITY, _WIDTH, 0, ">")
    # The constant kernel's sizes have the law of a ring's.
    yield from _discontinuous(studies["constant"], Claim.ONE_DIMENSION)
    yield fitted_row(studies["erdos-renyi"], "jump", Claim.ERDOS_RENYI, _JUMP, 1, "<")
    yield fitted_row(studies["erdos-renyi"], "tau", Claim.ERDOS_RENYI, "Fitted τ", 2, ">")
    yield fitted_row(studies["product-rule"], "jump", None, _JUMP, 1, "<")


def local_slopes(size: int = 5000) -> Iterator[Row]:
    """The slope of ln c_s against ln s in the rate equation, where the paper's figures show it."""
    grid = 0.7, 0.99
    density = theory.cluster_density(np.arange(1, size + 2), np.array(grid)[:, None])
    for row, claim, paper, sizes in [
        (1, Claim.TAU, 5 / 3, (10, 200, size)),
        (0, Claim.TAIL, 10 / 3, (size,)),
    ]:
        for s in sizes:
            around = np.array([s - 1, s, s + 1])
            below, above = -np.diff(np.log(density[row, around - 1])) / np.diff(np.log(around))
            yield Row(
                claim,
                f"The slope at p = {grid[row]}, s = {s}",
                paper,
                (below + above) / 2,
                abs(above - below) / 2 + SOLVER_ERROR * s,
                method="the rate equation's local slope; the error bounds its step and rounding",
            )


def _curves(largest: xr.Dataset) -> Iterator[Row]:
    """The paper's formulas for mean values, against the summary at the largest N."""

    def row(claim: Claim, text: str, paper: float, at: xr.Dataset, name: str) -> Row:
        value, error, caution = (at[name + part].item() for part in ("", "_error", "_caution"))
        where = f"N = {at['n'].item()}, p = {at['p'].item():g}"
        return Row(claim, text, paper, value, error, caution=caution, method=where)

    half, quarter = largest.sel(p=0.5), largest.sel(p=0.25)
    merges = half["merges"].item()
    yield row(Claim.MEAN_TIME, "⟨t⟩", -2 * math.log(1 - merges / half["n"].item()), half, "t_mean")
    for s in half["s"].values[:5]:
        at = half.sel(s=s)
        yield row(Claim.RATE_EQUATION, f"c_{s}", at["c_s_theory"].item(), at, "c_s")
    c = 1 - float(quarter["merges"] / quarter["n"])
    for k in MOMENT_FORMS:
        at = quarter.sel(k=k)
        yield row(Claim.MOMENTS, f"Measured M_{k}", printed_moment(k, c), at, "moment")
    firings = row(Claim.ABSORBED, "Merges / firings", 1, half, "firings")
    absorbed = merges / firings.ours
    yield replace(firings, ours=absorbed, error=absorbed * firings.error / firings.ours)


def _scrambler(study: Study) -> Iterator[Row]:
    """The scrambler's exponents, as fits to the simulation give them."""
    fitted = partial(fitted_row, study)
    yield fitted("sigma_t", Claim.TIME_SPREAD, "The power of N in σ_t", 0, "<")
    for k in (2, 3, 4):
        yield fitted(f"gamma_{k}", Claim.GAMMA, f"Fitted γ_{k}", 2**k - 1)
    yield (tau := fitted("tau", Claim.TAU, "Fitted τ", 5 / 3))
    yield (sigma := fitted("sigma", Claim.SIGMA, "Fitted σ", 1 / 3))
    yield fitted("sigma", Claim.SIGMA, "σ with no correction terms", 1 / 3, corrections=False)
    yield _sum(tau, sigma)
    where: dict[str, Any] = {"p": 0.7, "window": _TAIL_SIZES, "corrections": False}
    tail = fitted("tau", Claim.TAIL, "Fitted slope", 10 / 3, **where)
    # The caution `not-asymptotic` is about τ, and this slope is no estimate of τ.
    yield replace(tail, caution=" ".join(w for w in tail.caution.split() if w != NOT_ASYMPTOTIC))
    yield from _discontinuous(study, Claim.DISCONTINUITY)
    yield fitted("theta", Claim.DISCONTINUITY, _WIDTH, 0, ">")


def _discontinuous(study: Study, claim: Claim) -> Iterator[Row]:
    """The power of N in the jump, which is 1 for a discontinuous transition."""
    yield fitted_row(study, "jump", claim, _JUMP, 1)
    plain = fitted_row(study, "jump", claim, "That power, uncorrected", 1, corrections=False)
    yield replace(plain, decides=False)


def fitted_row(
    study: Study,
    name: str,
    claim: Claim | None,
    text: str,
    paper: float,
    relation: str = "=",
    **choices: Any,
) -> Row:
    """The row for the fit `name`. `choices` are further keywords of `fit_exponent`."""
    fit = {field: value.item() for field, value in fit_exponent(study, name, **choices).items()}
    details = {
        field: fit[field] for field in ("error", "expected", "drift", "drift_error", "caution")
    }
    return Row(
        claim, text, paper, fit["value"], relation=relation, method=fit_window(fit), **details
    )


def _effective_sigma(largest: xr.Dataset) -> Row:
    """The effective σ at the last snapshot for which N is large enough."""
    row = partial(Row, Claim.SIGMA, "The effective σ, with no fit", 1 / 3)
    caution = largest["sigma_effective_caution"].values
    is_usable = [FINITE_SIZE not in words for words in caution] & largest[
        "sigma_effective"
    ].notnull().values
    if not is_usable.any():
        return row(math.nan, math.nan, method="N is too small at every p")
    at = largest.isel(p=np.flatnonzero(is_usable)[-1])
    value, error, exact, words = (
        at[f"sigma_effective{part}"].item() for part in ("", "_error", "_theory", "_caution")
    )
    where = (
        f"from s_ξ at N = {at['n'].item()}, between p = {at['p'].item():g} and the snapshot before"
    )
    return row(value, error, expected=exact, caution=words, method=where)


def _sum(tau: Row, sigma: Row) -> Row:
    """The row for τ + σ = 2, from the rows of the two fits."""
    return Row(
        Claim.SCALING_RELATION,
        "Fitted τ + σ",
        2,
        tau.ours + sigma.ours,
        tau.error + sigma.error,
        expected=tau.expected + sigma.expected,
        caution=" ".join(dict.fromkeys(f"{tau.caution} {sigma.caution}".split())),
        method="τ and the corrected σ; their errors are added, which bounds any correlation",
    )
