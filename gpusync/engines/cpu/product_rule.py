"""Of two random edges, the one whose ends have the smaller product of cluster sizes is kept.

The largest cluster is held apart. Two edges inside it merge nothing, so steps are drawn given that
they are not both inside. If an edge is inside with chance h, the first or the second then is with
chance h/(1 + h) each. Any other edge has one end in the urn. Its other end is in the held cluster
at weight 2 · held, since that edge can be drawn in one order only.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, larger_first, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import below, owner_of, uniform
from gpusync.engines.cpu.small_sizes import size_at
from gpusync.engines.cpu.urn import Urn, look_up, put, share_cluster, take_looked_up
from gpusync.engines.cpu.vectors.speed_hints import either, seldom
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output

__all__ = ["advance", "make_state"]


class Edge(NamedTuple):
    """Two different oscillators, numbered in the order of the urn, and their clusters."""

    late: Any  # the oscillator that comes later in the urn
    early: Any  # the other, negative if it is held
    size: int  # the size of the cluster that holds `late`
    other_size: int  # the size of the cluster that holds `early`
    place: int  # the index of each cluster in the urn's list, if it is listed
    other_place: int


@inline
def _edge(urn: Urn, held: int, n: int, one_end: Any, other_end: Any) -> Edge:
    """Draw an edge. A listed cluster gets the least size it can have, until `_exact` looks."""
    first = np.int64(owner_of(one_end, n - held))
    second = np.int64(below(other_end, n + held - 1)) - 2 * held
    second += second >= first
    late, early = max(first, second), min(first, second)
    (other_size,) = either(early < 0, (held,), (size_at(urn.mass, early)[0],))
    return Edge(late, early, size_at(urn.mass, late)[0], other_size, 0, 0)


@inline
def _exact(urn: Urn, edge: Edge) -> Edge:
    """The edge with the true sizes and places of its listed clusters."""
    late, early, size, other_size, place, other_place = edge
    if size > SMALL_SIZES:
        size, place = look_up(urn, late)
        if early >= 0 and other_size > SMALL_SIZES:
            other_size, other_place = look_up(urn, early)
    return Edge(late, early, size, other_size, place, other_place)


@inline
def _smaller(first: Edge, second: Edge) -> Edge:
    """The edge with the smaller product of sizes, and the first on a tie."""
    return either(second.size * second.other_size < first.size * first.other_size, second, first)


@inline
def _rule(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> Any:
    inside = np.float64(held) * np.float64(max(held - 1, 0))
    which = uniform(bits[0]) * (np.float64(job.n) * np.float64(job.n - 1) + inside)
    first = _edge(urn, held, job.n, bits[0], bits[1])
    if which >= 2 * inside:
        second = _edge(urn, held, job.n, bits[2], bits[3])
        edge = _smaller(first, second)
        # An edge between small clusters has won already: a look-up could only enlarge the other.
        if seldom(edge.size > SMALL_SIZES):
            edge = _smaller(_exact(urn, first), _exact(urn, second))
    else:
        edge = _exact(urn, first)
        if which < inside and edge.size * edge.other_size == held * held:
            return urn, held, 0, 0  # the edge inside came first, and wins the tie
    late, early, size, other_size, place, other_place = edge
    if early < 0:
        return take_looked_up(urn, size, place), held + size, held, size
    if seldom(late - early < size) and size == other_size and share_cluster(urn, late, early, size):
        return urn, held, 0, 0
    urn = take_looked_up(urn, size, place)  # the later one first, so that `other_place` holds
    urn = take_looked_up(urn, other_size, other_place)
    merged = size + other_size
    absorber, absorbed = larger_first(size, other_size)
    if seldom(merged > held):  # a branch, so that the next edges need not wait to know `held`
        return put(urn, held), merged, absorber, absorbed
    return put(urn, merged), held, absorber, absorbed


_drive = driver_for(_rule, counters=2)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
