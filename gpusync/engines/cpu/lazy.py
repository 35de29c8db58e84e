"""The lazy method for ensembles: it starts replicas, steps them and records them.

plain_lazy.py explains the method, and kernels/lazy.cu is the twin. numba compiles this kernel anew
for each type of `Lanes`, that is, for each width and each kind of float.
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.elementary import is_single, one_minus_exp
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.lanes import (
    CORRECTION,
    TOTAL,
    Lanes,
    make_state,
    prefetch_listed,
    run_abreast,
)
from gpusync.engines.cpu.one_lane import run_alone
from gpusync.engines.cpu.pulses import wait_for
from gpusync.engines.cpu.random import BLOCK, DRAWS, LOG, fill_block, fill_logs
from gpusync.engines.cpu.recording import (
    due_merges,
    is_done,
    is_due,
    largest_at_start,
    move_on,
    note_merge,
    record,
)
from gpusync.engines.cpu.vectors.simd import by_width, load, lowest_bit, mask_bits, store
from gpusync.engines.cpu.vectors.speed_hints import prefetch
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output

__all__ = ["advance", "make_state"]

_CACHED_N = 10**6  # up to here the lists stay in the second-level cache
_LINE = 16  # counts in a cache line
_IDLE = 2**30  # a lane with nothing to do has this many singles, and no window
_EARLY = 1 - 2.0**-20  # a single t, without its correction, passes a deadline this much earlier


@inline
def _reset(job: Job, lanes: Lanes, lane: int, running: bool) -> None:
    """Start a new replica in a lane, or leave the lane idle if it is not `running`."""
    others = job.n - 1 if running else _IDLE
    for index in range(SMALL_SIZES):
        lanes.cumulative[index, lane] = others
    lanes.others[lane] = others
    lanes.others_at_snapshot[lane] = -1
    lanes.deadline[lane] = np.inf
    lanes.firer[lane], lanes.largest[lane], lanes.jump[lane] = 1, largest_at_start(job), 0
    lanes.depth[TOTAL, lane] = lanes.depth[CORRECTION, lane] = 0.0
    lanes.t[TOTAL, lane] = lanes.t[CORRECTION, lane] = 0.0
    lanes.running[lane] = -1 if running else 0
    lanes.window[lane] = job.window_unit if running else 0.0
    lanes.snapshot[lane] = 0


@inline
def _record_due(job: Job, out: Output, lanes: Lanes, lane: int, row: int, steps: int) -> None:
    """Take a lane's snapshots that are due, and then set when its next one is, or end it."""
    others, firer, snapshot = lanes.others[lane], np.int64(lanes.firer[lane]), lanes.snapshot[lane]
    listed = lanes.listed[lane, : others - lanes.cumulative[-1, lane]]
    merges = job.n - 1 - others
    t = np.float64(lanes.t[TOTAL, lane]) + np.float64(lanes.t[CORRECTION, lane])
    if job.seeks_jump:
        note_merge(out, row, job.n - 2 - lanes.others_after_jump[lane], lanes.jump[lane])
    while is_due(job, out, row, snapshot, merges, t):
        # A step that is no merge starts a firing. One that comes too late does not count.
        firings = steps - merges - (t > job.times[snapshot])
        small = lanes.cumulative[:, lane]
        record(job, out, row, snapshot, small, SMALL_SIZES, listed, firer, merges, t, firings)
        snapshot += 1
    if is_done(job, out, row, snapshot, lanes.largest[lane]):
        _reset(job, lanes, lane, False)
        return
    lanes.snapshot[lane] = snapshot
    lanes.others_at_snapshot[lane] = job.n - 1 - due_merges(job, out, row, snapshot)
    lanes.deadline[lane] = job.times[snapshot] * (_EARLY if is_single(lanes.t) else 1.0)
    bins = out.counts.shape[2]  # the next snapshot's histogram is fetched into the cache early
    for index in range(0, min(bins, 8 * _LINE), _LINE):
        prefetch(out.counts, (row * job.snapshots + snapshot) * bins + index)


@kernel
def advance(job: Job, out: Output, cursor: Any, lanes: Lanes, budget: int) -> None:
    width, run = len(lanes.width), by_width(lanes.width, run_alone, run_abreast)
    while cursor.row < job.replicas and budget > 0:
        rows = min(width, job.replicas - cursor.row)
        fill_block(job, lanes.draws, cursor.counter, job.first_replica + cursor.row, width)
        fill_logs(lanes.draws, lanes.logs)
        step = due = 0
        if cursor.counter == 0:
            for lane in range(width):
                _reset(job, lanes, lane, lane < rows)
            due = (1 << rows) - 1
        if job.seeks_jump:  # a replica that runs on past its last snapshot may be done by now
            for lane in range(rows):
                due |= (lanes.snapshot[lane] == job.snapshots) << lane
        if job.n > _CACHED_N and width > 1:
            prefetch_listed(lanes)
        while due or step < DRAWS // width:
            if due:
                lane = lowest_bit(due)
                due &= due - 1
                _record_due(job, out, lanes, lane, cursor.row + lane, 2 * cursor.counter + step)
            elif step == 0 and cursor.counter == 0:  # step 0 only finds the first firing
                depth = load(lanes.logs, LOG * DRAWS, lanes.width) / job.n * -1.0
                t = wait_for(job, one_minus_exp(depth))
                store(lanes.t, TOTAL * width, t)
                step, due = 1, mask_bits(t > load(lanes.deadline, 0, lanes.width))
            elif job.seeks_jump or job.is_by_time:  # two copies: the usual one tests less
                step, due = run(job, lanes, step, True)
            else:
                step, due = run(job, lanes, step, False)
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
