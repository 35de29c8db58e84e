"""Pick from the data what a panel shows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpusync import models
from gpusync.analysis import summarize
from gpusync.analysis.fitting import snapshot
from gpusync.analysis.study import Data, as_study
from gpusync.analysis.summary import QUANTITIES
from gpusync.errors import InputError
from gpusync.models.axes import Axis
from gpusync.models.description import Model
from gpusync.theory import solution
from gpusync.theory.checks import fractions


class NothingToDrawError(InputError):
    """The data lack what this panel shows."""


def is_result(data: Data) -> bool:
    """Whether it comes from the analysis, and so holds no replicas."""
    return isinstance(data, xr.Dataset) and ("replicas" in data.coords or "exponent" in data.coords)


def summary_of(data: Data, *quantities: str, axis: str | None = "p") -> xr.Dataset:
    """Those quantities, at each N that has the first. `axis` is the kind of snapshot needed."""
    source = data if isinstance(data, xr.Dataset) and is_result(data) else as_study(data)
    its_axis = axis_of(source) if isinstance(source, xr.Dataset) else source.axis.dimension
    if axis not in (None, its_axis):
        raise InputError(f"This panel needs snapshots by {axis}, and these are by {its_axis}.")
    if not isinstance(source, xr.Dataset):
        source = summarize(source, quantities=quantities)
    for name in (name for name in quantities if name not in source):
        raise NothingToDrawError(
            f"This summary has no {name}, which needs {QUANTITIES[name].array} to be recorded."
        )
    require_dimensions(source, "n", its_axis)
    parts = ("", "_error", "_theory", "_caution")
    kept = [name + part for name in quantities for part in parts]
    summary = source.drop_vars(set(source.data_vars).difference(kept))
    summary = summary.dropna("n", how="all", subset=quantities[:1])
    require(summary.sizes["n"], f"value of {quantities[0]}")
    return summary


def require_dimensions(result: xr.Dataset, *names: str) -> None:
    for name in (name for name in names if name not in result.dims):
        raise InputError(f"This result has no {name} dimension. Pass the ensemble itself.")
    for name in (
        name for name in models.parameter_names() if name in result.dims and name not in names
    ):
        raise InputError(f"This result has a {name} dimension. Pick one with .sel({name}=...).")


def axis_of(summary: xr.Dataset) -> str:
    return Axis.of_dimensions(summary.coords).dimension


def model_of(result: xr.Dataset) -> Model:
    """A parameter that was picked from a sweep is a coordinate, and no attribute."""
    picked = {
        name: result[name].item()
        for name in models.parameter_names()
        if name in result.coords and not result[name].ndim
    }
    return models.from_attributes({**result.attrs, **picked})


def theory_of(result: xr.Dataset) -> solution.Solution[Any]:
    return solution.of(model_of(result))


def one_size(summary: xr.Dataset, n: int | None) -> xr.Dataset:
    """The largest N unless told, without padding. By p it has ``c`` = 1 − merges/N."""
    sizes, axis = summary["n"].values.tolist(), axis_of(summary)
    if n is not None and n not in sizes:
        raise InputError(
            f"There is no N = {n!r} to draw. Choose from {', '.join(map(str, sizes))}."
        )
    one = summary.sel(n=max(sizes) if n is None else n)
    if "s" in one.dims:
        one = one.isel(s=one["s_max"].values > 0)
    measured = [name for name in one.data_vars if f"{name}_error" in one]
    one = one.dropna(axis, how="all", subset=measured)
    return one.assign_coords(c=1 - one["merges"] / one["n"]) if axis == "p" else one


def each_size(summary: xr.Dataset) -> Iterator[tuple[int, xr.Dataset]]:
    return enumerate(one_size(summary, n) for n in summary["n"].values)


def position(one: xr.Dataset) -> np.ndarray:
    """Of each snapshot. By p it is merges / N, which differs from the grid by rounding."""
    return 1 - one["c"].values if axis_of(one) == "p" else one[axis_of(one)].values


def has_caution(result: xr.Dataset, name: str, caution: str) -> np.ndarray:
    # Where xarray has padded a result, the text is NaN.
    return np.array([caution in str(text) for text in result[f"{name}_caution"].values], bool)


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
    ranks = np.ceil(np.geomspace(later.size / 10, later.size, count)).astype(int)
    return sorted({*later[ranks.clip(1, later.size) - 1]})


def offsets(grid: np.ndarray, asked: Sequence[float] | None) -> list[int]:
    """Indices of the offsets asked for, or else of the first and the one nearest the jump."""
    if asked is not None:
        return [snapshot(grid, offset, "offset") for offset in np.ravel(asked)]
    return sorted({0, int(np.abs(grid).argmin())})


def exponent(summary: xr.Dataset, name: str, given: float | None) -> float:
    if given is None:
        given = theory_of(summary).exponents()[name]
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
