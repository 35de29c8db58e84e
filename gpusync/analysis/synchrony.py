"""The time T to full synchrony: its distribution, and how its mean grows with N.

With snapshots by p, T is the time at p = 1, which every replica reaches. With snapshots by time it
is the array `synchrony`, which is infinite for a replica that has not synchronised by the last one.
The replicas that have finished are the quick ones, so nothing is averaged over them alone.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.estimators import is_rare
from gpusync.analysis.fitting import SLOW_LIMIT, Point, Problem, Request, UnfittableError, over_n
from gpusync.analysis.results import Estimate, by_size, variables_of
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array
from gpusync.analysis.study import Data, NotRecordedError, Study, studies_of
from gpusync.models.axes import Axis
from gpusync.theory.checks import usual_errstate, whole_number

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

_WHAT = "time of full synchrony"


def array_of(data: Study | Run) -> str:
    """The name of the recorded array that holds T, for this kind of snapshot."""
    return "synchrony" if data.axis is Axis.TIME else "t"


def synchronized(study: Study) -> list[Run]:
    """The runs that have recorded T, whether or not all their replicas have synchronised."""
    runs = study.having(array_of(study))
    return [run for run in runs if run.axis is Axis.TIME or run.merges.max() == run.n - 1]


def _why_none(study: Study) -> str:
    """Why a study holds no T, with the way to record it."""
    if not study.model.has_clock:
        return f"The {study.model.name} model has no clock."
    if study.axis is Axis.TIME:
        return "Add +synchrony to --record."
    return "Record t, with p = 1 in the grid."


class _Times:
    """The times T of one run. Those of the replicas that have not synchronised are infinite."""

    def __init__(self, run: Run) -> None:
        self.run, self.array = run, array_of(run)
        self.sample = run.sample(self.array)
        self.is_by_time = run.axis is Axis.TIME
        # Where T lies in one replica's row of the array.
        self.at: Any = () if self.is_by_time else (int(run.merges.argmax()),)
        # How long every replica was followed, or NaN if the data do not say.
        self.last_time = run.grid.max() if self.is_by_time and run.grid.size else math.nan
        if "merges" in run.arrays:
            run.tally("merges")  # refuses an outer join of runs that ended at different times

    @cached_property
    def every(self) -> Array:
        """T of every row that counts."""
        return self._read(once=False)

    @cached_property
    def distinct(self) -> Array:
        """T of each replica once, for the errors."""
        return self._read(once=True) if self.sample.selection.has_repeats else self.every

    @property
    def unfinished(self) -> int:
        """The number of replicas that have not synchronised."""
        return int(np.isinf(self.distinct).sum())

    def _read(self, *, once: bool) -> Array:
        times = np.concatenate([rows[:, *self.at].copy() for rows in self.sample.blocks(once=once)])
        # Runs of different lengths may have been cut to the snapshots that they share. Only the
        # longer ones have times past those, and counting these would bias every result.
        return np.where(times > self.last_time, np.inf, times)


@usual_errstate
def synchrony_time(data: Data, *, bins: int = 40, by: str | None = None) -> xr.Dataset:
    """Describe the time of the last merge, at which all oscillators are one cluster.

    Parameters
    ----------
    data
        As for ``summarize``. With snapshots by p it needs ``t``, and p = 1 in the grid. With
        snapshots by time it needs ``record="+synchrony"``.
    bins
        The number of equal bins in the histogram.
    by
        What the runs may differ in: ``"model"``, or a parameter. It becomes a dimension of the
        result.

    Returns
    -------
    xarray.Dataset
        Along ``n``: ``t_mean``, ``t_std``, five values of ``percentile``, and ``density``, a
        histogram over ``t`` whose area is 1. Each comes with ``_error`` and ``_caution``. Times are
        in periods of a lone oscillator with no leak. For the mean's slope against ln N, use
        ``fit_exponent(data, "synchrony_slope")``.

        With snapshots by time there is also ``unsynchronized``, the share of the replicas that are
        not one cluster at the last snapshot, whose time is ``last_time``. If that share is above 0,
        ``t_mean``, ``t_std`` and the percentiles that lie later are NaN, and the histogram's area
        falls short of 1 by that share.
    """
    studies = studies_of(data, by)
    chosen = {study: synchronized(study) for study in studies}
    bins = whole_number(bins, "bins", 1)
    if not any(chosen.values()):
        reason = _why_none(max(studies, key=lambda study: study.model.has_clock))
        raise NotRecordedError(f"These data hold no {_WHAT}. {reason}")
    times = {run: _Times(run) for runs in chosen.values() for run in runs}
    edges = _edges(list(times.values()), bins)
    found = by_size(by, chosen, lambda run: _describe(times[run], edges), _WHAT)
    notes = found.attrs["notes"].splitlines()
    for study, runs in chosen.items():
        notes += [study.marked(_note_on(times[run]), by) for run in runs if times[run].unfinished]
    return found.assign_attrs(notes="\n".join(notes)).assign_coords(
        percent=np.rint(100 * LEVELS).astype(int),
        t=(edges[:-1] + edges[1:]) / 2,
        t_min=("t", edges[:-1]),
        t_max=("t", edges[1:]),
    )


def slope(study: Study, request: Request) -> Problem:
    """The fit of ⟨T⟩ = slope · ln N + constant, over the N whose replicas have all synchronised."""
    recorded = [_Times(run) for run in request.runs if run in synchronized(study)]
    if not recorded:
        raise UnfittableError(f"the data hold no {_WHAT}. {_why_none(study)}")
    finished = [times for times in recorded if not times.unfinished]
    others = ", ".join(str(times.run.n) for times in recorded if times.unfinished)
    if others and len(finished) < 2:
        raise UnfittableError(
            f"at N = {others} some replicas have not synchronised, so the mean time is not known. "
            "Run to a later --t."
        )
    points = []
    for times in finished:
        tally, at = times.sample.tally, times.at
        mean = times.sample.resampled_mean[at]
        points.append(Point(mean, tally.mean_error[at], cautions.few_carry(tally)[at]))
    where = "the last merge" if study.axis is Axis.TIME else "p = 1"
    problem = over_n([times.run for times in finished], points, request.window, where)
    if others:
        rule = f"{problem.rule}, without N = {others}, where some replicas have not synchronised"
        problem = replace(problem, rule=rule)
    if np.isnan(study.theory.exponents()["synchrony_slope"]):
        return problem
    coupling, leak = study.model.values["coupling"], study.model.values["leak"]
    # The last clusters add a term in ln ln N, which grows with the coupling.
    neglected = min(coupling, 1) * np.log(np.log(problem.position)) / (1 - leak)
    return replace(problem, neglected=[neglected], cautions=(SLOW_LIMIT,) if coupling >= 1 else ())


def _note_on(times: _Times) -> str:
    """The note on a run whose replicas have not all synchronised."""
    return (
        f"At N = {times.run.n}, {times.unfinished} of {times.distinct.size} replicas have not "
        "synchronised by the last snapshot, so the mean time is not known."
    )


def _edges(runs: list[_Times], bins: int) -> Array:
    """The edges of a histogram that holds every finite time of those runs."""
    finite = np.concatenate([times.every[np.isfinite(times.every)] for times in runs])
    if not finite.size:
        finite = np.nan_to_num([0, *(times.last_time for times in runs)])
    return np.histogram_bin_edges(finite, bins)


_Found = tuple[Array | float, Array | float, np.ndarray | bool]  # value, error, and if few carry it


def _describe(times: _Times, edges: Array) -> xr.Dataset:
    """The result of `synchrony_time` for one N."""
    found = {**_mean_and_std(times), "percentile": _percentiles(times)}
    found["density"] = _density(times, edges)
    coords: dict[str, float] = {"replicas": times.distinct.size}
    if times.is_by_time:
        found["unsynchronized"], coords["last_time"] = _unsynchronized(times), times.last_time
    dimensions = {"percentile": ("percent",), "density": ("t",)}
    variables: dict[str, Any] = {}
    for name, (value, error, sparse) in found.items():
        estimate = Estimate(
            value, error, None, cautions.label(times.run, times.array, sparse, True)
        )
        variables |= variables_of(name, estimate, dimensions.get(name, ()))
    return xr.Dataset(variables, coords)


def _mean_and_std(times: _Times) -> dict[str, _Found]:
    if times.unfinished:
        return dict.fromkeys(("t_mean", "t_std"), (math.nan, math.nan, False))
    tally, at = times.sample.tally, times.at
    sparse = cautions.few_carry(tally)[at]
    return {
        "t_mean": (tally.mean[at], tally.mean_error[at], sparse),
        "t_std": (tally.std[at], tally.std_error[at], sparse),
    }


def _percentiles(times: _Times) -> _Found:
    """The percentiles of T over all replicas. The error of each follows from its binomial rank."""
    count = times.distinct.size
    # Take the slope of the quantiles across two deviations of the rank either way.
    spread = 2 * np.sqrt(LEVELS * (1 - LEVELS) / count)
    lower, upper = LEVELS - spread, LEVELS + spread
    low, high = _known_quantiles(times.distinct, np.clip([lower, upper], 0, 1))
    error = times.sample.selection.inflation * (high - low) / 4
    value = _known_quantiles(times.every, LEVELS)
    is_bounded = (lower > 0) & (upper < 1) & ~np.isnan(value)
    sparse = np.minimum(LEVELS, 1 - LEVELS) * count < cautions.LEAST_CARRIERS
    return value, np.where(is_bounded, error, np.nan), sparse & ~np.isnan(value)


def _known_quantiles(times: Array, levels: Array) -> Array:
    """The quantiles of the times, with NaN for each that would depend on an infinite one."""
    finite = times[np.isfinite(times)]
    quantiles = np.quantile(np.minimum(times, finite.max(initial=0)), levels)
    return np.where(levels * (times.size - 1) <= finite.size - 1, quantiles, np.nan)


def _density(times: _Times, edges: Array) -> _Found:
    """The histogram of T over all replicas. A bin that unfinished replicas could fill is NaN."""
    counts, widths = np.histogram(times.distinct, edges)[0], np.diff(edges)
    value = np.histogram(times.every, edges)[0] / times.every.size / widths
    error = _share_error(counts / times.distinct.size, times) / widths
    followed = np.fmax(times.last_time, times.every[np.isfinite(times.every)].max(initial=0))
    is_known = (edges[1:] <= followed) | (times.unfinished == 0)
    sparse = is_known & (counts < cautions.LEAST_CARRIERS)
    return np.where(is_known, value, np.nan), np.where(is_known, error, np.nan), sparse


def _unsynchronized(times: _Times) -> _Found:
    """The share of the replicas that have not synchronised."""
    share = np.array(times.unfinished / times.distinct.size)
    error = _share_error(share, times)
    return np.isinf(times.every).mean(), error, is_rare(share, times.distinct.size)


def _share_error(share: Array, times: _Times) -> Array:
    """The binomial error of a share of the distinct replicas."""
    degrees = times.distinct.size - 1 or math.nan
    return times.sample.selection.inflation * np.sqrt(share * (1 - share) / degrees)
