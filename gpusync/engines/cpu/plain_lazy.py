"""The lazy method as a plain loop over one replica. It writes a history, with an ensemble's bits.

A firing gives every other cluster a new uniform voltage, but only the highest few matter. So we
draw the voltages from the top down, and stop at the first that lies outside the window:

- With n clusters not yet looked at, the next voltage is the last one times U^(1/n), for a uniform
  U. In terms of its depth, −ln(voltage), it lies deeper by −ln(U)/n.
- Its owner is any of those n clusters, with equal chance.
- If its gap, 1 − voltage, is within the window, the firer absorbs the owner. Otherwise the owner
  is the next to fire, once it has closed that gap.

Small clusters of one size are interchangeable, so they are only counted. Larger ones are listed.
lanes.py, one_lane.py and kernels/lazy*.cu are this loop again, each tuned for its hardware.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.elementary import one_minus_exp
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.pulses import wait_for, window_of
from gpusync.engines.cpu.random import BLOCK, DRAWS, LOG, fill_block, fill_logs, owner_of, slot_of
from gpusync.engines.cpu.state import aligned, scalars
from gpusync.engines.kernel_arguments import SMALL_SIZES, History, Job, list_capacity


class Replica(NamedTuple):
    """What the loop keeps of the replica between calls."""

    scalars: Any  # the named numbers that `make_state` lists
    counts: np.ndarray  # [size]: the clusters of each small size, without the firer
    listed: np.ndarray  # the sizes of the larger ones, of which `length` are in use
    draws: np.ndarray  # a block of random 64-bit numbers, one for each step
    logs: np.ndarray  # ln U for each of them


def make_state(n: int) -> Replica:
    """N single oscillators. There is no firer yet, and no window, so the first step finds one.

    `others` counts the clusters besides the firer, `depth` is that of the last voltage drawn, and
    `counter` is the position in the replica's stream of random numbers.
    """
    integers = dict.fromkeys(("counter", "merges", "firings", "others", "firer", "length"), "i8")
    now = scalars(**integers, depth="f8", window="f8", t="f8")
    counts = np.zeros(SMALL_SIZES + 1, np.int64)
    now["others"] = counts[1] = n
    listed = np.empty(list_capacity(n), np.int32)
    return Replica(now, counts, listed, aligned(DRAWS, np.uint64), aligned((3, DRAWS), np.float64))


@inline
def _take(replica: Replica, index: int) -> Any:
    """Remove the cluster at `index`, and return its size. The small ones come first, by size."""
    now, counts, listed = replica.scalars, replica.counts, replica.listed
    now.others -= 1
    for size in range(1, SMALL_SIZES + 1):
        if index < counts[size]:
            counts[size] -= 1
            return size
        index -= counts[size]
    now.length -= 1
    size, listed[index] = listed[index], listed[now.length]
    return size


@inline
def _put(replica: Replica, size: int) -> None:
    """Return a cluster that has fired to the others."""
    now = replica.scalars
    now.others += 1
    if size <= SMALL_SIZES:
        replica.counts[size] += 1
    else:
        replica.listed[now.length] = size
        now.length += 1


@inline
def _step(job: Job, history: History, replica: Replica, bits: Any, log_uniform: float) -> None:
    """Draw the next-highest voltage. Its owner is absorbed, or else it fires next."""
    now = replica.scalars
    now.depth -= log_uniform / now.others
    gap = one_minus_exp(now.depth)
    size = _take(replica, np.int64(owner_of(bits, now.others)))
    if gap <= now.window:
        history.absorber[now.merges], history.absorbed[now.merges] = now.firer, size
        history.t[now.merges] = now.t
        history.firing_merges[now.firings - 1] += 1
        now.firer += size
        now.merges += 1
    else:
        if now.firer > 0:
            _put(replica, now.firer)
        now.firer, now.window, now.depth = size, window_of(job, size, np.float64), 0.0
        now.t += wait_for(job, gap)
        history.firing_time[now.firings], history.firer[now.firings] = now.t, size
        now.firings += 1


@kernel
def advance(job: Job, history: History, replica: Replica, steps: int) -> None:
    """Make so many more steps, in whole blocks of DRAWS, or stop at the history's last merge.

    The history must have room for as many more firings.
    """
    now = replica.scalars
    for _ in range(steps // DRAWS):
        fill_block(job, replica.draws, now.counter, job.first_replica, 1)
        fill_logs(replica.draws, replica.logs)
        now.counter += BLOCK
        for step in range(DRAWS):
            if now.merges == len(history.absorber):
                return
            slot = slot_of(step, 1)
            _step(job, history, replica, replica.draws[slot], replica.logs[LOG, slot])
