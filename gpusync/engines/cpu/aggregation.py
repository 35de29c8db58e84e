"""Runs any model without a clock from its rule for one step. kernels/aggregation.cuh is the twin.

A rule is (urn, held, n, clusters, bits) -> (urn, held, merged). `held` is the size of one cluster
that the rule keeps out of the urn, and `merged` that of the cluster it has made, or else 0. `bits`
are random 64-bit numbers: two from each of the one or two Philox counters that a step takes.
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
from gpusync.engines.cpu.simd import load, splat, store
from gpusync.engines.cpu.state import aligned, scalars
from gpusync.engines.cpu.urn import Urn
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output, list_capacity


class Replica(NamedTuple):
    scalars: np.void
    cumulative: np.ndarray
    mass: np.ndarray
    listed: np.ndarray
    tree: np.ndarray
    draws: np.ndarray


def make_state(n: int) -> Replica:
    return Replica(
        scalars=scalars(held="i8", length="i8", levels="i8"),
        cumulative=aligned(SMALL_SIZES, np.int32),
        mass=aligned(SMALL_SIZES, np.int32),
        listed=np.empty(list_capacity(n), np.int32),
        tree=mass_tree.make_tree(list_capacity(n)),
        draws=aligned((2, BLOCK), np.uint64),
    )


@inline
def _start(job: Job, replica: Any) -> None:
    now = replica.scalars
    for index in range(now.length):
        mass_tree.add(replica.tree, now.levels, index, -replica.listed[index])
    store(replica.cumulative, 0, splat(np.int32(job.n), SMALL_SIZES))
    store(replica.mass, 0, splat(np.int32(job.n), SMALL_SIZES))
    now.held, now.length, now.levels = 0, 0, 1


def driver_for(rule: Any, counters: int = 1) -> Any:
    """The body of a kernel that applies `rule` until every replica has its snapshots."""

    @inline
    def run(job: Job, out: Output, cursor: Any, replica: Any, offset: int) -> int:
        now = replica.scalars
        totals = load(replica.cumulative, 0, SMALL_SIZES), load(replica.mass, 0, SMALL_SIZES)
        urn = Urn(totals[0], totals[1], now.length, now.levels, replica.listed, replica.tree)
        held, merges, largest = now.held, cursor.merges, cursor.largest
        due = due_merges(job, out, cursor.row, cursor.snapshot)
        while offset < BLOCK and merges < due:
            draws, first, last = replica.draws, np.uint64(offset), np.uint64(offset + counters - 1)
            bits = draws[0, first], draws[1, first], draws[0, last], draws[1, last]
            urn, held, merged = rule(urn, held, job.n, job.n - merges, bits)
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
        now = replica.scalars
        while cursor.row < job.replicas and budget > 0:
            if cursor.counter == 0:
                _start(job, replica)
                cursor.largest = largest_at_start(job)
            fill_block(job, replica.draws, cursor.counter, job.first_replica + cursor.row, 1)
            row, offset, done = cursor.row, 0, False
            while offset < BLOCK and not done:
                offset = run(job, out, cursor, replica, offset)
                snapshot, merges = cursor.snapshot, cursor.merges
                if is_due(job, out, row, snapshot, merges, 0.0):
                    small, listed = replica.cumulative, replica.listed[: now.length]
                    record(
                        job,
                        out,
                        row,
                        snapshot,
                        small,
                        SMALL_SIZES,
                        listed,
                        now.held,
                        merges,
                        0.0,
                        0,
                    )
                    cursor.snapshot += 1
                done = is_done(job, out, row, cursor.snapshot, cursor.largest)
            cursor.counter += BLOCK
            budget -= BLOCK
            if done:
                move_on(cursor, 1)

    # numba names machine code after the function, and cached twins would be taken for each other.
    for function in run, drive:
        function.py_func.__qualname__ += f"_{rule.py_func.__module__}"
    return drive
