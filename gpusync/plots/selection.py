"""Pick from the data what a panel shows."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpusync.analysis import summarize
from gpusync.analysis.fitting import snapshot
from gpusync.analysis.stated import comparable_names, stated_by
from gpusync.analysis.study import Data, NotRecordedError, Study, as_study
from gpusync.analysis.summary import QUANTITIES
from gpusync.errors import InputError
from gpusync.models.axes import Axis
from gpusync.theory.checks import fractions, whole_numbers
from gpusync.theory.solution import Solution


class NothingToDrawError(InputError):
    """The data lack what this panel shows."""


class NoTheoryError(NothingToDrawError):
    """The panel needs a prediction that does not exist for this model."""


def is_result(data: object) -> bool:
    """Whether the data come from the analysis, and so hold no replicas."""
    return isinstance(data, xr.Dataset) and ("replicas" in data.coords or "exponent" in data.coords)


def compared_along(data: object) -> str | None:
    """The dimension that ``by=`` gave a summary, if the data are a summary with one."""
    if not (isinstance(data, xr.Dataset) and "replicas" in data.coords):
        return None
    return next((name for name in comparable_names() if name in data.dims), None)


def refuse_result(data: object) -> None:
    """Refuse a summary, in a panel that makes a fit."""
    if is_result(data):
        raise InputError("This panel makes a fit, which needs replicas. Pass the ensemble itself.")


def study_of(data: Data) -> Study:
    """The replicas, for a panel that makes a fit."""
    refuse_result(data)
    return as_study(data)


def summary_of(
    data: Data, *quantities: str, axis: Axis | None = Axis.P, theory_size: int = 0
) -> xr.Dataset:
    """A summary of those quantities, at each N that has the first of them.

    `axis` is the kind of snapshot that the panel needs, or None if any will do. `theory_size` is
    the cluster size up to which the panel needs ``c_s_theory``.
    """
    source = data if isinstance(data, xr.Dataset) and is_result(data) else as_study(data)
    its_axis = axis_of(source) if isinstance(source, xr.Dataset) else source.axis
    if axis not in (None, its_axis):
        raise InputError(f"This panel needs snapshots by {axis}, and these are by {its_axis}.")
    if not isinstance(source, xr.Dataset):
        source = summarize(source, quantities=quantities, max_theory_size=theory_size)
    if missing := [name for name in quantities if name not in source]:
        array = QUANTITIES[missing[0]].array
        raise NotRecordedError(
            f"This summary has no {missing[0]}, which needs {array} to be recorded."
        )
    if lost := [name for name in ("n", its_axis.dimension) if name not in source.dims]:
        raise InputError(f"This result has no {lost[0]} dimension. Pass the ensemble itself.")
    if by := compared_along(source):
        raise InputError(f"This result has a {by} dimension. Pick one with .sel({by}=...).")
    parts = ("", "_error", "_theory", "_caution")
    kept = [name + part for name in quantities for part in parts]
    summary = source.drop_vars(set(source.data_vars).difference(kept))
    summary = summary.dropna("n", how="all", subset=quantities[:1])
    require(summary.sizes["n"], f"value of {quantities[0]}")
    return summary


def axis_of(result: xr.Dataset) -> Axis:
    """The kind of snapshot that a result has."""
    return Axis.of_dimensions(result.coords)


def theory_of(result: xr.Dataset) -> Solution[Any]:
    """The theory of a result's model. It is all NaN if the result has lost a parameter."""
    return stated_by(result).theory


def threshold(result: xr.Dataset, given: float | None = None) -> float:
    """The p_c that the user gave, or else that of the result's model. NaN if it is unknown."""
    if given is None:
        return stated_by(result).threshold
    if not (isinstance(given, Real) and 0 < given <= 1):
        raise InputError(f"p_c must be a number above 0 and at most 1, not {given!r}.")
    return float(given)


def known_threshold(result: xr.Dataset, given: float | None) -> float:
    """The p_c of `threshold`, for a panel that cannot be drawn without one."""
    if math.isnan(p_c := threshold(result, given)):
        raise NoTheoryError(
            "No threshold is known for this model. In Python, pass p_c= to draw it."
        )
    return p_c


def one_size(summary: xr.Dataset, n: int | None) -> xr.Dataset:
    """The summary of one N, by default the largest, without the padding that other N caused.

    With snapshots by p, it gains the coordinate ``c`` = 1 − merges/N.
    """
    sizes, axis = summary["n"].values.tolist(), axis_of(summary)
    if n is not None and n not in sizes:
        raise InputError(
            f"There is no N = {n!r} to draw. Choose from {', '.join(map(str, sizes))}."
        )
    one = summary.sel(n=max(sizes) if n is None else n)
    if "s" in one.dims:
        one = one.isel(s=one["s_max"].values > 0)
    measured = [name for name in one.data_vars if f"{name}_error" in one]
    one = one.dropna(axis.dimension, how="all", subset=measured)
    return one.assign_coords(c=1 - one["merges"] / one["n"]) if axis is Axis.P else one


def each_size(summary: xr.Dataset) -> Iterator[tuple[int, xr.Dataset]]:
    """The summary of each N as `one_size` gives it, with the index of its series."""
    return enumerate(one_size(summary, n) for n in summary["n"].values)


def position(one: xr.Dataset) -> np.ndarray:
    """Where the snapshots of one N lie. By p that is merges/N, and not the grid that it rounds."""
    axis = axis_of(one)
    return 1 - one["c"].values if axis is Axis.P else one[axis.dimension].values


def has_caution(result: xr.Dataset, name: str, caution: str) -> np.ndarray:
    """Where a quantity of a result, which has one dimension left, carries that caution."""
    # Where xarray has padded a result, the text is NaN.
    return np.array([caution in str(text) for text in result[f"{name}_caution"].values], bool)


def exact_sizes(one: xr.Dataset, sizes: ArrayLike) -> np.ndarray:
    """The cluster sizes that a user asked for, once each is known to have a bin of its own."""
    wanted = whole_numbers(sizes, "sizes", 1).ravel()
    binned = np.setdiff1d(wanted, one["s"].values[one["s"].values == one["s_max"].values])
    if binned.size:
        raise NothingToDrawError(
            f"Size {binned[0]} has no bin of its own. Use smaller sizes, or more exact bins."
        )
    return wanted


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
    """The positive exponent that the user gave, or else the predicted one."""
    if given is None:
        given = theory_of(summary).exponents()[name]
        if math.isnan(given):
            raise NoTheoryError(
                f"No {name} is predicted for this model. In Python, pass {name}= to draw it."
            )
    return positive(name, given)


def positive(name: str, value: object) -> float:
    """The value of an argument that must be a finite number above 0."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def finite(name: str, value: object) -> float:
    """The value of an argument that may be any finite number."""
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def require(values: Any, what: str) -> None:
    """Refuse to draw unless some of the values are above 0."""
    if not (np.asarray(values) > 0).any():
        raise NothingToDrawError(f"There is no {what} to draw. Add replicas or snapshots.")
