"""The distribution of the time to full synchrony."""

import numpy as np
import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array, RunningMoments
from gpusync.analysis.study import Data, Study, as_study
from gpusync.errors import InputError
from gpusync.theory.checks import whole_number

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def synchronized(study: Study) -> list[Run]:
    if not study.model.has_clock:
        return []
    return [run for run in study.runs if run.merges.max() == run.n - 1]


def synchrony_time(data: Data, *, bins: int = 40) -> xr.Dataset:
    """The ``t_mean``, ``t_std``, ``percentile`` and ``density`` of the last merge's time, by ``n``.

    Each has an ``_error``. No theory of this distribution is known.
    """
    study = as_study(data)
    bins = whole_number(bins, "bins", 1)
    runs = synchronized(study)
    if not runs:
        raise InputError(
            "These data hold no time of full synchrony. Run the scrambler with p = 1 in the grid."
        )
    times = [
        np.concatenate([block[:, run.merges.argmax()].copy() for block in run.blocks("t")])
        for run in runs
    ]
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


def _describe(run: Run, times: Array, edges: Array) -> xr.Dataset:
    moments = RunningMoments()
    moments.add(times)
    counts = np.histogram(times, edges)[0]
    share, widths = counts / times.size, np.diff(edges)
    degrees = times.size - 1 if times.size > 1 else np.nan
    # A quantile's rank is binomial. Take the slope across two of its deviations either way.
    spread = 2 * np.sqrt(LEVELS * (1 - LEVELS) / times.size)
    lower, upper = LEVELS - spread, LEVELS + spread
    low, high = np.quantile(times, np.clip([lower, upper], 0, 1))
    beyond = np.minimum(LEVELS, 1 - LEVELS) * times.size
    caution = cautions.label(run, [cautions.few_carry(moments)], True)[0]
    return xr.Dataset(
        {
            "t_mean": moments.mean,
            "t_mean_error": moments.mean_error,
            "t_mean_caution": np.array(caution, dtype=object),
            "t_std": moments.std,
            "t_std_error": moments.std_error,
            "t_std_caution": np.array(caution, dtype=object),
            "percentile": ("percent", np.quantile(times, LEVELS)),
            "percentile_error": (
                "percent",
                np.where((lower > 0) & (upper < 1), (high - low) / 4, np.nan),
            ),
            "percentile_caution": (
                "percent",
                cautions.label(run, beyond < cautions.LEAST_CARRIERS, True),
            ),
            "density": ("t", share / widths),
            "density_error": ("t", np.sqrt(share * (1 - share) / degrees) / widths),
            "density_caution": ("t", cautions.label(run, counts < cautions.LEAST_CARRIERS, True)),
        }
    )
