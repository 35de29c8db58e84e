"""The lazy method on one replica at a time. kernels/lazy.cu is the twin.

A step draws the next-highest voltage and its owner. `depth` is −ln of that voltage. The owner
leaves the other clusters, and either joins the firer or takes over from it.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.elementary import one_minus_exp
from gpusync.engines.cpu.jit import inline, kernel, subroutine
from gpusync.engines.cpu.pulses import wait_for, window_of
from gpusync.engines.cpu.random import BLOCK, DRAWS, fill_block, fill_logs, owner_of, slot_of
from gpusync.engines.cpu.recording import is_due, move_on, record
from gpusync.engines.cpu.simd import align_stack, lane, load, mask_bits, splat, store, where
from gpusync.engines.cpu.small_sizes import amount_in, from_size, size_at
from gpusync.engines.cpu.state import aligned, scalars
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output, list_capacity


class Replica(NamedTuple):
    scalars: np.void
    cumulative: np.ndarray  # other clusters up to each small size
    listed: np.ndarray  # the larger ones
    draws: np.ndarray
    logs: np.ndarray


def make_state(n: int) -> Replica:
    return Replica(
        scalars=scalars(others="i8", firer="i8", depth="f8", window="f8", t="f8"),
        cumulative=aligned(SMALL_SIZES, np.int32),
        listed=np.empty(list_capacity(n), np.int32),
        draws=aligned(DRAWS, np.uint64),
        logs=aligned((3, DRAWS), np.float64),
    )


@subroutine
def _run(job: Job, replica: Any, step: int, others_at_snapshot: int, deadline: float) -> int:
    """Step to the end of the block of draws or to a snapshot, and return where."""
    align_stack()
    if deadline < np.inf:  # two copies, so that one never looks at t
        return _steps(job, replica, step, others_at_snapshot, deadline, True)
    return _steps(job, replica, step, others_at_snapshot, deadline, False)


@inline
def _steps(job: Job, replica: Any, step: int, stop_at: int, deadline: float, by_time: bool) -> int:
    now, listed = replica.scalars, replica.listed
    others, firer = now.others, now.firer
    cumulative = load(replica.cumulative, 0, SMALL_SIZES)
    length = others - replica.cumulative[-1]
    # Floats ride in two-lane vectors: LLVM would turn a scalar choice into a branch, and whether
    # a cluster is absorbed cannot be predicted.
    depth, window, t = splat(now.depth, 2), splat(now.window, 2), splat(now.t, 2)
    rate = splat(np.float64(others), 2)
    while step < DRAWS:
        slot = np.uint64(slot_of(step, 1))
        depth -= replica.logs[0, slot] / rate
        gap = one_minus_exp(depth)
        owner = np.int64(owner_of(replica.draws[slot], others))
        size, taken = size_at(cumulative, owner)
        # Nearly always the depth decides as the gap does, and it is known much sooner.
        absorbed = depth <= window
        if mask_bits(absorbed ^ (gap <= window)) | (size > SMALL_SIZES):
            absorbed = gap <= window
            if size > SMALL_SIZES:
                index = owner - (others - length)
                length -= 1
                size = np.int64(listed[index])
                listed[index] = listed[length]
        returned = firer & ((mask_bits(absorbed) >> 1) - 1)
        if returned > SMALL_SIZES:
            listed[length] = returned
            length += 1
        cumulative += amount_in(taken, -1) - amount_in(from_size(returned), -1)

        t += where(absorbed, 0.0, wait_for(job, gap))
        window = where(absorbed, window, splat(window_of(job, size), 2))
        depth = where(absorbed, depth, 0.0)
        firer += size - returned
        others -= mask_bits(absorbed) >> 1
        rate -= where(absorbed, 1.0, 0.0)
        step += 1
        if others == stop_at or (by_time and lane(t, 0) > deadline):
            break
    store(replica.cumulative, 0, cumulative)
    now.others, now.firer = others, firer
    now.depth, now.window, now.t = lane(depth, 0), lane(window, 0), lane(t, 0)
    return step


@subroutine
def _record_due(job: Job, out: Output, cursor: Any, replica: Any, t: float) -> None:
    now = replica.scalars
    cursor.merges = job.n - 1 - now.others
    listed = replica.listed[: now.others - replica.cumulative[-1]]
    while is_due(job, cursor.snapshot, cursor.merges, t):
        record(
            job,
            out,
            cursor.row,
            cursor.snapshot,
            replica.cumulative,
            listed,
            now.firer,
            cursor.merges,
            t,
        )
        cursor.snapshot += 1


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    now = replica.scalars
    while cursor.row < job.replicas and budget > 0:
        fill_block(job, replica.draws, cursor.counter, job.first_replica + cursor.row, 1)
        fill_logs(replica.draws, replica.logs)
        step = 0
        if cursor.counter == 0:  # the first step only finds when the first oscillator fires
            store(replica.cumulative, 0, splat(np.int32(job.n - 1), SMALL_SIZES))
            now.others, now.firer, now.depth, now.window = job.n - 1, 1, 0.0, window_of(job, 1)
            now.t = wait_for(job, one_minus_exp(-replica.logs[0, 0] / job.n))
            _record_due(job, out, cursor, replica, 0.0)
            _record_due(job, out, cursor, replica, now.t)
            step = 1
        while step < DRAWS and cursor.snapshot < len(job.merges):
            others_at_snapshot = job.n - 1 - job.merges[cursor.snapshot]
            step = _run(job, replica, step, others_at_snapshot, job.times[cursor.snapshot])
            _record_due(job, out, cursor, replica, now.t)
        cursor.counter += BLOCK
        budget -= DRAWS
        if cursor.snapshot == len(job.merges):
            move_on(cursor, 1)
