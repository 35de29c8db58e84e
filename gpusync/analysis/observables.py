"""An observable against p at each N, whether `summarize` knows it or the user computes it."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.fitting import Mask
from gpusync.analysis.regimes import forming
from gpusync.analysis.replica_groups import Grouped, grouped_by_size, study_of
from gpusync.analysis.resampling import resampled
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array, Resampled
from gpusync.analysis.study import Data, NotRecordedError, Study, as_study
from gpusync.analysis.summary import QUANTITIES, measured, offered
from gpusync.errors import InputError
from gpusync.models.axes import Axis

Observable = str | Callable[[xr.Dataset], Any]


class Curve(NamedTuple):
    """An observable at the snapshots of one N."""

    n: int
    grid: Array  # the p that was asked for
    p: Array  # merges/N, where the data say it
    resampled: Resampled
    error: Array
    sparse: Mask  # where a few replicas carry the variance
    cautions: tuple[str, ...]  # those that hold at every snapshot
    samples: int  # the number of independent ones: replicas, or blocks of them
    # Before a threshold of 1: the logarithm of the factor by which the theory's transition at this
    # N is narrower than its limit N^−θ, up to a constant. It is NaN where that is not known.
    lag: float = math.nan

    @property
    def value(self) -> Array:
        return self.resampled.value


def measure(data: Data, observable: Observable) -> list[Curve]:
    """The curves of an observable, in ascending order of N."""
    if not (isinstance(observable, str) or callable(observable)):
        raise InputError(
            "observable must be the name of a quantity of summarize, or a function of a Dataset, "
            f"not {type(observable).__name__}."
        )
    study = as_study(data) if isinstance(observable, str) else study_of(data)
    if study and study.axis is not Axis.P:
        raise InputError(f"A collapse needs snapshots by p, and these are by {study.axis}.")
    curves = _curves(data, study, observable)
    if not study:
        return curves
    n = np.array([curve.n for curve in curves], np.float64)
    lags = forming(study, n).depth - study.theory.exponents()["theta"] * np.log(n)
    return [curve._replace(lag=lag) for curve, lag in zip(curves, lags, strict=True)]


def _curves(data: Data, study: Study | None, observable: Observable) -> list[Curve]:
    if callable(observable):
        sizes = grouped_by_size(data, study)
        if not all(isinstance(n, Real) and float(n) > 0 for n in sizes):
            raise InputError("A collapse needs the N of each Dataset. Pass a dict of them by N.")
        return [_computed(n, sizes[n], observable) for n in sorted(sizes)]
    assert study
    if observable not in offered(study):
        kind = NotRecordedError if observable in QUANTITIES else InputError
        raise kind(
            f"These data give no {observable!r}. Choose from {', '.join(offered(study))}, "
            "or pass a function of a Dataset."
        )
    return [_named(study, run, observable) for run in study.having(QUANTITIES[observable].array)]


def _named(study: Study, run: Run, name: str) -> Curve:
    """The curve of a quantity of `summarize`, with the errors that it has there."""
    found, quantity = measured(study, run, name), QUANTITIES[name]
    if np.size(found.value) > run.grid.size:
        raise InputError(
            f"{name} has a value for each {quantity.inner[0]}, and a collapse needs one. Pass a "
            "function that picks it, such as lambda run: run.moment.sel(k=2).mean('replica')."
        )
    shape = np.shape(found.value)
    return Curve(
        run.n,
        run.grid,
        run.exact_p,
        found.resample().apply(lambda rows: rows.reshape(len(rows), -1)),
        np.ravel(found.error),
        np.broadcast_to(found.sparse, shape).ravel(),
        cautions.of_few(run, quantity.array),
        run.tally(quantity.array).count,
    )


def _computed(n: int, one: Grouped, function: Callable[[xr.Dataset], Any]) -> Curve:
    """The curve of the user's function, with errors from the jackknife."""
    dataset = one.dataset
    if "p" not in dataset.indexes:
        raise InputError(f"A collapse needs a coordinate p, which the Dataset of N = {n} lacks.")
    value, rows = resampled({n: one}, partial(_along_p, function))
    grid = p = value["p"].values.astype(np.float64)
    if "merges" in value.coords and value["merges"].dims == ("p",):
        p = value["merges"].values / n
    few = cautions.FEW_BLOCKS if one.is_pooled else cautions.FEW_REPLICAS
    raised = (few,) if one.samples < cautions.LEAST_REPLICAS else ()
    return Curve(n, grid, p, rows, rows.error, np.zeros(p.size, bool), raised, one.samples)


def _along_p(function: Callable[[xr.Dataset], Any], dataset: xr.Dataset) -> xr.DataArray:
    """The function's result, labelled by p. One that is given for each replica is averaged."""
    snapshots = dataset["p"]
    result = function(dataset)
    if not isinstance(result, xr.DataArray) and np.shape(result) == snapshots.shape:
        result = snapshots.copy(data=np.asarray(result))
    if isinstance(result, xr.DataArray) and "replica" in result.dims:
        result = result.mean("replica", skipna=False)
    if not (isinstance(result, xr.DataArray) and result.dims == ("p",)):
        shape = dict(result.sizes) if isinstance(result, xr.DataArray) else type(result).__name__
        raise InputError(f"The observable must give one value for each p, and it gave {shape}.")
    return result if "p" in result.coords else snapshots.copy(data=result.values)
