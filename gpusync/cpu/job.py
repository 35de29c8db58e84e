"""The arguments that every CPU kernel takes."""

from typing import NamedTuple

import numpy as np


class Job(NamedTuple):
    seed: np.uint64
    stream: int
    n: int
    first_replica: int
    replicas: int
    coupling: float
    window_size_cap: int  # the window follows the firer's size up to this: 1 or N
    leak: float
    merges: np.ndarray
    bin_tops: np.ndarray
    bin_of_size: np.ndarray  # a shortcut for the commonest sizes


class Output(NamedTuple):
    """Zeroed arrays with a row for each replica. Those not recorded have no rows."""

    counts: np.ndarray
    largest: np.ndarray
    moment: np.ndarray
    t: np.ndarray
    voltage: np.ndarray
    cluster_size: np.ndarray


# Where a kernel stands between calls: its row of the output, and that replica's progress.
CURSOR = np.dtype([("row", "i8"), ("counter", "i8"), ("merges", "i8"), ("snapshot", "i8")])


def aligned(shape: int | tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
