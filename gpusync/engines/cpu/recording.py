"""Snapshots and the largest jump, for every model. kernels/recording.cuh is the twin."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.pulses import wait_for
from gpusync.engines.kernel_arguments import Job, Output


@inline
def record(
    job: Job,
    out: Output,
    row: int,
    snapshot: int,
    cumulative: np.ndarray,
    small: int,
    listed: np.ndarray,
    held: int,
    merges: int,
    t: float,
    firings: int,
) -> None:
    """Write one snapshot of the replica in `row`.

    Its clusters come in three parts: cumulative counts of the sizes up to `small`, a list of other
    sizes, and one size that is held apart. A size of 0 is an empty slot. The sums run in that
    order, which the bits depend on.
    """
    if len(out.t):
        out.t[row, snapshot] = t
    if len(out.merges):
        out.merges[row, snapshot] = merges
    if len(out.firings):
        out.firings[row, snapshot] = firings + _lone_firings(job, snapshot, merges, t)
    note_synchrony(job, out, row, merges, t)
    if len(out.second):
        out.second[row, snapshot] = _second_largest(cumulative, small, listed, held)
    if len(out.counts):
        _count(job, out.counts[row, snapshot], cumulative, small, listed, held)
    if len(out.pooled_counts):
        first_block = job.first_replica >> job.pool_shift
        block = ((job.first_replica + row) >> job.pool_shift) - first_block
        _count(job, out.pooled_counts[block, snapshot], cumulative, small, listed, held)
    if len(out.largest) or len(out.moment):
        largest, squares, cubes, fourth_powers = _sums(cumulative, small, listed, held)
        if len(out.largest):
            out.largest[row, snapshot] = largest
        if len(out.moment):
            out.moment[row, snapshot, 0] = squares
            out.moment[row, snapshot, 1] = cubes
            out.moment[row, snapshot, 2] = fourth_powers


@inline
def _lone_firings(job: Job, snapshot: int, merges: int, t: float) -> Any:
    """The firings between a replica's synchrony and a later snapshot by time.

    A replica is not followed once it is one cluster, which goes on firing once a period.
    """
    if merges < job.n - 1 or not job.is_by_time:
        return 0
    return np.int64((job.times[snapshot] - t) / wait_for(job, 1.0))


@inline
def _second_largest(cumulative: np.ndarray, small: int, listed: np.ndarray, held: int) -> int:
    first, second, smaller = held, 0, 0
    for index in range(small):
        for _ in range(min(2, cumulative[index] - smaller)):
            first, second = max(first, index + 1), max(second, min(first, index + 1))
        smaller = cumulative[index]
    for index in range(len(listed)):
        first, second = max(first, listed[index]), max(second, min(first, listed[index]))
    return second


@inline
def _count(
    job: Job, counts: Any, cumulative: np.ndarray, small: int, listed: np.ndarray, held: int
) -> None:
    """Add the clusters to the histogram `counts`."""
    smaller = 0
    if small < job.bins and job.bin_tops[small] == small + 1:  # as usual, they have a bin each
        for index in range(small):
            counts[index] += cumulative[index] - smaller
            smaller = cumulative[index]
    else:
        for index in range(min(small, job.n)):
            counts[np.uint64(job.bin_of_size[index + 1])] += cumulative[index] - smaller
            smaller = cumulative[index]
    for index in range(len(listed)):
        counts[np.uint64(_bin_of(job, np.int64(listed[index])))] += listed[index] > 0
    counts[np.uint64(_bin_of(job, held))] += held > 0


@inline
def _sums(cumulative: np.ndarray, small: int, listed: np.ndarray, held: int) -> Any:
    """The largest size, and the sums of the sizes' squares, cubes and fourth powers."""
    # The small sizes' sums stay below 2^53, so integers give the bits that floats would.
    largest = squares = cubes = fourth_powers = smaller = 0
    for index in range(small):
        size, clusters = index + 1, cumulative[index] - smaller
        smaller = cumulative[index]
        largest = max(largest, size * (clusters > 0))
        squares += clusters * size**2
        cubes += clusters * size**3
        fourth_powers += clusters * size**4
    sums = largest, np.float64(squares), np.float64(cubes), np.float64(fourth_powers)
    for index in range(len(listed)):
        sums = _with_cluster(sums, np.int64(listed[index]))
    return _with_cluster(sums, held)


@inline
def _with_cluster(sums: Any, size: int) -> Any:
    largest, squares, cubes, fourth_powers = sums
    s = np.float64(size)
    cube = s * s * s
    return max(largest, size), squares + s * s, cubes + cube, fourth_powers + cube * s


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
def largest_at_start(job: Job) -> int:
    """The size that a cluster must outgrow before a kernel first calls `note_merge`.

    If the jump is not sought, it is N, which no cluster outgrows.
    """
    return 1 if job.seeks_jump else job.n


@inline
def note_merge(out: Output, row: int, merges_before: int, rise: int) -> None:
    """Keep a merge as the jump, if it raised the largest cluster by more than any before."""
    if rise > out.jump[row]:
        out.jump[row], out.jump_merges[row] = rise, merges_before


@inline
def note_synchrony(job: Job, out: Output, row: int, merges: int, t: float) -> None:
    """Keep `t` as the time of synchrony, if the replica is one cluster and has no such time yet."""
    if len(out.synchrony) and merges == job.n - 1 and out.synchrony[row] == 0.0:
        out.synchrony[row] = t


@inline
def due_merges(job: Job, out: Output, row: int, snapshot: int) -> int:
    """The count of merges at which a snapshot is due.

    After the last snapshot it is N − 1, since a replica may run on to one cluster to find its jump.
    """
    origin = out.jump_merges[row] if job.is_from_jump else 0
    return min(max(origin + job.merges[snapshot], 0), job.n - 1)


@inline
def is_due(job: Job, out: Output, row: int, snapshot: int, merges: int, t: float) -> bool:
    """Whether the snapshot must be taken now.

    `t` is the time of a firing that has absorbed nothing yet, or else of the last firing.
    """
    return snapshot < job.snapshots and (
        due_merges(job, out, row, snapshot) == merges or t > job.times[snapshot]
    )


@inline
def is_done(job: Job, out: Output, row: int, snapshot: int, largest: int) -> bool:
    """Whether a replica has all its snapshots, and its jump if that is sought.

    No later jump can be larger than all that lies outside the largest cluster.
    """
    return snapshot == job.snapshots and (largest == job.n or job.n - largest <= out.jump[row])


@inline
def move_on(cursor: Any, rows: int) -> None:
    """Point the cursor at the start of the replica that comes so many rows later."""
    cursor.row += rows
    cursor.counter = cursor.merges = cursor.snapshot = 0
