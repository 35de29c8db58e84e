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
from gpusync.engines.cpu.urn import Urn, put, share_cluster, size_holding, take_by_size
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _edge(urn: Urn, held: int, n: int, one_end: Any, other_end: Any) -> Any:
    """Its product, its ends' oscillators (the second negative if held), and their sizes."""
    first = np.int64(owner_of(one_end, n - held))
    second = np.int64(below(other_end, n + held - 1)) - 2 * held
    second += second >= first
    size, other_size = size_holding(urn, first), held
    if second >= 0:
        other_size = size_holding(urn, second)
    return size * other_size, first, second, size, other_size


@inline
def _rule(urn: Urn, held: int, n: int, clusters: int, bits: Any) -> Any:
    inside = np.float64(held) * np.float64(max(held - 1, 0))
    which = uniform(bits[0]) * (np.float64(n) * np.float64(n - 1) + inside)
    edge = _edge(urn, held, n, bits[0], bits[1])
    if which >= 2 * inside:
        other = _edge(urn, held, n, bits[2], bits[3])
        if other[0] < edge[0]:
            edge = other
    elif which < inside and edge[0] == held * held:  # the edge inside came first, and wins the tie
        return urn, held, 0
    _, first, second, size, other_size = edge
    if second < 0:
        return take_by_size(urn, first)[0], held + size, held + size
    if size == other_size and share_cluster(urn, first, second, size):
        return urn, held, 0
    urn, _ = take_by_size(urn, max(first, second))  # which moves no oscillator before it
    urn, _ = take_by_size(urn, min(first, second))
    merged = size + other_size
    return put(urn, min(held, merged)), max(held, merged), merged


_drive = driver_for(_rule, counters=2)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
