"""The largest jump of the largest cluster: its size, where it happens, and the fits over N."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis import power_laws
from gpusync.analysis.cautions import few_carry, label
from gpusync.analysis.fitting import (
    SIGNIFICANT,
    USUAL_FACTOR,
    Mask,
    Point,
    Problem,
    Request,
    Solver,
    UnfittableError,
    corrected,
    linear_solver,
    log_or_nan,
    mean_noise,
    over_n,
    relative,
    within,
)
from gpusync.analysis.regimes import forming
from gpusync.analysis.results import Estimate, by_size, variables_of
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array, Resampled, Tally, join_independent
from gpusync.analysis.study import Data, NotRecordedError, Study, studies_of
from gpusync.models.identity import ROUNDING
from gpusync.theory.checks import usual_errstate

MEANINGS = {
    "jump": "the largest rise of the largest cluster in one merge, over N",
    "p_mean": "mean of the p that the jump's merge reaches",
    "p_std": "standard deviation of that p",
    "log_distance": "mean of ln(1 − p) at that p",
}

_WHERE = "the largest jump"
# The multiple of std(p) · ln std(p) that the fit of p_c allows for. The term is what is left when
# the shift of the jump from p_c falls with another power of N than its spread does.
_OTHER_POWER = 0.05


def jumping(study: Study) -> list[Run]:
    """The runs that hold both the size of the largest jump and its place."""
    return [run for run in study.having("jump") if "jump_merges" in run.arrays]


@usual_errstate
def largest_jump(data: Data, *, by: str | None = None) -> xr.Dataset:
    """Describe the largest rise of the largest cluster in one merge, and where it happens.

    Parameters
    ----------
    data
        As for ``summarize``, from a run with ``record="+jump"`` or ``from_jump=``.
    by
        What the runs may differ in: ``"model"``, or a parameter such as ``"coupling"``. It becomes
        a dimension of the result.

    Returns
    -------
    xarray.Dataset
        Along ``n``: ``jump``, the mean jump divided by N; ``p_mean`` and ``p_std``, the mean and
        the standard deviation of its p; and ``log_distance``, the mean of ln(1 − p). That p counts
        the jump's own merge, so it is (``jump_merges`` + 1)/N. Each comes with ``_error`` and
        ``_caution``, and none has a unit. ``exponents`` fits them over N.
    """
    chosen = {study: jumping(study) for study in studies_of(data, by)}
    if not any(chosen.values()):
        raise NotRecordedError("These data hold no jump. Simulate with --record +jump.")
    jumps = by_size(by, chosen, _describe, "jump")
    for name, meaning in MEANINGS.items():
        jumps[name].attrs["long_name"] = meaning
    return jumps


def _describe(run: Run) -> xr.Dataset:
    """The quantities of `largest_jump` at one N."""
    n, size, merges, logs = run.n, run.tally("jump"), run.tally("jump_merges"), _log_distance(run)
    found = {
        "jump": (size.mean / n, size.mean_error / n, size),
        "p_mean": ((merges.mean + 1) / n, merges.mean_error / n, merges),
        "p_std": (merges.std / n, merges.std_error / n, merges),
        "log_distance": (logs.mean, logs.mean_error, logs),
    }
    variables: dict[str, Any] = {}
    for name, (value, error, tally) in found.items():
        caution = label(run, "jump", few_carry(tally), True)
        variables |= variables_of(name, Estimate(value, error, None, caution))
    return xr.Dataset(variables, {"replicas": run.sample("jump").replicas})


def _log_distance(run: Run) -> Tally:
    """The statistics of ln(1 − p), where p is that of the jump."""
    return run.sample("jump_merges").tally_of(lambda merges: np.log((run.n - 1 - merges) / run.n))


def _relative_width(runs: list[Run]) -> Array:
    """At each N, std(p)/⟨p⟩ of the jump, which is the small parameter of the fits at the jump."""
    widths = np.full(len(runs), np.nan)
    for place, run in enumerate(runs):
        if "jump_merges" in run.arrays:
            merges = run.tally("jump_merges")
            widths[place] = merges.std / (merges.mean + 1)
    # Where the data do not say, take the random graph's, which is about the widest of the models.
    return np.where(np.isnan(widths), [run.n ** (-1 / 3) for run in runs], widths)


def _std_of_p(run: Run) -> Resampled:
    return run.sample("jump_merges").resampled_std.apply(lambda rows: rows / run.n)


def _mean_of_p(run: Run) -> Resampled:
    return run.sample("jump_merges").resampled_mean.apply(lambda rows: (rows + 1) / run.n)


def _over_n(
    study: Study,
    request: Request,
    points: list[Point],
    *,
    order: int = 1,
    factor: float = USUAL_FACTOR,
    of_sigma: float = USUAL_FACTOR,
) -> Problem:
    """A line against ln N, with the corrections that it neglects.

    These are `factor` times the transition's width to that order, `of_sigma` times the theory's
    local σ, and the 1/N that comes of counting in whole oscillators.
    """
    problem = over_n(request.runs, points, request.window, _WHERE)
    neglected = [
        factor * _relative_width(request.runs) ** order,
        of_sigma * forming(study, problem.position).local_sigma,
        USUAL_FACTOR / problem.position,
    ]
    return replace(problem, neglected=neglected)


def _against_measured(
    measured: list[Resampled], columns_of: Callable[[Array], list[Array]]
) -> Solver:
    """A linear solver for an equation whose right side holds a measured quantity too.

    Each resample is fitted against its own measurement, so the error covers the noise in both.
    """
    own = join_independent([one[None] for one in measured]).rows

    def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        fits = [
            linear_solver(np.array(columns_of(x)))(use, y[None], errors)
            for x, y in zip(own[: len(rows)], rows, strict=True)
        ]
        return np.concatenate([values for values, _, _ in fits]), *fits[0][1:]

    return solve


def size(study: Study, request: Request) -> Problem:
    """The fit of ⟨jump⟩ ∝ N^x."""
    tallies = [run.tally("jump") for run in request.runs]
    points = [Point(one.resampled_mean.log(), mean_noise(one), few_carry(one)) for one in tallies]
    problem = _over_n(study, request, points, of_sigma=1)
    has_term = request.corrections and study.stated.threshold == 1
    has_term = has_term and all("jump_merges" in run.arrays for run in request.runs)
    if not (has_term and _distance_bends(list(compress(request.runs, problem.inside)))):
        return replace(problem, rule=corrected(problem.rule, []))
    problem = _over_n(study, request, points, order=2, of_sigma=1)
    # The jump comes before p = 1, and exceeds its limit in proportion to that distance.
    means, log_n = [_mean_of_p(run) for run in request.runs], np.log(problem.position)
    solve = _against_measured(means, lambda p: [log_n, np.ones_like(p), 1 - p])
    return replace(problem, solve=solve, rule=corrected(problem.rule, ["<1 - p>"]))


def _distance_bends(runs: list[Run]) -> bool:
    """Whether ⟨p⟩ of the jump departs from a line in ln N by more than its noise.

    If it does not, a fit cannot tell a term in 1 − ⟨p⟩ from the slope, and its error is enormous.
    """
    if len(runs) < 3:
        return False
    tallies, n = [run.tally("jump_merges") for run in runs], np.array([run.n for run in runs])
    p, errors = np.array([(one.mean + 1, one.mean_error) for one in tallies]).T / n
    if not (errors > 0).all():
        return False
    line = np.polynomial.Polynomial.fit(np.log(n), p, 1, w=1 / errors)
    return bool(np.sum(((p - line(np.log(n))) / errors) ** 2) > SIGNIFICANT**2)


def spread(study: Study, request: Request) -> Problem:
    """The fit of std(p) ∝ N^x, where p is that of the jump."""
    points = []
    for run in request.runs:
        merges = run.tally("jump_merges")
        points.append(
            Point(_std_of_p(run).log(), relative(merges.std_error, merges.std), few_carry(merges))
        )
    factor = 1 if study.model.grows_continuously else USUAL_FACTOR
    problem = _over_n(study, request, points, factor=factor)
    # Before a threshold of 1, the spread of p falls as its distance from 1 does.
    return replace(problem, exact=-forming(study, problem.position).depth)


def theta(study: Study, request: Request) -> Problem:
    """The fit of ⟨ln(1 − p)⟩ = −θ ln N + constant, where p is that of the jump."""
    points = [
        Point(logs.resampled_mean.apply(np.negative), logs.mean_error, few_carry(logs))
        for logs in map(_log_distance, request.runs)
    ]
    problem = _over_n(study, request, points)
    return replace(problem, exact=forming(study, problem.position).depth)


def threshold(study: Study, request: Request) -> Problem:
    """The fit of ⟨p⟩ = p_c + a · std(p), where p is that of the jump.

    It needs no exponent, since it takes the shift from p_c and the spread to share one power of N.
    They do for the random graph, and do not for the product rule, so that is a neglected term.
    """
    points = []
    for run in request.runs:
        merges = run.tally("jump_merges")
        points.append(Point(_mean_of_p(run), merges.mean_error / run.n, few_carry(merges)))
    problem = over_n(request.runs, points, request.window, _WHERE)
    # Edges that merge nothing, a few of them by the jump, shift p by a multiple of 1/N.
    has_term = request.corrections and problem.inside.sum() >= 4
    terms = {"1/N": 1 / problem.position} if has_term else {}
    spreads = [_std_of_p(run) for run in request.runs]
    solve = _against_measured(spreads, lambda x: [np.ones_like(x), x, *terms.values()])
    std = np.array([one.value for one in spreads])
    neglected = [_OTHER_POWER * std * log_or_nan(std), USUAL_FACTOR / problem.position]
    return replace(problem, solve=solve, rule=corrected(problem.rule, terms), neglected=neglected)


def largest(study: Study, request: Request) -> Problem:
    """The fit of ⟨largest cluster⟩ ∝ N^x at offset 0."""
    runs, points = _at_the_jump(request.runs), []
    for run in runs:
        at, tally = np.abs(run.grid).argmin(), run.tally("largest")
        mean = run.sample("largest").resampled_mean[at].log()
        points.append(Point(mean, mean_noise(tally)[at], few_carry(tally)[at]))
    # Before a discontinuous jump the cluster is of order N, with no first-order term to be seen.
    order = 2 if study.stated.threshold == 1 else 1
    problem = _over_n(study, replace(request, runs=runs), points, order=order, of_sigma=1)
    return replace(problem, where="offset = 0")


def tau(study: Study, request: Request) -> Problem:
    """The fit of c_s ∝ s^−τ at offset 0."""
    runs = _at_the_jump(request.runs)
    at = int(np.abs(runs[-1].grid).argmin())
    problem = power_laws.tau_at(at, study, replace(request, runs=runs))
    # No exact c_s is known here. But τ = 2 − σ, so the local σ says how far off the limit is.
    local_tau = 2 - forming(study, np.array([float(runs[-1].n)])).local_sigma
    slow = (local_tau - study.theory.exponents()["tau"]) * np.log(problem.position)
    return replace(problem, neglected=[*problem.neglected, slow])


def _at_the_jump(runs: list[Run]) -> list[Run]:
    """The runs that have a snapshot at offset 0."""
    if found := [run for run in runs if within(run.grid, (-ROUNDING, ROUNDING)).any()]:
        return found
    raise UnfittableError("there is no snapshot at offset 0. Add 0 to --from-jump.")
