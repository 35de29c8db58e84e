"""The largest jump of the largest cluster: its size, where it happens, and the fits over N."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis import power_laws
from gpusync.analysis.cautions import few_carry, label
from gpusync.analysis.fitting import (
    Mask,
    Point,
    Problem,
    Request,
    Solver,
    UnfittableError,
    corrected,
    linear_solver,
    mean_noise,
    over_n,
    relative,
    within,
)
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


def jumping(study: Study) -> list[Run]:
    return [run for run in study.having("jump") if "jump_merges" in run.arrays]


@usual_errstate
def largest_jump(data: Data, *, by: str | None = None) -> xr.Dataset:
    """Describe the largest rise of the largest cluster in one merge, and where it happens.

    Parameters
    ----------
    data
        As for ``summarize``, from a run with ``record="+jump"`` or ``from_jump=``.
    by
        A parameter in which the runs may differ. It becomes a dimension of the result.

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
    return run.sample("jump_merges").tally_of(lambda merges: np.log((run.n - 1 - merges) / run.n))


def _std_of_p(run: Run) -> Resampled:
    return run.sample("jump_merges").resampled_std.apply(lambda rows: rows / run.n)


def _mean_of_p(run: Run) -> Resampled:
    return run.sample("jump_merges").resampled_mean.apply(lambda rows: (rows + 1) / run.n)


def _against_measured(
    measured: list[Resampled], columns_of: Callable[[Array], list[Array]]
) -> Solver:
    """For a fit with a column that is measured too. Each resample is fitted against its own."""
    own = join_independent([one[None] for one in measured]).rows

    def solve(use: Mask, rows: Array, errors: Array) -> tuple[Array, Array, int]:
        fits = [
            linear_solver(np.array(columns_of(x)))(use, y[None], errors)
            for x, y in zip(own, rows, strict=True)
        ]
        return np.concatenate([values for values, _, _ in fits]), *fits[0][1:]

    return solve


def size(study: Study, request: Request) -> Problem:
    """⟨jump⟩ ∝ N^x."""
    tallies = [run.tally("jump") for run in request.runs]
    points = [Point(one.resampled_mean.log(), mean_noise(one), few_carry(one)) for one in tallies]
    problem = over_n(request.runs, points, request.window, _WHERE)
    if not (request.corrections and study.model.threshold == 1 and problem.inside.sum() >= 3):
        return replace(problem, rule=corrected(problem.rule, []))
    # The jump comes before p = 1, and exceeds its limit in proportion to that distance.
    means, log_n = [_mean_of_p(run) for run in request.runs], np.log(problem.position)
    solve = _against_measured(means, lambda p: [log_n, np.ones_like(p), 1 - p])
    return replace(problem, solve=solve, rule=corrected(problem.rule, ["<1 - p>"]))


def spread(study: Study, request: Request) -> Problem:
    """The standard deviation of the jump's p ∝ N^x."""
    points = []
    for run in request.runs:
        merges = run.tally("jump_merges")
        points.append(
            Point(_std_of_p(run).log(), relative(merges.std_error, merges.std), few_carry(merges))
        )
    return over_n(request.runs, points, request.window, _WHERE)


def theta(study: Study, request: Request) -> Problem:
    """⟨ln(1 − p)⟩ = −θ ln N + constant."""
    points = [
        Point(logs.resampled_mean.apply(np.negative), logs.mean_error, few_carry(logs))
        for logs in map(_log_distance, request.runs)
    ]
    problem = over_n(request.runs, points, request.window, _WHERE)
    # At infinite N, the giant forms at the depth u = −ln(1 − p) where s_ξ has reached N.
    depths = np.linspace(0, np.log(problem.position[-1]), 200)
    log_sizes = study.theory.front(depths)[0]
    if np.isnan(log_sizes).any():
        return problem
    return replace(problem, exact=np.interp(np.log(problem.position), log_sizes, depths))


def threshold(study: Study, request: Request) -> Problem:
    """⟨p⟩ = p_c + a · std(p). The shift and the spread share one power of N, so none is assumed."""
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
    return replace(problem, solve=solve, rule=corrected(problem.rule, terms))


def largest(study: Study, request: Request) -> Problem:
    """The mean largest cluster at offset 0 ∝ N^x."""
    runs, points = _at_the_jump(request.runs), []
    for run in runs:
        at, tally = np.abs(run.grid).argmin(), run.tally("largest")
        mean = run.sample("largest").resampled_mean[at].log()
        points.append(Point(mean, mean_noise(tally)[at], few_carry(tally)[at]))
    return over_n(runs, points, request.window, "offset = 0")


def tau(study: Study, request: Request) -> Problem:
    """c_s ∝ s^−τ at offset 0."""
    runs = _at_the_jump(request.runs)
    at = int(np.abs(runs[-1].grid).argmin())
    return power_laws.tau_at(at, study, replace(request, runs=runs))


def _at_the_jump(runs: list[Run]) -> list[Run]:
    if found := [run for run in runs if within(run.grid, (-ROUNDING, ROUNDING)).any()]:
        return found
    raise UnfittableError("there is no snapshot at offset 0. Add 0 to --from-jump.")
