"""The lazy method on LANES replicas at once, one in each vector lane.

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
from gpusync.engines.cpu.simd import (
    align_stack,
    concatenate,
    convert,
    halves,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    prefetch,
    splat,
    store,
    where,
)
from gpusync.engines.cpu.state import LANES, aligned
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output, list_capacity

_STEPS = DRAWS // LANES
_TWO_ROWS = 2 * LANES
_NO_SIZE = 2**31 - 1
_CACHED_N = 10**6  # up to here the lists stay in the second-level cache
_LINE = 16  # counts in a cache line
_IDLE = 2**30  # a lane with nothing to do has this many singles, and no window


class Lanes(NamedTuple):
    running: np.ndarray  # all bits set, or none
    others: np.ndarray
    firer: np.ndarray
    depth: np.ndarray
    window: np.ndarray
    t: np.ndarray
    snapshot: np.ndarray
    others_at_snapshot: np.ndarray
    deadline: np.ndarray  # the time of that snapshot
    cumulative: np.ndarray  # [size − 1, lane]: other clusters up to that size
    listed: np.ndarray  # [lane, index]: the larger ones
    exchange: np.ndarray  # hands vectors to the scalar code that edits the lists
    draws: np.ndarray
    logs: np.ndarray


def make_state(n: int) -> Lanes:
    return Lanes(
        running=aligned(LANES, np.int32),
        others=aligned(LANES, np.int32),
        firer=aligned(LANES, np.int32),
        depth=aligned(LANES, np.float64),
        window=aligned(LANES, np.float64),
        t=aligned(LANES, np.float64),
        snapshot=aligned(LANES, np.int64),
        others_at_snapshot=aligned(LANES, np.int32),
        deadline=aligned(LANES, np.float64),
        cumulative=aligned((SMALL_SIZES, LANES), np.int32),
        listed=np.empty((LANES, list_capacity(n)), np.int32),
        exchange=aligned((3, LANES), np.int32),
        draws=aligned(DRAWS, np.uint64),
        logs=aligned((3, DRAWS), np.float64),
    )


@inline
def _reset(job: Job, lanes: Lanes, lane: int, running: bool) -> None:
    others = job.n - 1 if running else _IDLE
    for index in range(SMALL_SIZES):
        lanes.cumulative[index, lane] = others
    lanes.others[lane] = others
    lanes.others_at_snapshot[lane] = -1
    lanes.deadline[lane] = np.inf
    lanes.firer[lane] = 1
    lanes.depth[lane] = lanes.t[lane] = 0.0
    lanes.running[lane] = -1 if running else 0
    lanes.window[lane] = window_of(job, 1) if running else 0.0


@inline
def _record_due(job: Job, out: Output, lanes: Lanes, lane: int, row: int) -> None:
    others, firer, snapshot = lanes.others[lane], np.int64(lanes.firer[lane]), lanes.snapshot[lane]
    listed = lanes.listed[lane, : others - lanes.cumulative[-1, lane]]
    merges, t = job.n - 1 - others, lanes.t[lane]
    while is_due(job, snapshot, merges, t):
        record(job, out, row, snapshot, lanes.cumulative[:, lane], listed, firer, merges, t)
        snapshot += 1
    lanes.snapshot[lane] = snapshot
    if snapshot < len(job.merges):
        lanes.others_at_snapshot[lane] = job.n - 1 - job.merges[snapshot]
        lanes.deadline[lane] = job.times[snapshot]
        bins = out.counts.shape[2]  # by the next snapshot, its row will be in the cache
        for index in range(0, min(bins, 8 * _LINE), _LINE):
            prefetch(out.counts, (row * len(job.merges) + snapshot) * bins + index)
    else:
        _reset(job, lanes, lane, False)


@inline
def _swap_counted(lanes: Lanes, owner: Any, rejoining: Any) -> Any:
    """Count the owner out and a cluster of size `rejoining` in. Returns the owner's size, if small.

    Two sizes go abreast, which fills an AVX-512 register.
    """
    owners, returning = concatenate(owner, owner), concatenate(rejoining, rejoining - 1)
    minus_holding = splat(np.int32(0), _TWO_ROWS)
    for index in range(0, SMALL_SIZES, 2):
        cumulative = load(lanes.cumulative, index * LANES, _TWO_ROWS)
        minus_taken = where(owners < cumulative, np.int32(-1), np.int32(0))
        minus_returned = where(returning < index + 2, np.int32(-1), np.int32(0))
        store(lanes.cumulative, index * LANES, cumulative + minus_taken - minus_returned)
        minus_holding += minus_taken
    odd_sizes, even_sizes = halves(minus_holding)
    return odd_sizes + even_sizes + (SMALL_SIZES + 1)


@inline
def _swap_listed(lanes: Lanes, busy: int, taken: Any, last: Any, returned: Any) -> Any:
    """In each busy lane, take the entry at `taken`, move `last` there, and write `returned` last.

    A lane that only returns points both at the free place after its list. One that only takes
    writes beyond its new end. So every lane does the same, and no branch tells them apart.
    """
    store(lanes.exchange, 0, taken)
    store(lanes.exchange, LANES, last)
    store(lanes.exchange, 2 * LANES, returned)
    sizes = returned
    while busy:
        lane = np.uint64(lowest_bit(busy))
        busy &= busy - 1
        hole, end = np.uint32(lanes.exchange[0, lane]), np.uint32(lanes.exchange[1, lane])
        sizes = where(lane_numbers(LANES) == lane, lanes.listed[lane, hole], sizes)
        lanes.listed[lane, hole] = lanes.listed[lane, end]
        lanes.listed[lane, end] = lanes.exchange[2, lane]
    return sizes


@subroutine
def _prefetch_listed(lanes: Lanes) -> None:
    """Fetch the list entries this block will take. They barely move within a block."""
    others = load(lanes.others, 0, LANES)
    small = load(lanes.cumulative, (SMALL_SIZES - 1) * LANES, LANES)
    for first in range(0, DRAWS, 64):
        wanted = 0
        for offset in range(0, 64, LANES):
            owners = owner_of(load(lanes.draws, first + offset, LANES), others)
            wanted |= mask_bits(convert(owners, np.int32) >= small) << offset
        while wanted:
            slot = first + lowest_bit(wanted)
            wanted &= wanted - 1
            lane = slot & (LANES - 1)
            owner = np.int64(owner_of(lanes.draws[slot], lanes.others[lane]))
            index = owner - lanes.cumulative[SMALL_SIZES - 1, lane]
            prefetch(lanes.listed, lane * lanes.listed.shape[1] + index)


@inline
def _run(job: Job, lanes: Lanes, step: int, by_time: bool) -> tuple[int, int]:
    """Step to the end of the block of draws or to a snapshot. Returns where, and the lanes due."""
    align_stack()
    others, firer = load(lanes.others, 0, LANES), load(lanes.firer, 0, LANES)
    depth, window = load(lanes.depth, 0, LANES), load(lanes.window, 0, LANES)
    t = load(lanes.t, 0, LANES)
    due = 0
    while step < _STEPS and not due:
        slot = slot_of(step, LANES)
        depth -= load(lanes.logs, slot, LANES) / convert(others, np.float64)
        gap = one_minus_exp(depth)
        absorbed = gap <= window
        t += where(absorbed, 0.0, wait_for(job, gap))
        minus_absorbed = where(absorbed, np.int32(-1), np.int32(0))

        owner = convert(owner_of(load(lanes.draws, slot, LANES), others), np.int32)
        small = load(lanes.cumulative, (SMALL_SIZES - 1) * LANES, LANES)
        size = _swap_counted(lanes, owner, firer | (minus_absorbed & _NO_SIZE))

        is_listed, returned = owner >= small, firer & (minus_absorbed ^ -1)
        busy = mask_bits(is_listed | (returned > SMALL_SIZES))
        if busy:
            last = others - small - where(is_listed, np.int32(1), np.int32(0))
            taken = where(is_listed, owner - small, last)
            size = where(is_listed, _swap_listed(lanes, busy, taken, last, returned), size)

        window = where(absorbed, window, window_of(job, size & load(lanes.running, 0, LANES)))
        depth = where(absorbed, depth, 0.0)
        firer = (firer & minus_absorbed) + size
        others += minus_absorbed
        due = mask_bits(others == load(lanes.others_at_snapshot, 0, LANES))
        if by_time:
            due |= mask_bits(t > load(lanes.deadline, 0, LANES))
        step += 1
    store(lanes.others, 0, others)
    store(lanes.firer, 0, firer)
    store(lanes.depth, 0, depth)
    store(lanes.window, 0, window)
    store(lanes.t, 0, t)
    return step, due


@kernel
def advance(job: Job, out: Output, cursor: Any, lanes: Lanes, budget: int) -> None:
    while cursor.row < job.replicas and budget > 0:
        rows = min(LANES, job.replicas - cursor.row)
        fill_block(job, lanes.draws, cursor.counter, job.first_replica + cursor.row, LANES)
        fill_logs(lanes.draws, lanes.logs)
        step = due = 0
        if cursor.counter == 0:  # the first step only finds when the first oscillator fires
            for lane in range(LANES):
                _reset(job, lanes, lane, lane < rows)
            for lane in range(rows):
                lanes.snapshot[lane] = 0
                _record_due(job, out, lanes, lane, cursor.row + lane)
            first_gap = one_minus_exp(0.0 - load(lanes.logs, 0, LANES) / job.n)
            store(lanes.t, 0, wait_for(job, first_gap))
            step, due = 1, mask_bits(load(lanes.t, 0, LANES) > load(lanes.deadline, 0, LANES))
        if job.n > _CACHED_N:
            _prefetch_listed(lanes)
        while step < _STEPS:
            if not due and job.times[0] < np.inf:  # two copies, so that one never looks at t
                step, due = _run(job, lanes, step, True)
            elif not due:
                step, due = _run(job, lanes, step, False)
            while due:
                lane = lowest_bit(due)
                due &= due - 1
                _record_due(job, out, lanes, lane, cursor.row + lane)
        cursor.counter += BLOCK // LANES
        budget -= DRAWS
        running = cursor.merges = 0
        for lane in range(rows):
            if lanes.running[lane]:
                running += 1
                cursor.merges += job.n - 1 - lanes.others[lane]
            else:
                cursor.merges += job.goal
        if not running:
            move_on(cursor, rows)
