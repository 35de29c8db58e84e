"""Pick from the data what a panel shows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpusync import models, theory
from gpusync.analysis import summarize
from gpusync.analysis.power_laws import snapshot
from gpusync.analysis.study import Data, as_study
from gpusync.analysis.summary import QUANTITIES
from gpusync.errors import InputError
from gpusync.models.description import Model
from gpusync.theory.checks import fractions


class NothingToDrawError(InputError):
    """The data lack what this panel shows."""


def summary_of(data: Data, *quantities: str, axis: str | None = "p") -> xr.Dataset:
    """`axis` is the kind of snapshot that the panel needs."""
    is_summary = isinstance(data, xr.Dataset) and "replicas" in data.coords
    source = data if isinstance(data, xr.Dataset) and is_summary else as_study(data)
    its_axis = axis_of(source) if isinstance(source, xr.Dataset) else source.axis
    if axis not in (None, its_axis):
        raise InputError(f"This panel needs snapshots by {axis}, and these are by {its_axis}.")
    if not isinstance(source, xr.Dataset):
        return summarize(source, quantities=quantities)
    for name in (name for name in quantities if name not in source):
        raise NothingToDrawError(
            f"This summary has no {name}, which needs {QUANTITIES[name].array} to be recorded."
        )
    for name in (name for name in ("n", its_axis) if name not in source.dims):
        raise InputError(f"This summary has no {name} dimension. Pass the ensemble itself.")
    return source


def axis_of(summary: xr.Dataset) -> str:
    return "time" if "time" in summary.coords else "p"


def model_of(summary: xr.Dataset) -> Model:
    return models.from_attributes(summary.attrs)


def options(summary: xr.Dataset) -> dict[str, Any]:
    """The keywords that pick this summary's theory."""
    return model_of(summary).keywords


def one_size(summary: xr.Dataset, n: int | None) -> xr.Dataset:
    """The largest N unless told, by p with ``c`` = 1 − merges/N."""
    sizes = summary["n"].values.tolist()
    if n is not None and n not in sizes:
        raise InputError(f"There is no N = {n!r}. Choose from {', '.join(map(str, sizes))}.")
    one = summary.sel(n=max(sizes) if n is None else n)
    if "s" in one.dims:
        one = _where(one, "s", one["s_max"].values > 0)
    if axis_of(one) == "time":
        return one
    one = _where(one, "p", one["merges"].values >= 0)
    return one.assign_coords(c=("p", 1 - one["merges"].values / one["n"].values))


def _where(one: xr.Dataset, dimension: str, kept: np.ndarray) -> xr.Dataset:
    return one if kept.all() else one.isel({dimension: kept})


def each_size(summary: xr.Dataset) -> Iterator[tuple[int, xr.Dataset]]:
    return enumerate(one_size(summary, n) for n in summary["n"].values)


def snapshots(grid: np.ndarray, asked: Sequence[float] | None, usual: Sequence[float]) -> list[int]:
    """Indices of the p asked for, or else of those inside (0, 1) nearest the usual ones."""
    if asked is not None:
        chosen = [snapshot(grid, p) for p in fractions(asked).ravel()]
    else:
        inner = np.flatnonzero((grid > 0) & (grid < 1))
        chosen = sorted({inner[np.abs(grid[inner] - p).argmin()] for p in usual if inner.size})
    if not chosen:
        raise NothingToDrawError("There is no snapshot with 0 < p < 1. Add one to the grid.")
    return chosen


def times(grid: np.ndarray, asked: Sequence[float] | None, count: int) -> list[int]:
    """Indices of the times asked for, or else of a few that are spread over the grid."""
    if asked is not None:
        return [snapshot(grid, time, "t") for time in np.ravel(asked)]
    later = np.flatnonzero(grid > 0)
    require(later.size, "snapshot after t = 0")
    return sorted(
        {
            *later[
                np.ceil(np.geomspace(later.size / 10, later.size, count))
                .astype(int)
                .clip(1, later.size)
                - 1
            ]
        }
    )


def exponent(summary: xr.Dataset, name: str, given: float | None) -> float:
    if given is None:
        given = theory.exponents(**options(summary))[name]
        if math.isnan(given):
            raise NothingToDrawError(
                f"No {name} is predicted for this model. In Python, pass {name}= to draw it."
            )
    if not 0 < given < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {given!r}.")
    return given


def require(values: Any, what: str) -> None:
    if not (np.asarray(values) > 0).any():
        raise NothingToDrawError(f"There is no {what} to draw. Add replicas or snapshots.")
