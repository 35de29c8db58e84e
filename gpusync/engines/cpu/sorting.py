"""An in-place heapsort, since numba's own sorts allocate."""

import numpy as np

from gpusync.engines.cpu.jit import inline, subroutine


@subroutine
def sort_by_key(keys: np.ndarray, labels: np.ndarray, length: int) -> None:
    """Order the first `length` pairs by key, and equal keys by label."""
    for root in range(length // 2 - 1, -1, -1):
        _sift_down(keys, labels, root, length)
    for end in range(length - 1, 0, -1):
        _swap(keys, labels, np.int64(0), end)
        _sift_down(keys, labels, np.int64(0), end)


@subroutine
def _sift_down(keys: np.ndarray, labels: np.ndarray, root: int, end: int) -> None:
    while 2 * root + 1 < end:
        child = 2 * root + 1
        if child + 1 < end and _precedes(keys, labels, child, child + 1):
            child += 1
        if not _precedes(keys, labels, root, child):
            return
        _swap(keys, labels, root, child)
        root = child


@inline
def _precedes(keys: np.ndarray, labels: np.ndarray, i: int, j: int) -> bool:
    return keys[i] < keys[j] or (keys[i] == keys[j] and labels[i] < labels[j])


@inline
def _swap(keys: np.ndarray, labels: np.ndarray, i: int, j: int) -> None:
    keys[i], keys[j] = keys[j], keys[i]
    labels[i], labels[j] = labels[j], labels[i]
