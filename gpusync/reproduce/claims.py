"""The paper's claims as far as a finite run can see them. All is fixed before any run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpusync import theory
from gpusync.analysis import fit_exponent
from gpusync.analysis.cautions import FINITE_SIZE
from gpusync.analysis.fitting import NOT_ASYMPTOTIC
from gpusync.analysis.formatting import fit_window
from gpusync.analysis.study import Study
from gpusync.reproduce.limits import MOMENT_FORMS, SOLVER_ERROR, printed_moment
from gpusync.reproduce.verdicts import Claim

_TAIL_SIZES = (185, 1850)  # the decade from s (1 − p)³ = 5, at p = 0.7


def measured(studies: Mapping[str, Study], summary: xr.Dataset) -> Iterator[Claim]:
    """``summary`` is the scrambler's."""
    scrambler, additive = studies["scrambler"], studies["additive"]
    yield from _curves(summary.isel(n=-1))
    yield _exponent("σ_t falls with N: its power of N (Fig. 1a)", 0, scrambler, "sigma_t", "<")
    for k in (2, 3, 4):
        yield _exponent(f"γ_{k} = {2**k - 1} (Fig. 2)", 2**k - 1, scrambler, f"gamma_{k}")
    tau = _exponent("τ = 5/3 (Fig. 3a)", 5 / 3, scrambler, "tau")
    sigma = _exponent("σ = 1/3 (Fig. 3b)", 1 / 3, scrambler, "sigma")
    plain = _exponent(
        "σ = 1/3, with no correction terms", 1 / 3, scrambler, "sigma", corrections=False
    )
    yield from (tau, sigma, plain, _sum(tau, sigma), _tail(scrambler))
    yield _effective_sigma(summary.isel(n=-1))
    yield _exponent("m jumps at p = 1: its width is N^−θ (Fig. 4)", 0, scrambler, "theta", ">")
    for k in (2, 3, 4):
        yield _exponent(f"Additive: γ_{k} = {2 * k - 2}", 2 * k - 2, additive, f"gamma_{k}")
    yield _exponent("Additive: τ = 3/2 (Fig. 5a)", 3 / 2, additive, "tau")
    yield _exponent("Additive: σ = 1/2 (Fig. 5b)", 1 / 2, additive, "sigma")
    yield _exponent("Additive: m jumps at p = 1, θ > 0", 0, additive, "theta", ">")
    yield _exponent("Erdős–Rényi: τ > 2", 2, studies["erdos-renyi"], "tau", ">")


def local_slopes(size: int = 5000) -> Iterator[Claim]:
    """From the rate equation itself, at the p and sizes of the paper's figures."""
    density = theory.cluster_density(np.arange(1, size + 2), [[0.7], [0.99]])
    for row, text, paper, sizes in [
        (1, "τ = 5/3: slope at p = 0.99", 5 / 3, (10, 200, size)),
        (0, "Tail s^−10/3: slope at p = 0.7", 10 / 3, (size,)),
    ]:
        for s in sizes:
            around = np.array([s - 1, s, s + 1])
            below, above = -np.diff(np.log(density[row, around - 1])) / np.diff(np.log(around))
            yield Claim(
                f"{text}, s = {s}",
                paper,
                (below + above) / 2,
                abs(above - below) / 2 + SOLVER_ERROR * s,
                method="the rate equation's local slope; the error bounds its step and rounding",
            )


def _curves(largest: xr.Dataset) -> Iterator[Claim]:
    def claim(text: str, paper: float, at: xr.Dataset, name: str) -> Claim:
        value, error, caution = (at[name + part].item() for part in ("", "_error", "_caution"))
        where = f"N = {at['n'].item()}, p = {at['p'].item():g}"
        return Claim(text, paper, value, error, caution=caution, method=where)

    half, quarter = largest.sel(p=0.5), largest.sel(p=0.25)
    c = 1 - float(half["merges"] / half["n"])
    yield claim("⟨t⟩ = −2 ln(1 − p) (Fig. 1a)", -2 * math.log(c), half, "t_mean")
    for s in half["s"].values[:5]:
        at = half.sel(s=s)
        yield claim(f"c_{s} obeys the rate equation (Fig. 1)", at["c_s_theory"].item(), at, "c_s")
    c = 1 - float(quarter["merges"] / quarter["n"])
    for k in MOMENT_FORMS:
        paper = printed_moment(k, c)
        yield claim(f"M_{k} has the closed form of Appendix A", paper, quarter.sel(k=k), "moment")


def _exponent(
    text: str, paper: float, study: Study, name: str, relation: str = "=", **choices: Any
) -> Claim:
    fit = {field: value.item() for field, value in fit_exponent(study, name, **choices).items()}
    details = {
        field: fit[field] for field in ("error", "expected", "drift", "drift_error", "caution")
    }
    return Claim(text, paper, fit["value"], relation=relation, method=fit_window(fit), **details)


def _effective_sigma(largest: xr.Dataset) -> Claim:
    """At the last snapshot for which N is large enough."""
    text, caution = "σ = 1/3: its effective value, with no fit", largest["sigma_effective_caution"]
    usable = np.flatnonzero([FINITE_SIZE not in words for words in caution.values])
    if not usable.size:
        return Claim(text, 1 / 3, math.nan, math.nan, method="N is too small at every p")
    at = largest.isel(p=usable[-1])
    value, error, exact, words = (
        at[f"sigma_effective{part}"].item() for part in ("", "_error", "_theory", "_caution")
    )
    where = (
        f"from s_ξ at N = {at['n'].item()}, between p = {at['p'].item():g} and the snapshot before"
    )
    return Claim(text, 1 / 3, value, error, expected=exact, caution=words, method=where)


def _sum(tau: Claim, sigma: Claim) -> Claim:
    return Claim(
        "τ + σ = 2",
        2,
        tau.ours + sigma.ours,
        tau.error + sigma.error,
        expected=tau.expected + sigma.expected,
        caution=" ".join(dict.fromkeys(f"{tau.caution} {sigma.caution}".split())),
        method="τ and the corrected σ; their errors are added, which bounds any correlation",
    )


def _tail(study: Study) -> Claim:
    text = "The tail of c_s falls as s^−10/3 (Fig. 3b)"
    claim = _exponent(text, 10 / 3, study, "tau", p=0.7, window=_TAIL_SIZES, corrections=False)
    # That caution is about τ, which this slope is not.
    return replace(claim, caution=" ".join(w for w in claim.caution.split() if w != NOT_ASYMPTOTIC))
