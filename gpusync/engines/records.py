"""What a back end returns for a range of replicas: the arrays, their axes and their size bins."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpusync.request.settings import Settings

MOMENT_ORDERS = (2, 3, 4)

Records = dict[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """One recorded array. Its first axis is the replica, which `shape` leaves out."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    meaning: str

    @property
    def replica_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


def fields(settings: Settings, n: int) -> dict[str, Field]:
    lengths = {
        "p": len(settings.p),
        "bin": min(n, settings.exact_bins) + len(_geometric_tops(n, settings.exact_bins)),
        "k": len(MOMENT_ORDERS),
        "cluster": n,
    }

    def field(axes: tuple[str, ...], dtype: str, meaning: str) -> Field:
        return Field(("replica", *axes), tuple(lengths[axis] for axis in axes), dtype, meaning)

    found = {
        "counts": field(("p", "bin"), "uint32", "clusters in the size bin"),
        "largest": field(("p",), "int64", "size of the largest cluster"),
        "moment": field(("p", "k"), "float64", "M_k, the sum of size^k over clusters, over N"),
    }
    if settings.model.has_clock:
        found["t"] = field(("p",), "float64", "time of the merge")
    if settings.record_voltages:
        found["voltage"] = field(("p", "cluster"), "float64", "voltages, ascending, then NaN")
        found["cluster_size"] = field(("p", "cluster"), "int32", "size at each voltage, then 0")
    return found


def replica_bytes(settings: Settings, n: int) -> int:
    return sum(field.replica_bytes for field in fields(settings, n).values())


def coordinates(settings: Settings, n: int) -> dict[str, tuple[str, np.ndarray]]:
    """Each coordinate's dimension and values."""
    s_max = bin_tops(n, settings.exact_bins)
    return {
        "p": ("p", np.array(settings.p, np.float64)),
        "merges": ("p", np.array(settings.merges(n), np.int64)),
        "s_min": ("bin", np.concatenate([[1], s_max[:-1] + 1])),
        "s_max": ("bin", s_max),
        "k": ("k", np.array(MOMENT_ORDERS, np.int64)),
    }


def bin_tops(n: int, exact_bins: int) -> np.ndarray:
    """The largest size in each bin."""
    exact = np.arange(1, min(n, exact_bins) + 1, dtype=np.int64)
    return np.concatenate([exact, np.array(_geometric_tops(n, exact_bins), np.int64)])


@lru_cache(maxsize=64)
def _geometric_tops(n: int, exact_bins: int) -> tuple[int, ...]:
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

    Kernels leave `moment` as plain sums, and the voltages unsorted with size 0 in empty slots.
    """
    records = {name: raw[name] for name in fields(settings, n)}
    records["moment"] /= n
    if settings.record_voltages:
        # A snapshot at a time, so that sorting needs no second copy of the batch.
        sizes_by_snapshot = records["cluster_size"].reshape(-1, n)
        for voltage, size in zip(records["voltage"].reshape(-1, n), sizes_by_snapshot, strict=True):
            voltage[size == 0] = np.nan
            order = np.argsort(voltage, kind="stable")
            voltage[:], size[:] = voltage[order], size[order]
    return records
