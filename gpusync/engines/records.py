"""What a back end returns for a range of replicas: the arrays, their axes and their size bins."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gpusync.models.arrays import ARRAYS, MOMENT_ORDERS, POOLED, SNAPSHOT, VOLTAGES
from gpusync.models.axes import Axis
from gpusync.request import ranges
from gpusync.request.settings import Settings

Records = dict[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """One recorded array. `shape` leaves out its first axis, whose rows hold `span` replicas."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    meaning: str
    span: int = 1

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def rows_of(self, replicas: range) -> range:
        """The rows of the array that hold these replicas."""
        return ranges.chunks_of(replicas, self.span)


def fields(settings: Settings, n: int) -> dict[str, Field]:
    """The arrays that a run with these settings records, by name."""
    lengths = {
        SNAPSHOT: len(settings.grid),
        "bin": min(n, settings.exact_bins) + len(_geometric_tops(n, settings.exact_bins)),
        "k": len(MOMENT_ORDERS),
        "cluster": n,
    }
    words = {*settings.record, VOLTAGES} if settings.record_voltages else {*settings.record}
    unused_counts = "counts" if settings.pool else POOLED
    found = {}
    for name, array in ARRAYS.items():
        if array.word in words and name != unused_counts:
            rows, span = ("block", settings.pool or 1) if name == POOLED else ("replica", 1)
            axes = (settings.axis.dimension if axis == SNAPSHOT else axis for axis in array.axes)
            shape = tuple(lengths[axis] for axis in array.axes)
            found[name] = Field((rows, *axes), shape, array.dtype, array.meaning, span)
    return found


def zeroed(
    settings: Settings, n: int, replicas: range, zeros: Callable[..., Any] = np.zeros
) -> Records:
    """Records for these replicas, full of zeros. `zeros` makes each array, as NumPy's does."""
    return {
        name: zeros((len(field.rows_of(replicas)), *field.shape), field.dtype)
        for name, field in fields(settings, n).items()
    }


def replica_bytes(settings: Settings, n: int) -> int:
    """The bytes that one replica records, with its share of a block's sums."""
    return sum(math.ceil(field.row_bytes / field.span) for field in fields(settings, n).values())


def coordinates(settings: Settings, n: int) -> dict[str, tuple[str, np.ndarray]]:
    """The dimension and values of each coordinate that a recorded array has."""
    dimension = settings.axis.dimension
    found = {dimension: (dimension, np.array(settings.grid, np.float64))}
    if settings.axis is Axis.P:
        found["merges"] = ("p", np.array(settings.merges(n), np.int64))
    if "counts" in settings.record:
        s_max = bin_tops(n, settings.exact_bins)
        found |= {"s_min": ("bin", np.concatenate([[1], s_max[:-1] + 1])), "s_max": ("bin", s_max)}
    if "moment" in settings.record:
        found["k"] = ("k", np.array(MOMENT_ORDERS, np.int64))
    return found


def gather(
    whole: Records, replicas: range, batch: Records, part: range, layout: dict[str, Field]
) -> None:
    """Put `batch`, the records of `part`, into `whole`, the records of `replicas`, once zero."""
    for name, field in layout.items():
        rows = ranges.within(field.rows_of(part), field.rows_of(replicas).start)
        if name == POOLED:  # two batches may share a block
            whole[name][rows] += batch[name]
        else:
            whole[name][rows] = batch[name]


def bin_tops(n: int, exact_bins: int) -> np.ndarray:
    """The largest size in each bin."""
    exact = np.arange(1, min(n, exact_bins) + 1, dtype=np.int64)
    return np.concatenate([exact, np.array(_geometric_tops(n, exact_bins), np.int64)])


@lru_cache(maxsize=64)
def _geometric_tops(n: int, exact_bins: int) -> tuple[int, ...]:
    """The largest size in each bin after the exact ones, at eight bins an octave."""
    # floor(exact_bins · 2^(i/8)) in integers, so that no machine rounds an edge another way.
    tops, eighth_power = [exact_bins], exact_bins**8
    while tops[-1] < n:
        eighth_power *= 2
        top = min(n, math.isqrt(math.isqrt(math.isqrt(eighth_power))))
        if top > tops[-1]:
            tops.append(top)
    return tuple(tops[1:])


def finish(raw: Records, settings: Settings, n: int) -> Records:
    """Turn a kernel's output into records, the same way for every back end.

    Kernels leave `moment` as plain sums, `synchrony` as 0 where it did not come, and the voltages
    unsorted, with size 0 in empty slots.
    """
    records = {name: raw[name] for name in fields(settings, n)}
    if "moment" in records:
        records["moment"] /= n
    if "synchrony" in records:
        records["synchrony"][records["synchrony"] == 0] = np.inf
    if settings.record_voltages:
        # A snapshot at a time, so that sorting needs no second copy of the batch.
        sizes_by_snapshot = records["cluster_size"].reshape(-1, n)
        for voltage, size in zip(records["voltage"].reshape(-1, n), sizes_by_snapshot, strict=True):
            voltage[size == 0] = np.nan
            order = np.argsort(voltage, kind="stable")
            voltage[:], size[:] = voltage[order], size[order]
    return records
