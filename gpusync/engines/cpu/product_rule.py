"""Of two random edges, the one whose ends have the smaller product of cluster sizes is kept.

The largest cluster is held apart. Two edges inside it merge nothing, so steps are drawn given that
they are not both inside. If an edge is inside with chance h, the first or the second then is with
chance h/(1 + h) each. Any other edge has one end in the urn. Its other end is in the held cluster
at weight 2 · held, since that edge can be drawn in one order only.
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import below, owner_of, uniform
from gpusync.engines.cpu.simd import either
from gpusync.engines.cpu.urn import Urn, look_up, put, share_cluster, take_looked_up
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _edge(urn: Urn, held: int, n: int, one_end: Any, other_end: Any) -> Any:
    """Each end's oscillator, size and index. The later end comes first; a held one is negative."""
    first = np.int64(owner_of(one_end, n - held))
    second = np.int64(below(other_end, n + held - 1)) - 2 * held
    second += second >= first
    late, early = max(first, second), min(first, second)
    if early < 0:
        return (late, *look_up(urn, late), early, held, 0)
    return (late, *look_up(urn, late), early, *look_up(urn, early))


@inline
def _rule(urn: Urn, held: int, n: int, clusters: int, bits: Any) -> Any:
    inside = np.float64(held) * np.float64(max(held - 1, 0))
    which = uniform(bits[0]) * (np.float64(n) * np.float64(n - 1) + inside)
    edge = _edge(urn, held, n, bits[0], bits[1])
    product = edge[1] * edge[4]
    if which >= 2 * inside:
        other = _edge(urn, held, n, bits[2], bits[3])
        edge = either(other[1] * other[4] < product, other, edge)
    elif which < inside and product == held * held:  # the edge inside came first, and wins the tie
        return urn, held, 0
    late, size, index, early, other_size, other_index = edge
    if early < 0:
        return take_looked_up(urn, size, index), held + size, held + size
    if late - early < size and size == other_size and share_cluster(urn, late, early, size):
        return urn, held, 0
    urn = take_looked_up(urn, size, index)  # which moves no cluster before it
    urn = take_looked_up(urn, other_size, other_index)
    merged = size + other_size
    if merged > held:  # seldom, so that the next edges need not wait to know `held`
        return put(urn, held), merged, merged
    return put(urn, merged), held, merged


_drive = driver_for(_rule, counters=2)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
