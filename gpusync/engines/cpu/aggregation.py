"""Runs any model without a clock from its rule for one step. kernels/aggregation.cuh is the twin.

A rule is a function (job, urn, held, clusters, bits) -> (urn, held, absorber, absorbed):

- `job` has N as `job.n`, and the model's own constants.
- `held` is the size of one cluster that the rule keeps out of the urn, or 0, as at the start.
- `clusters` counts all clusters, the held one too.
- `bits` are random 64-bit numbers, two from each Philox counter that a step takes.
- `absorber` and `absorbed` are the sizes that the step merged, or 0 and 0 if it merged nothing.
  A history shows them in this order.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu import mass_tree
from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.random import BLOCK, fill_block
from gpusync.engines.cpu.recording import (
    due_merges,
    is_done,
    is_due,
    largest_at_start,
    move_on,
    note_merge,
    record,
)
from gpusync.engines.cpu.state import aligned, scalars
from gpusync.engines.cpu.urn import Urn
from gpusync.engines.cpu.vectors.simd import load, splat, store
from gpusync.engines.cpu.vectors.speed_hints import seldom
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output, list_capacity


class Replica(NamedTuple):
    """What the kernel keeps of one replica between calls: mostly the parts of its `Urn`."""

    scalars: np.void
    cumulative: np.ndarray
    mass: np.ndarray
    listed: np.ndarray
    tree: np.ndarray
    draws: np.ndarray
    absorber: np.ndarray  # for a history, the two sizes at each merge. An ensemble has no entries
    absorbed: np.ndarray


def make_state(n: int, kept_merges: int = 0) -> Replica:
    """Room for one replica of N oscillators, and for the history of so many of its merges."""
    return Replica(
        scalars=scalars(held="i8", length="i8", levels="i8"),
        cumulative=aligned(SMALL_SIZES, np.int32),
        mass=aligned(SMALL_SIZES, np.int32),
        listed=np.empty(list_capacity(n), np.int32),
        tree=mass_tree.make_tree(list_capacity(n)),
        draws=aligned((2, BLOCK), np.uint64),
        absorber=np.empty(kept_merges, np.int64),
        absorbed=np.empty(kept_merges, np.int64),
    )


@inline
def larger_first(one: int, other: int) -> tuple[int, int]:
    """The absorber and the absorbed, for a rule that treats two clusters alike."""
    return max(one, other), min(one, other)


@inline
def _start(job: Job, replica: Any) -> None:
    """Empty the tree of the replica before, and fill the urn with N single oscillators."""
    now = replica.scalars
    for index in range(now.length):
        mass_tree.add(replica.tree, now.levels, index, -replica.listed[index])
    store(replica.cumulative, 0, splat(np.int32(job.n), SMALL_SIZES))
    store(replica.mass, 0, splat(np.int32(job.n), SMALL_SIZES))
    now.held, now.length, now.levels = 0, 0, 1


@inline
def _record(job: Job, out: Output, cursor: Any, replica: Any) -> None:
    """Write the snapshot that is due. A model without a clock has no time and no firings."""
    now, row, snapshot = replica.scalars, cursor.row, cursor.snapshot
    small, listed = replica.cumulative, replica.listed[: now.length]
    record(job, out, row, snapshot, small, SMALL_SIZES, listed, now.held, cursor.merges, 0.0, 0)


def driver_for(rule: Any, counters: int = 1) -> Any:
    """The body of a kernel that applies `rule` until every replica has its snapshots.

    Each step takes so many Philox `counters`, which is 1 or 2.
    """

    @inline
    def run(job: Job, out: Output, cursor: Any, replica: Any, offset: int) -> int:
        """Step to a snapshot or to the end of the block of draws, and return the offset there."""
        now = replica.scalars
        cumulative = load(replica.cumulative, 0, SMALL_SIZES)
        mass = load(replica.mass, 0, SMALL_SIZES)
        urn = Urn(cumulative, mass, now.length, now.levels, replica.listed, replica.tree)
        held, merges, largest = now.held, cursor.merges, cursor.largest
        due = due_merges(job, out, cursor.row, cursor.snapshot)
        while offset < BLOCK and merges < due:
            draws, first, last = replica.draws, np.uint64(offset), np.uint64(offset + counters - 1)
            bits = draws[0, first], draws[1, first], draws[0, last], draws[1, last]
            urn, held, absorber, absorbed = rule(job, urn, held, job.n - merges, bits)
            merged = absorber + absorbed
            if seldom(merges < len(replica.absorber)):  # a step that merged nothing is written over
                replica.absorber[merges], replica.absorbed[merges] = absorber, absorbed
            if merged > largest:
                note_merge(out, cursor.row, merges, merged - largest)
                largest = merged
            merges += merged > 0
            offset += counters
        store(replica.cumulative, 0, urn.cumulative)
        store(replica.mass, 0, urn.mass)
        now.held, now.length, now.levels, cursor.merges = held, urn.length, urn.levels, merges
        cursor.largest = largest
        return offset

    @inline
    def drive(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
        while cursor.row < job.replicas and budget > 0:
            if cursor.counter == 0:
                _start(job, replica)
                cursor.largest = largest_at_start(job)
            fill_block(job, replica.draws, cursor.counter, job.first_replica + cursor.row, 1)
            row, offset, done = cursor.row, 0, False
            while offset < BLOCK and not done:
                offset = run(job, out, cursor, replica, offset)
                if is_due(job, out, row, cursor.snapshot, cursor.merges, 0.0):
                    _record(job, out, cursor, replica)
                    cursor.snapshot += 1
                done = is_done(job, out, row, cursor.snapshot, cursor.largest)
            cursor.counter += BLOCK
            budget -= BLOCK
            if done:
                move_on(cursor, 1)

    # numba names machine code after its function. Without a name of its own, one rule's cached
    # code would be taken for another's.
    for function in run, drive:
        function.py_func.__qualname__ += f"_{rule.py_func.__module__}"
    return drive
