"""The distribution of the time to full synchrony."""

import numpy as np
import xarray as xr

from gpusync.analysis import cautions, tally
from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array
from gpusync.analysis.study import Data, Study, as_study
from gpusync.errors import InputError
from gpusync.theory.checks import usual_errstate, whole_number

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def synchronized(study: Study) -> list[Run]:
    if "t" not in study.arrays:
        return []
    return [run for run in study.runs if run.merges.max() == run.n - 1]


@usual_errstate
def synchrony_time(data: Data, *, bins: int = 40) -> xr.Dataset:
    """The ``t_mean``, ``t_std``, ``percentile`` and ``density`` of the last merge's time, by ``n``.

    Each has an ``_error``. No theory of this distribution is known.
    """
    study = as_study(data)
    bins = whole_number(bins, "bins", 1)
    runs = synchronized(study)
    if not runs:
        raise InputError(
            "These data hold no time of full synchrony. Record t, with p = 1 in the grid."
        )
    times = [_last_times(run) for run in runs]
    edges = np.histogram_bin_edges(np.concatenate(times), bins)
    result = xr.concat([_describe(*pair, edges) for pair in zip(runs, times, strict=True)], "n")
    return result.assign_coords(
        n=[run.n for run in runs],
        replicas=("n", [run.replicas for run in runs]),
        percent=np.rint(100 * LEVELS).astype(int),
        t=(edges[:-1] + edges[1:]) / 2,
        t_min=("t", edges[:-1]),
        t_max=("t", edges[1:]),
    ).assign_attrs(study.attrs)


def _last_times(run: Run, *, once: bool = False) -> Array:
    last = run.merges.argmax()
    return np.concatenate([block[:, last].copy() for block in run.blocks("t", once=once)])


def _describe(run: Run, times: Array, edges: Array) -> xr.Dataset:
    values, distinct = tally.of_replicas([times]), times
    if run.repeats:
        distinct = _last_times(run, once=True)
        values = tally.with_repeats(values, tally.of_replicas([distinct]), run.repeats.inflation)
    count, inflation = distinct.size, run.repeats.inflation if run.repeats else 1.0
    counts, widths = np.histogram(distinct, edges)[0], np.diff(edges)
    share, degrees = counts / count, count - 1 if count > 1 else np.nan
    # A quantile's rank is binomial. Take the slope across two of its deviations either way.
    spread = 2 * np.sqrt(LEVELS * (1 - LEVELS) / count)
    lower, upper = LEVELS - spread, LEVELS + spread
    low, high = np.quantile(distinct, np.clip([lower, upper], 0, 1))
    rare = np.minimum(LEVELS, 1 - LEVELS) * count < cautions.LEAST_CARRIERS
    caution = cautions.label(run, "t", [cautions.few_carry(values)], True)[0]
    return xr.Dataset(
        {
            "t_mean": values.mean,
            "t_mean_error": values.mean_error,
            "t_mean_caution": np.array(caution, dtype=object),
            "t_std": values.std,
            "t_std_error": values.std_error,
            "t_std_caution": np.array(caution, dtype=object),
            "percentile": ("percent", np.quantile(times, LEVELS)),
            "percentile_error": (
                "percent",
                np.where((lower > 0) & (upper < 1), inflation * (high - low) / 4, np.nan),
            ),
            "percentile_caution": ("percent", cautions.label(run, "t", rare, True)),
            "density": ("t", np.histogram(times, edges)[0] / times.size / widths),
            "density_error": ("t", inflation * np.sqrt(share * (1 - share) / degrees) / widths),
            "density_caution": (
                "t",
                cautions.label(run, "t", counts < cautions.LEAST_CARRIERS, True),
            ),
        }
    )
