"""The lazy method, with one replica in each lane of a vector. kernels/lazy.cu is the twin.

A step draws the next-highest voltage and its owner. `depth` is −ln of that voltage. The owner
leaves the other clusters, and either joins the firer or takes over from it.

numba compiles these functions anew for each type of `Lanes`: its width, and its kind of float.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.elementary import added, is_single, one_minus_exp
from gpusync.engines.cpu.jit import inline, kernel, subroutine
from gpusync.engines.cpu.pulses import wait_for, window_of
from gpusync.engines.cpu.random import BLOCK, DRAWS, fill_block, fill_logs, owner_of, slot_of
from gpusync.engines.cpu.recording import (
    due_merges,
    is_done,
    is_due,
    largest_at_start,
    move_on,
    note_merge,
    record,
)
from gpusync.engines.cpu.simd import (
    align_stack,
    convert,
    folded,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    prefetch,
    splat,
    store,
    tiled,
    where,
)
from gpusync.engines.cpu.state import aligned
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output, list_capacity

_NO_SIZE = 2**31 - 1
_CACHED_N = 10**6  # up to here the lists stay in the second-level cache
_LINE = 16  # counts in a cache line
_IDLE = 2**30  # a lane with nothing to do has this many singles, and no window
_EARLY = 1 - 2.0**-20  # a single t, without its correction, passes a deadline this much earlier


class Lanes(NamedTuple):
    width: tuple[bool, ...]  # an entry for each lane, since a tuple's length is part of its type
    running: np.ndarray  # all bits set, or none
    others: np.ndarray
    firer: np.ndarray
    largest: np.ndarray
    depth: np.ndarray  # [0]: the sum; [1]: its correction
    t: np.ndarray  # the same
    window: np.ndarray
    snapshot: np.ndarray
    others_at_snapshot: np.ndarray
    deadline: np.ndarray  # no later than the time of that snapshot
    cumulative: np.ndarray  # [size − 1, lane]: other clusters up to that size
    listed: np.ndarray  # [lane, index]: the larger ones
    exchange: np.ndarray  # hands vectors to the scalar code that edits the lists
    draws: np.ndarray
    logs: np.ndarray


def make_state(n: int, width: int, real: type) -> Lanes:
    return Lanes(
        width=(True,) * width,
        running=aligned(width, np.int32),
        others=aligned(width, np.int32),
        firer=aligned(width, np.int32),
        largest=aligned(width, np.int32),
        depth=aligned((2, width), real),
        t=aligned((2, width), real),
        window=aligned(width, real),
        snapshot=aligned(width, np.int64),
        others_at_snapshot=aligned(width, np.int32),
        deadline=aligned(width, real),
        cumulative=aligned((SMALL_SIZES, width), np.int32),
        listed=np.empty((width, list_capacity(n)), np.int32),
        exchange=aligned((3, width), np.int32),
        draws=aligned(DRAWS, np.uint64),
        logs=aligned((3, DRAWS), real),
    )


@inline
def _reset(job: Job, lanes: Lanes, lane: int, running: bool) -> None:
    others = job.n - 1 if running else _IDLE
    for index in range(SMALL_SIZES):
        lanes.cumulative[index, lane] = others
    lanes.others[lane] = others
    lanes.others_at_snapshot[lane] = -1
    lanes.deadline[lane] = np.inf
    lanes.firer[lane], lanes.largest[lane] = 1, largest_at_start(job)
    lanes.depth[0, lane] = lanes.depth[1, lane] = lanes.t[0, lane] = lanes.t[1, lane] = 0.0
    lanes.running[lane] = -1 if running else 0
    lanes.window[lane] = job.window_unit if running else 0.0
    lanes.snapshot[lane] = 0


@inline
def _record_due(job: Job, out: Output, lanes: Lanes, lane: int, row: int, steps: int) -> None:
    others, firer, snapshot = lanes.others[lane], np.int64(lanes.firer[lane]), lanes.snapshot[lane]
    listed = lanes.listed[lane, : others - lanes.cumulative[-1, lane]]
    merges, t = job.n - 1 - others, np.float64(lanes.t[0, lane]) + np.float64(lanes.t[1, lane])
    if firer > lanes.largest[lane]:
        note_merge(out, row, merges - 1, firer - lanes.largest[lane])
        lanes.largest[lane] = firer
    while is_due(job, out, row, snapshot, merges, t):
        firings = steps - merges - (t > job.times[snapshot])  # a step that is no merge is one
        small = lanes.cumulative[:, lane]
        record(job, out, row, snapshot, small, listed, firer, merges, t, firings)
        snapshot += 1
    if is_done(job, out, row, snapshot, lanes.largest[lane]):
        _reset(job, lanes, lane, False)
        return
    lanes.snapshot[lane] = snapshot
    lanes.others_at_snapshot[lane] = job.n - 1 - due_merges(job, out, row, snapshot)
    lanes.deadline[lane] = job.times[snapshot] * (_EARLY if is_single(lanes.t) else 1.0)
    bins = out.counts.shape[2]  # by the next snapshot, its row will be in the cache
    for index in range(0, min(bins, 8 * _LINE), _LINE):
        prefetch(out.counts, (row * job.snapshots + snapshot) * bins + index)


@inline
def _swap_counted(lanes: Lanes, owner: Any, rejoining: Any) -> Any:
    """Count the owner out and a cluster of size `rejoining` in. Returns the owner's size, if small.

    As many sizes go abreast as fill an AVX-512 register.
    """
    width = len(lanes.width)
    owners = tiled(owner, SMALL_SIZES)
    returning = tiled(rejoining, SMALL_SIZES) - (lane_numbers(SMALL_SIZES) >> lowest_bit(width))
    minus_holding = splat(np.int32(0), SMALL_SIZES)
    for index in range(0, SMALL_SIZES, SMALL_SIZES // width):
        cumulative = load(lanes.cumulative, index * width, SMALL_SIZES)
        minus_taken = where(owners < cumulative, np.int32(-1), np.int32(0))
        minus_returned = where(returning < index + 2, np.int32(-1), np.int32(0))
        store(lanes.cumulative, index * width, cumulative + minus_taken - minus_returned)
        minus_holding += minus_taken
    return folded(minus_holding, lanes.width) + (SMALL_SIZES + 1)


@inline
def _swap_listed(lanes: Lanes, busy: int, taken: Any, last: Any, returned: Any) -> Any:
    """In each busy lane, take the entry at `taken`, move `last` there, and write `returned` last.

    A lane that only returns points both at the free place after its list. One that only takes
    writes beyond its new end. So every lane does the same, and no branch tells them apart.
    """
    store(lanes.exchange, 0, taken)
    store(lanes.exchange, len(lanes.width), last)
    store(lanes.exchange, 2 * len(lanes.width), returned)
    sizes = returned
    while busy:
        lane = np.uint64(lowest_bit(busy))
        busy &= busy - 1
        hole, end = np.uint32(lanes.exchange[0, lane]), np.uint32(lanes.exchange[1, lane])
        sizes = where(lane_numbers(lanes.width) == lane, lanes.listed[lane, hole], sizes)
        lanes.listed[lane, hole] = lanes.listed[lane, end]
        lanes.listed[lane, end] = lanes.exchange[2, lane]
    return sizes


@subroutine
def _prefetch_listed(lanes: Lanes) -> None:
    """Fetch the list entries this block will take. They barely move within a block."""
    width = len(lanes.width)
    others = tiled(load(lanes.others, 0, lanes.width), 16)
    small = tiled(load(lanes.cumulative, (SMALL_SIZES - 1) * width, lanes.width), 16)
    for first in range(0, DRAWS, 64):
        wanted = 0
        for offset in range(0, 64, 16):
            owners = owner_of(load(lanes.draws, first + offset, 16), others)
            wanted |= mask_bits(convert(owners, np.int32) >= small) << offset
        while wanted:
            slot = first + lowest_bit(wanted)
            wanted &= wanted - 1
            lane = slot & (width - 1)
            owner = np.int64(owner_of(lanes.draws[slot], lanes.others[lane]))
            index = owner - lanes.cumulative[SMALL_SIZES - 1, lane]
            prefetch(lanes.listed, lane * lanes.listed.shape[1] + index)


@inline
def _run(job: Job, lanes: Lanes, step: int, is_watched: bool) -> tuple[int, int]:
    """Step to the end of the block of draws or to a snapshot. Returns where, and the lanes due."""
    align_stack()
    abreast, width = lanes.width, len(lanes.width)
    others, firer = load(lanes.others, 0, abreast), load(lanes.firer, 0, abreast)
    depth, depth_correction = load(lanes.depth, 0, abreast), load(lanes.depth, width, abreast)
    t, t_correction = load(lanes.t, 0, abreast), load(lanes.t, width, abreast)
    window = load(lanes.window, 0, abreast)
    due = 0
    while step < DRAWS // width and not due:
        slot = slot_of(step, width)
        deeper = load(lanes.logs, slot, abreast) / convert(others, depth) * -1.0
        depth, depth_correction = added(depth, depth_correction, deeper)
        gap = one_minus_exp(depth)
        absorbed = gap <= window
        t, t_correction = added(t, t_correction, where(absorbed, 0.0, wait_for(job, gap)))
        minus_absorbed = where(absorbed, np.int32(-1), np.int32(0))

        owner = convert(owner_of(load(lanes.draws, slot, abreast), others), np.int32)
        small = load(lanes.cumulative, (SMALL_SIZES - 1) * width, abreast)
        size = _swap_counted(lanes, owner, firer | (minus_absorbed & _NO_SIZE))

        is_listed, returned = owner >= small, firer & (minus_absorbed ^ -1)
        busy = mask_bits(is_listed | (returned > SMALL_SIZES))
        if busy:
            last = others - small - where(is_listed, np.int32(1), np.int32(0))
            taken = where(is_listed, owner - small, last)
            size = where(is_listed, _swap_listed(lanes, busy, taken, last, returned), size)

        next_window = window_of(job, size & load(lanes.running, 0, abreast), window)
        window, depth = where(absorbed, window, next_window), where(absorbed, depth, 0.0)
        if is_single(depth):
            depth_correction = where(absorbed, depth_correction, 0.0)
        firer = (firer & minus_absorbed) + size
        others += minus_absorbed
        due = mask_bits(others == load(lanes.others_at_snapshot, 0, abreast))
        if is_watched:
            due |= mask_bits(t > load(lanes.deadline, 0, abreast))
            due |= mask_bits(firer > load(lanes.largest, 0, abreast))
        step += 1
    store(lanes.others, 0, others)
    store(lanes.firer, 0, firer)
    store(lanes.depth, 0, depth)
    store(lanes.t, 0, t)
    store(lanes.window, 0, window)
    if is_single(t):
        store(lanes.depth, width, depth_correction)
        store(lanes.t, width, t_correction)
    return step, due


@kernel
def advance(job: Job, out: Output, cursor: Any, lanes: Lanes, budget: int) -> None:
    width = len(lanes.width)
    while cursor.row < job.replicas and budget > 0:
        rows = min(width, job.replicas - cursor.row)
        fill_block(job, lanes.draws, cursor.counter, job.first_replica + cursor.row, width)
        fill_logs(lanes.draws, lanes.logs)
        step = due = 0
        if cursor.counter == 0:
            for lane in range(width):
                _reset(job, lanes, lane, lane < rows)
            due = (1 << rows) - 1
        if job.n > _CACHED_N:
            _prefetch_listed(lanes)
        while due or step < DRAWS // width:
            if due:
                lane = lowest_bit(due)
                due &= due - 1
                _record_due(job, out, lanes, lane, cursor.row + lane, 2 * cursor.counter + step)
            elif step == 0 and cursor.counter == 0:  # it only finds when the first one fires
                depth = load(lanes.logs, 0, lanes.width) / job.n * -1.0
                t = wait_for(job, one_minus_exp(depth))
                store(lanes.t, 0, t)
                step, due = 1, mask_bits(t > load(lanes.deadline, 0, lanes.width))
            elif job.seeks_jump or job.is_by_time:  # two copies, to spare the usual one
                step, due = _run(job, lanes, step, True)
            else:
                step, due = _run(job, lanes, step, False)
        cursor.counter += BLOCK // width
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
