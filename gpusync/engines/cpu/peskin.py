"""Peskin's oscillators as a queue, the next to fire first. kernels/peskin.cu is the twin.

Charging and pulses map all voltages alike, so clusters keep their `positions`, and two numbers move
instead: a cluster's gap, 1 − its voltage, is (position − edge) / stretch. Each period sweeps the
array once, reading the queue at `read` and writing the clusters that have fired at `write`. The
last of those, which may still be absorbing, stands at `slot`.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.jit import inline, kernel, subroutine
from gpusync.engines.cpu.pulses import charged, wait_for
from gpusync.engines.cpu.random import BLOCK, DRAWS, LOG, fill_block, fill_logs, slot_of
from gpusync.engines.cpu.recording import move_on, note_synchrony, record
from gpusync.engines.cpu.state import aligned, scalars
from gpusync.engines.cpu.vectors.simd import lane, mask_bits, splat, where
from gpusync.engines.kernel_arguments import Job, Output

# The positions are rescaled once the edge is so many stretches away, since each doubling costs the
# gaps one bit, or once the stretch is so long.
_FARTHEST_EDGE = 8.0
_LONGEST_STRETCH = 2.0**100
_LARGEST_TALLIED = 128  # keeps every sum below 2^53, where its order changes no bit


class Replica(NamedTuple):
    """What the kernel keeps of one replica between calls."""

    scalars: np.void
    positions: np.ndarray
    sizes: np.ndarray
    tallies: np.ndarray  # scratch for `_tally`
    draws: np.ndarray
    logs: np.ndarray


def make_state(n: int) -> Replica:
    """Room for one replica of N oscillators."""
    integers = dict.fromkeys(("read", "write", "slot", "length", "merges", "firings"), "i8")
    return Replica(
        scalars(**integers, edge="f8", stretch="f8", t="f8"),
        positions=np.empty(n, np.float64),
        sizes=np.empty(n, np.int32),
        tallies=np.empty((4, _LARGEST_TALLIED + 1), np.int32),
        draws=aligned(DRAWS, np.uint64),
        logs=aligned((3, DRAWS), np.float64),
    )


@inline
def _draw_block(job: Job, cursor: Any, replica: Any) -> None:
    """Draw the starting positions of the next block of oscillators.

    The running sums of N + 1 exponentials, divided by their total, are N sorted uniform gaps.
    """
    now, first = replica.scalars, 2 * cursor.counter
    if first == 0:
        now.read, now.write, now.slot, now.length, now.merges = 0, 0, 0, job.n, 0
        now.edge, now.stretch, now.t, now.firings = 0.0, 0.0, 0.0, 0
    fill_block(job, replica.draws, cursor.counter, job.first_replica + cursor.row, 1)
    fill_logs(replica.draws, replica.logs)
    total, count = now.stretch, min(DRAWS, job.n - first)
    for step in range(count):
        total -= replica.logs[LOG, np.uint64(slot_of(step, 1))]
        replica.positions[np.uint64(first + step)] = total
        replica.sizes[np.uint64(first + step)] = 1
    now.stretch = total - replica.logs[LOG, slot_of(count, 1)] if count < DRAWS else total
    cursor.counter += BLOCK


@inline
def _sweep(job: Job, replica: Any, stop: int, deadline: float, leaks: bool) -> float:
    """Step through the queue up to the index `stop`, and return the time reached.

    A step takes the next cluster, which joins the firer or fires itself. A firing after `deadline`
    is not made: the sweep ends before it, and returns its time.
    """
    now, positions, sizes = replica.scalars, replica.positions, replica.sizes
    read, write, slot = np.uint64(now.read), now.write, now.slot
    # Two-lane vectors, since LLVM would turn a scalar choice into a branch, which fails to predict.
    edge, stretch, t = splat(now.edge, 2), splat(now.stretch, 2), splat(now.t, 2)
    growth, firer = job.leak / (1.0 - job.leak), np.int64(sizes[slot])
    unit, cap, late = job.window_unit, job.window_size_cap, 0.0
    while read < np.uint64(stop):
        position, size = splat(positions[read], 2), np.int64(sizes[read])
        fires, gap = position > edge, (position - edge) / stretch
        t_next = where(fires, t + (wait_for(job, gap) if leaks else gap), t)
        if lane(t_next, 0) > deadline:
            late = lane(t_next, 0)
            break
        if leaks:
            stretch = where(fires, stretch + growth * (position - edge), stretch)
        t, edge = (
            t_next,
            where(fires, position + where(size < cap, size, cap) * unit * stretch, edge),
        )
        firing = mask_bits(fires) >> 1
        slot += (write - slot) & -firing
        firer = (firer & (firing - 1)) + size
        positions[np.uint64(slot)], sizes[np.uint64(slot)] = lane(edge + stretch, 0), firer
        read, write = read + np.uint64(1), write + firing
    now.merges += (np.int64(read) - now.read) - (write - now.write)
    now.firings += write - now.write
    now.read, now.write, now.slot = read, write, slot
    now.edge, now.stretch, now.t = lane(edge, 0), lane(stretch, 0), lane(t, 0)
    return max(late, now.t)


@subroutine
def _run(job: Job, replica: Any, steps: int, deadline: float) -> float:
    """Do so many steps as `_sweep` does, and start a new sweep if they end this one."""
    now, positions = replica.scalars, replica.positions
    stop = min(now.length, now.read + steps)
    if job.leak == 0.0:
        reached = _sweep(job, replica, stop, deadline, False)
    else:
        reached = _sweep(job, replica, stop, deadline, True)
    if now.read == now.length:
        now.read, now.write, now.length = 0, 0, now.write
        edge, stretch = now.edge, now.stretch
        if edge > _FARTHEST_EDGE * stretch or stretch > _LONGEST_STRETCH:
            for index in range(now.length):
                positions[index] = (positions[index] - edge) / stretch
            now.edge, now.stretch = 0.0, 1.0
    return reached


@inline
def _tally(sizes: np.ndarray, tallies: np.ndarray) -> int:
    """If all clusters are small, put their cumulative counts in row 0 and return the largest."""
    largest = np.int32(0)
    for index in range(len(sizes)):
        largest = max(largest, sizes[index])
    if largest > _LARGEST_TALLIED:
        return 0
    tallies[:] = 0
    for index in range(len(sizes)):  # rows take turns, so that equal sizes do not queue
        tallies[index & 3, np.uint64(sizes[index])] += 1
    total = 0
    for size in range(1, largest + 1):
        total += tallies[0, size] + tallies[1, size] + tallies[2, size] + tallies[3, size]
        tallies[0, size] = total
    return int(largest)


@subroutine
def _record(job: Job, out: Output, row: int, snapshot: int, replica: Any) -> None:
    now = replica.scalars
    sizes = replica.sizes[: now.length]
    for index in range(now.write, now.read):
        sizes[index] = 0
    cumulative, small = replica.tallies[0, 1:], _tally(sizes, replica.tallies)
    listed = sizes[:0] if small else sizes
    record(job, out, row, snapshot, cumulative, small, listed, 0, now.merges, now.t, now.firings)
    if not len(out.voltage):
        return
    for index in range(now.length):
        if sizes[index]:
            voltage = 1.0 - (replica.positions[index] - now.edge) / now.stretch
            out.voltage[row, snapshot, index] = charged(job, voltage, job.times[snapshot] - now.t)
            out.cluster_size[row, snapshot, index] = sizes[index]


@inline
def _progress(job: Job, counter: int, merges: int, t: float) -> Any:
    """How far a replica has got, as its part of `job.goal`.

    Merges alone would not tell, since drawing takes time too, and so do firings that merge nothing.
    """
    drawn = min(2.0 * counter / job.n, 1.0)
    run = max(merges / job.n, t / max(job.times[job.snapshots - 1], 1e-300))
    return np.int64(job.goal * (0.25 * drawn + 0.75 * run))


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    now = replica.scalars
    while cursor.row < job.replicas and budget > 0:
        if 2 * cursor.counter <= job.n:
            _draw_block(job, cursor, replica)
            budget -= DRAWS
        else:
            steps, deadline = min(budget, now.length - now.read), job.times[cursor.snapshot]
            if len(out.synchrony) and now.merges < job.n - 1:
                # Stop at the last merge: the one cluster may fire again within this sweep.
                steps = min(steps, job.n - 1 - now.merges)
            budget -= steps + 16
            # A lone cluster would only go round and round.
            if now.length == 1 or _run(job, replica, steps, deadline) > deadline:
                _record(job, out, cursor.row, cursor.snapshot, replica)
                cursor.snapshot += 1
                budget -= now.length // 4
            note_synchrony(job, out, cursor.row, now.merges, now.t)
        cursor.merges = _progress(job, cursor.counter, now.merges, now.t)
        if cursor.snapshot == job.snapshots:
            move_on(cursor, 1)
