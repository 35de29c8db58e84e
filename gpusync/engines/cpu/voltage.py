"""The rules as written: every firing draws all voltages. kernels/voltage.cu is the twin.

The other clusters stand in `sizes[:others]`. At a firing, cluster i takes word i % 4 of counter
`cursor.counter + i // 4` from two streams: the coarse one gives the top 32 bits of its gap
(1 − voltage), and the fine one 21 more. Fine bits are looked up only where they can matter, which
is the top of the array: the window and the next firer. Equal gaps go in the order of i.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.jit import inline, kernel, subroutine
from gpusync.engines.cpu.pulses import charged, wait_for, window_of
from gpusync.engines.cpu.random import PHILOX_WIDTH, draw_words
from gpusync.engines.cpu.recording import (
    is_done,
    is_due,
    largest_at_start,
    move_on,
    note_merge,
    record,
)
from gpusync.engines.cpu.sorting import sort_by_key
from gpusync.engines.cpu.state import scalars
from gpusync.engines.cpu.vectors.simd import (
    lane,
    lane_numbers,
    lowest_bit,
    mask_bits,
    reinterpret,
    splat,
    where,
)
from gpusync.engines.cpu.vectors.speed_hints import align_stack
from gpusync.engines.kernel_arguments import Job, Output
from gpusync.models.scrambler import FINE_STREAM

_SWEEP = 4 * PHILOX_WIDTH  # clusters scrambled at once. A firing uses up whole sweeps of counters.


class Replica(NamedTuple):
    """What the kernel keeps of one replica between calls."""

    scalars: np.void
    sizes: np.ndarray
    top_gaps: np.ndarray  # those in the window and that of the next firer, ascending
    top_clusters: np.ndarray  # the index in `sizes` for each of those gaps


def make_state(n: int) -> Replica:
    """Room for one replica of N oscillators."""
    now = scalars(others="i8", firer="i8", firings="i8", t="f8")
    return Replica(now, np.empty(n, np.int32), np.empty(n, np.float64), np.empty(n, np.int32))


@subroutine
def _word_of(job: Job, cursor: Any, stream: int, cluster: int) -> Any:
    """The 32 random bits that a cluster gets from a stream at the firing under way."""
    replica = splat(np.uint32(job.first_replica + cursor.row), 4)
    words = draw_words(
        job, stream, cursor.counter + (cluster >> 2), splat(np.uint32(0), 4), replica
    )
    return np.int64(lane(words[cluster & 3], 0))


@inline
def _gap_of(job: Job, cursor: Any, cluster: int, coarse: int) -> float:
    """A cluster's whole gap, from its coarse bits and its fine ones."""
    fine = _word_of(job, cursor, FINE_STREAM, cluster)
    return ((coarse << 21) + (fine >> 11) + 1) * 2.0**-53


@subroutine
def _scramble(job: Job, cursor: Any, replica: Any, window: float) -> int:
    """Draw every coarse gap, and leave the top of the array sorted. Returns its length."""
    align_stack()
    others, gaps, clusters = replica.scalars.others, replica.top_gaps, replica.top_clusters
    edge = np.int64(min(window, 1.0) * 2.0**32)
    nearest_outside: Any = 2**32 - 1
    found = 0
    ahead = reinterpret(lane_numbers(PHILOX_WIDTH), np.uint32)
    replicas = splat(np.uint32(job.first_replica + cursor.row), PHILOX_WIDTH)
    for first in range(0, others, _SWEEP):
        words = draw_words(job, job.stream, cursor.counter + (first >> 2), ahead, replicas)
        least = _least(_least(words[0], words[1]), _least(words[2], words[3]))
        hits = mask_bits(least <= nearest_outside)
        while hits:
            slot = lowest_bit(hits)
            hits &= hits - 1
            for cluster in range(first + 4 * slot, min(first + 4 * slot + 4, others)):
                coarse = np.int64(lane(words[cluster & 3], slot))
                if coarse <= nearest_outside:
                    gaps[found], clusters[found] = coarse, cluster
                    found += 1
                    if coarse > edge:
                        nearest_outside = coarse
    top = 0
    for index in range(found):
        if gaps[index] <= nearest_outside:
            gaps[top] = _gap_of(job, cursor, np.int64(clusters[index]), np.int64(gaps[index]))
            clusters[top] = clusters[index]
            top += 1
    sort_by_key(gaps, clusters, top)
    return top


@inline
def _least(a: Any, b: Any) -> Any:
    return where(a < b, a, b)


@subroutine
def _record_due(job: Job, out: Output, cursor: Any, replica: Any, t: float) -> None:
    """Take the snapshots that are due, given the time `t` as `is_due` takes it."""
    now, row = replica.scalars, cursor.row
    sizes = replica.sizes[: now.others]
    while is_due(job, out, cursor.row, cursor.snapshot, cursor.merges, t):
        snapshot = cursor.snapshot
        record(
            job, out, row, snapshot, sizes, 0, sizes, now.firer, cursor.merges, now.t, now.firings
        )
        if len(out.voltage):
            _record_voltages(job, out, cursor, replica)
        cursor.snapshot += 1


@inline
def _record_voltages(job: Job, out: Output, cursor: Any, replica: Any) -> None:
    """Write the voltage and size of every other cluster, and the firer's into the last slot."""
    now, row, snapshot = replica.scalars, cursor.row, cursor.snapshot
    for cluster in range(now.others + (now.firer > 0)):
        slot, size, voltage = job.n - 1, now.firer, 0.0
        if cluster < now.others:
            coarse = _word_of(job, cursor, job.stream, cluster)
            slot, size = cluster, np.int64(replica.sizes[cluster])
            voltage = 1.0 - _gap_of(job, cursor, cluster, coarse)
        if job.is_by_time:
            voltage = charged(job, voltage, job.times[snapshot] - now.t)
        out.voltage[row, snapshot, slot], out.cluster_size[row, snapshot, slot] = voltage, size


@subroutine
def _fire(job: Job, out: Output, cursor: Any, replica: Any) -> None:
    """Scramble, absorb the clusters in the window, and hand over to the next firer."""
    now, sizes, gaps, clusters = replica
    window = window_of(job, now.firer, np.float64)
    top = _scramble(job, cursor, replica, window)
    _record_due(job, out, cursor, replica, now.t)
    absorbed = 0
    while absorbed < top and gaps[absorbed] <= window:
        now.firer += sizes[clusters[absorbed]]
        sizes[clusters[absorbed]] = 0
        absorbed += 1
        if now.firer > cursor.largest:
            note_merge(out, cursor.row, cursor.merges, now.firer - cursor.largest)
            cursor.largest = now.firer
        cursor.merges += 1
        if is_due(job, out, cursor.row, cursor.snapshot, cursor.merges, now.t):
            _record_due(job, out, cursor, replica, now.t)
    if is_done(job, out, cursor.row, cursor.snapshot, cursor.largest):
        return
    next_firing = now.t + wait_for(job, gaps[absorbed])
    if is_due(job, out, cursor.row, cursor.snapshot, cursor.merges, next_firing):
        _record_due(job, out, cursor, replica, next_firing)
    cursor.counter += (now.others + _SWEEP - 1) // _SWEEP * PHILOX_WIDTH
    now.t, now.firings = next_firing, now.firings + 1
    now.firer, sizes[clusters[absorbed]] = sizes[clusters[absorbed]], now.firer
    for emptied in clusters[: absorbed + 1]:  # the last cluster moves into each empty slot
        while sizes[now.others - 1] == 0:
            now.others -= 1
        if emptied < now.others and sizes[emptied] == 0:
            now.others -= 1
            sizes[emptied] = sizes[now.others]


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    now = replica.scalars
    while cursor.row < job.replicas and budget > 0:
        if cursor.counter == 0:  # the initial voltages are a scramble with no firer and no window
            for cluster in range(job.n):
                replica.sizes[cluster] = 1
            now.others, now.firer, now.firings, now.t = job.n, 0, 0, 0.0
            cursor.largest = largest_at_start(job)
        budget -= now.others // 8 + 64
        _fire(job, out, cursor, replica)
        if is_done(job, out, cursor.row, cursor.snapshot, cursor.largest):
            move_on(cursor, 1)
