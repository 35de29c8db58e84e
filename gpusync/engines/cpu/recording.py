"""Snapshots, for every model. kernels/recording.cuh is the twin."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.jit import inline, subroutine
from gpusync.engines.kernel_arguments import Job, Output


@subroutine
def record(
    job: Job,
    out: Output,
    row: int,
    snapshot: int,
    cumulative: np.ndarray,
    listed: np.ndarray,
    held: int,
) -> None:
    """Record small clusters given as cumulative counts, a list of others, and one held apart.

    Sizes of 0 are empty slots. The sums run in that order, which the bits depend on.
    """
    counts = out.counts[row, snapshot]
    sums = (0, 0.0, 0.0, 0.0)
    smaller = 0
    for index in range(len(cumulative)):
        sums = _tally(job, counts, sums, index + 1, cumulative[index] - smaller)
        smaller = cumulative[index]
    for index in range(len(listed)):
        sums = _tally(job, counts, sums, np.int64(listed[index]), 1)
    largest, squares, cubes, fourth_powers = _tally(job, counts, sums, held, 1)
    out.largest[row, snapshot] = largest
    out.moment[row, snapshot, 0] = squares
    out.moment[row, snapshot, 1] = cubes
    out.moment[row, snapshot, 2] = fourth_powers


@inline
def _tally(job: Job, counts: np.ndarray, sums: Any, size: int, clusters: int) -> Any:
    if size == 0 or clusters == 0:
        return sums
    counts[np.uint64(_bin_of(job, size))] += clusters
    largest, squares, cubes, fourth_powers = sums
    s = np.float64(size)
    square = np.float64(clusters) * (s * s)
    cube = square * s
    return max(largest, size), squares + square, cubes + cube, fourth_powers + cube * s


@inline
def _bin_of(job: Job, size: int) -> int:
    if size < len(job.bin_of_size):
        return job.bin_of_size[np.uint64(size)]
    low, high = 0, len(job.bin_tops) - 1
    while low < high:
        middle = (low + high) >> 1
        if job.bin_tops[middle] < size:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def is_due(job: Job, snapshot: int, merges: int) -> bool:
    return snapshot < len(job.merges) and job.merges[snapshot] == merges


@inline
def move_on(cursor: Any, rows: int) -> None:
    cursor.row += rows
    cursor.counter = cursor.merges = cursor.snapshot = 0
