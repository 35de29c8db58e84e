"""The time to full synchrony: its distribution, and how its mean grows with N."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.fitting import SLOW_LIMIT, Point, Problem, Request, UnfittableError, over_n
from gpusync.analysis.results import Estimate, by_size, variables_of
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array
from gpusync.analysis.study import Data, NotRecordedError, Study, studies_of
from gpusync.theory.checks import usual_errstate, whole_number

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

_WHAT = "time of full synchrony"
_MEND = "Record t, with p = 1 in the grid."


def synchronized(study: Study) -> list[Run]:
    return [run for run in study.having("t") if run.merges.max() == run.n - 1]


@usual_errstate
def synchrony_time(data: Data, *, bins: int = 40, by: str | None = None) -> xr.Dataset:
    """Describe the time of the last merge, at which all oscillators are one cluster.

    Parameters
    ----------
    data
        As for ``summarize``. It needs ``t``, and p = 1 in the grid.
    bins
        The number of equal bins in the histogram.
    by
        A parameter in which the runs may differ. It becomes a dimension of the result.

    Returns
    -------
    xarray.Dataset
        Along ``n``: ``t_mean``, ``t_std``, five values of ``percentile``, and ``density``, a
        histogram over ``t`` whose area is 1. Each comes with ``_error`` and ``_caution``. Times are
        in periods of a lone oscillator with no leak. For the mean's slope against ln N, use
        ``fit_exponent(data, "synchrony_slope")``.
    """
    chosen = {study: synchronized(study) for study in studies_of(data, by)}
    bins = whole_number(bins, "bins", 1)
    if not any(chosen.values()):
        raise NotRecordedError(f"These data hold no {_WHAT}. {_MEND}")
    times = {run: _last_times(run) for runs in chosen.values() for run in runs}
    edges = np.histogram_bin_edges(np.concatenate(list(times.values())), bins)
    return by_size(by, chosen, lambda run: _describe(run, times[run], edges), _WHAT).assign_coords(
        percent=np.rint(100 * LEVELS).astype(int),
        t=(edges[:-1] + edges[1:]) / 2,
        t_min=("t", edges[:-1]),
        t_max=("t", edges[1:]),
    )


def slope(study: Study, request: Request) -> Problem:
    """⟨T⟩ = slope · ln N + constant."""
    runs, points = [run for run in request.runs if run in synchronized(study)], []
    if not runs:
        raise UnfittableError(f"the data hold no {_WHAT}. {_MEND}")
    for run in runs:
        t, last = run.tally("t"), run.merges.argmax()
        mean = run.sample("t").resampled_mean[last]
        points.append(Point(mean, t.mean_error[last], cautions.few_carry(t)[last]))
    has_law = np.isfinite(study.theory.exponents()["synchrony_slope"])
    is_slow = has_law and study.model.values["coupling"] >= 1
    problem = over_n(runs, points, request.window, "p = 1")
    return replace(problem, cautions=(SLOW_LIMIT,) if is_slow else ())


def _last_times(run: Run, *, once: bool = False) -> Array:
    last = run.merges.argmax()
    return np.concatenate([block[:, last].copy() for block in run.sample("t").blocks(once=once)])


def _describe(run: Run, times: Array, edges: Array) -> xr.Dataset:
    def estimate(value: Array, error: Array, sparse: np.ndarray) -> Estimate:
        return Estimate(value, error, None, cautions.label(run, "t", sparse, True))

    selection, t, last = run.sample("t").selection, run.tally("t"), run.merges.argmax()
    distinct = _last_times(run, once=True) if selection.has_repeats else times
    count, inflation, sparse = distinct.size, selection.inflation, cautions.few_carry(t)[last]

    # A quantile's rank is binomial. Take the slope across two of its deviations either way.
    spread = 2 * np.sqrt(LEVELS * (1 - LEVELS) / count)
    lower, upper = LEVELS - spread, LEVELS + spread
    low, high = np.quantile(distinct, np.clip([lower, upper], 0, 1))
    percentile = estimate(
        np.quantile(times, LEVELS),
        np.where((lower > 0) & (upper < 1), inflation * (high - low) / 4, np.nan),
        np.minimum(LEVELS, 1 - LEVELS) * count < cautions.LEAST_CARRIERS,
    )

    counts, widths = np.histogram(distinct, edges)[0], np.diff(edges)
    share, degrees = counts / count, count - 1 if count > 1 else np.nan
    density = estimate(
        np.histogram(times, edges)[0] / times.size / widths,
        inflation * np.sqrt(share * (1 - share) / degrees) / widths,
        counts < cautions.LEAST_CARRIERS,
    )
    return xr.Dataset(
        variables_of("t_mean", estimate(t.mean[last], t.mean_error[last], sparse))
        | variables_of("t_std", estimate(t.std[last], t.std_error[last], sparse))
        | variables_of("percentile", percentile, ("percent",))
        | variables_of("density", density, ("t",)),
        {"replicas": count},
    )
