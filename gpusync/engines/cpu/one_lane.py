"""The lazy method's steps for a replica that runs alone, with the bits of lanes.py.

The loop there takes twice as long at a width of one. It is built to do many steps at once, and
this one to have each step wait as little as possible for the last.
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.elementary import added, is_single, one_minus_exp
from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.lanes import CORRECTION, TOTAL, Lanes, watch_jump
from gpusync.engines.cpu.pulses import wait_for, window_of
from gpusync.engines.cpu.random import DRAWS, LOG, owner_of, slot_of
from gpusync.engines.cpu.small_sizes import amount_in, size_at, totals_of
from gpusync.engines.cpu.vectors.simd import convert, lane, load, mask_bits, splat, store, where
from gpusync.engines.cpu.vectors.speed_hints import align_stack
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job


@inline
def run_alone(job: Job, lanes: Lanes, step: int, is_watched: bool) -> tuple[int, Any]:
    """Do what `lanes.run_abreast` does, for `Lanes` of width 1, whose only lane is 0."""
    align_stack()
    others, firer, listed = np.int64(lanes.others[0]), np.int64(lanes.firer[0]), lanes.listed[0]
    cumulative = load(lanes.cumulative, 0, SMALL_SIZES)
    length, stop_at = others - lanes.cumulative[-1, 0], lanes.others_at_snapshot[0]
    # Floats ride in two-lane vectors: LLVM would turn a scalar choice into a branch, and whether
    # a cluster is absorbed cannot be predicted.
    depth, depth_correction = splat(lanes.depth[TOTAL, 0], 2), splat(lanes.depth[CORRECTION, 0], 2)
    t, t_correction = splat(lanes.t[TOTAL, 0], 2), splat(lanes.t[CORRECTION, 0], 2)
    window, rate = splat(lanes.window[0], 2), splat(convert(others, t), 2)
    due = 0
    while step < DRAWS:
        slot = np.uint64(slot_of(step, 1))
        deeper = lanes.logs[LOG, slot] / rate * -1.0
        depth, depth_correction = added(depth, depth_correction, deeper)
        gap = one_minus_exp(depth)
        owner = np.int64(owner_of(lanes.draws[slot], others))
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
        cumulative += amount_in(taken, -1) + totals_of(min(returned, SMALL_SIZES + 1))[0]

        t, t_correction = added(t, t_correction, where(absorbed, 0.0, wait_for(job, gap)))
        window = where(absorbed, window, window_of(job, splat(np.int32(size), 2), window))
        depth = where(absorbed, depth, 0.0)
        firer += size - returned
        others -= mask_bits(absorbed) >> 1
        if is_single(t):  # a single cannot count down by ones from over 2^24
            rate = splat(convert(others, t), 2)
            depth_correction = where(absorbed, depth_correction, 0.0)
        else:
            rate = where(absorbed, rate - 1.0, rate)
        step += 1
        if is_watched and firer > lanes.largest[0]:
            watch_jump(lanes, splat(np.int32(firer), 1), splat(np.int32(others), 1))
        if others == stop_at or (is_watched and lane(t, 0) > lanes.deadline[0]):
            due = 1
            break
    store(lanes.cumulative, 0, cumulative)
    lanes.others[0], lanes.firer[0], lanes.window[0] = others, firer, lane(window, 0)
    lanes.depth[TOTAL, 0], lanes.depth[CORRECTION, 0] = lane(depth, 0), lane(depth_correction, 0)
    lanes.t[TOTAL, 0], lanes.t[CORRECTION, 0] = lane(t, 0), lane(t_correction, 0)
    return step, due
