"""The lazy method's steps, with one replica in each lane of a vector.

plain_lazy.py has the same steps as a plain loop. Here the lanes cannot branch apart, so each step
works out both outcomes, a merge and a new firing, and a mask picks one in each lane. A name that
starts with `minus_` is such a mask as integers: −1 where it holds, and 0 elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.elementary import added, is_single, one_minus_exp
from gpusync.engines.cpu.jit import inline, subroutine
from gpusync.engines.cpu.pulses import wait_for, window_of
from gpusync.engines.cpu.random import DRAWS, LOG, owner_of, owners_of, slot_of
from gpusync.engines.cpu.state import aligned
from gpusync.engines.cpu.vectors.simd import (
    convert,
    folded,
    lane_numbers,
    load,
    lowest_bit,
    mask_bits,
    splat,
    store,
    tiled,
    where,
)
from gpusync.engines.cpu.vectors.speed_hints import align_stack, prefetch
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, list_capacity

TOTAL, CORRECTION = range(2)  # the two parts of a long sum, as `elementary.added` keeps it
_TAKEN, _LAST, _RETURNED = range(3)  # the rows of `Lanes.exchange`
_NO_SIZE = 2**31 - 1


class Lanes(NamedTuple):
    """The replicas that run abreast. An array has an entry for each lane, unless noted."""

    width: tuple[bool, ...]  # an entry for each lane, since a tuple's length is part of its type
    running: np.ndarray  # all bits set, or none in a lane that is idle
    others: np.ndarray  # how many clusters there are besides the firer
    firer: np.ndarray  # its size, with what it has absorbed so far
    largest: np.ndarray
    jump: np.ndarray  # the largest rise of `largest` so far
    others_after_jump: np.ndarray
    depth: np.ndarray  # [TOTAL or CORRECTION, lane]
    t: np.ndarray  # [TOTAL or CORRECTION, lane]
    window: np.ndarray
    snapshot: np.ndarray  # the index of the next one
    others_at_snapshot: np.ndarray  # that snapshot is due at this value of `others`
    deadline: np.ndarray  # or may be due once t passes this
    cumulative: np.ndarray  # [size − 1, lane]: other clusters up to that size
    listed: np.ndarray  # [lane, index]: the larger ones
    exchange: np.ndarray  # hands vectors to the scalar code that edits the lists
    draws: np.ndarray
    logs: np.ndarray


def make_state(n: int, width: int, real: type) -> Lanes:
    """Room for `width` replicas of N oscillators, which compute in the float type `real`."""
    return Lanes(
        width=(True,) * width,
        running=aligned(width, np.int32),
        others=aligned(width, np.int32),
        firer=aligned(width, np.int32),
        largest=aligned(width, np.int32),
        jump=aligned(width, np.int32),
        others_after_jump=aligned(width, np.int32),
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
    store(lanes.exchange, _TAKEN * len(lanes.width), taken)
    store(lanes.exchange, _LAST * len(lanes.width), last)
    store(lanes.exchange, _RETURNED * len(lanes.width), returned)
    sizes = returned
    while busy:
        lane = np.uint64(lowest_bit(busy))
        busy &= busy - 1
        hole, end = np.uint32(lanes.exchange[_TAKEN, lane]), np.uint32(lanes.exchange[_LAST, lane])
        sizes = where(lane_numbers(lanes.width) == lane, lanes.listed[lane, hole], sizes)
        lanes.listed[lane, hole] = lanes.listed[lane, end]
        lanes.listed[lane, end] = lanes.exchange[_RETURNED, lane]
    return sizes


@subroutine
def prefetch_listed(lanes: Lanes) -> None:
    """Fetch the list entries this block will take. They barely move within a block."""
    width = len(lanes.width)
    others = load(lanes.others, 0, lanes.width)
    small = load(lanes.cumulative, (SMALL_SIZES - 1) * width, lanes.width)
    for first in range(0, DRAWS, 64):
        wanted = 0
        for offset in range(0, 64, width):
            owners = owners_of(load(lanes.draws, first + offset, lanes.width), others)
            wanted |= mask_bits(owners >= small) << offset
        while wanted:
            slot = first + lowest_bit(wanted)
            wanted &= wanted - 1
            lane = slot & (width - 1)
            owner = np.int64(owner_of(lanes.draws[slot], lanes.others[lane]))
            index = owner - lanes.cumulative[SMALL_SIZES - 1, lane]
            prefetch(lanes.listed, lane * lanes.listed.shape[1] + index)


@inline
def watch_jump(lanes: Lanes, firer: Any, others: Any) -> None:
    """Note in each lane whether the firer has just raised the largest cluster by a record."""
    largest, jump = load(lanes.largest, 0, lanes.width), load(lanes.jump, 0, lanes.width)
    is_record = firer - largest > jump
    after = where(is_record, others, load(lanes.others_after_jump, 0, lanes.width))
    store(lanes.others_after_jump, 0, after)
    store(lanes.jump, 0, where(is_record, firer - largest, jump))
    store(lanes.largest, 0, where(firer > largest, firer, largest))


@inline
def run_abreast(job: Job, lanes: Lanes, step: int, is_watched: bool) -> tuple[int, int]:
    """Step to a snapshot, or to the end of the block of draws.

    Returns the next step, and a bit for each lane whose snapshot may be due. Only a run that
    `is_watched` looks at the clock and for the jump.
    """
    align_stack()
    abreast, width = lanes.width, len(lanes.width)
    others, firer = load(lanes.others, 0, abreast), load(lanes.firer, 0, abreast)
    totals, corrections = TOTAL * width, CORRECTION * width
    depth, t = load(lanes.depth, totals, abreast), load(lanes.t, totals, abreast)
    depth_correction = load(lanes.depth, corrections, abreast)
    t_correction = load(lanes.t, corrections, abreast)
    window = load(lanes.window, 0, abreast)
    due = 0
    while step < DRAWS // width and not due:
        slot = slot_of(step, width)
        deeper = load(lanes.logs, LOG * DRAWS + slot, abreast) / convert(others, depth) * -1.0
        depth, depth_correction = added(depth, depth_correction, deeper)
        gap = one_minus_exp(depth)
        absorbed = gap <= window
        t, t_correction = added(t, t_correction, where(absorbed, 0.0, wait_for(job, gap)))
        minus_absorbed = where(absorbed, np.int32(-1), np.int32(0))

        owner = owners_of(load(lanes.draws, slot, abreast), others)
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
            watch_jump(lanes, firer, others)
        step += 1
    store(lanes.others, 0, others)
    store(lanes.firer, 0, firer)
    store(lanes.depth, totals, depth)
    store(lanes.t, totals, t)
    store(lanes.window, 0, window)
    if is_single(t):
        store(lanes.depth, corrections, depth_correction)
        store(lanes.t, corrections, t_correction)
    return step, due
