"""Smoluchowski's equation for the kernel i^a j^b, solved on a geometric grid of sizes.

The moments M_a and M_b in the equation are sums over all sizes, which may span many decades. So the
clusters are held as weights on a few hundred sizes, the nodes. A cluster that falls between nodes
is shared among its neighbours by Lagrange's formula. A sum Σ f(s) c_s over a smooth f then equals
the sum of f over the weights, as closely as a polynomial can follow f.
"""

import logging
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpusync.theory.blas import one_thread
from gpusync.theory.checks import Array

_log = logging.getLogger(__name__)

REACH = 1e9  # the solution ends where M_3/M_2, the size of the typical large cluster, is this
HIGHEST_ORDER = 9  # of a moment that the weights resolve

_RATIO = 1.15  # of neighbouring nodes
_NEIGHBOURS = HIGHEST_ORDER + 1  # the nodes that share a cluster
_HEADROOM = 1e3  # the last node over the reach


class Weights(NamedTuple):
    """The solution from u = −ln(1 − p) = 0 up to `end`."""

    nodes: Array
    masses_at: Any  # u -> each node's weight times its size, along the first axis
    end: float

    def moment(self, order: float, u: Any) -> Array:
        """M_order at each u of a 1-D array, or at one u. The order need not be whole."""
        return np.asarray(self.nodes ** (order - 1) @ self.masses_at(u))


@lru_cache(maxsize=16)
@one_thread()
def solve(a: float, b: float, reach: float = REACH) -> Weights:
    """Follow the clusters from singles until M_3/M_2 is `reach`."""
    from scipy.integrate import solve_ivp

    nodes = _nodes(reach * _HEADROOM)
    larger, smaller, merging = _merging(nodes)
    to_a, to_b = nodes ** (a - 1), nodes ** (b - 1)

    def log_size(masses: Array) -> float:
        return math.log(abs(nodes**2 @ masses / (nodes @ masses)))

    def rate(u: float, masses: Array) -> Array:
        first, second = masses * to_a / (masses @ to_a), masses * to_b / (masses @ to_b)
        chances = first[larger] * second[smaller] + second[larger] * first[smaller]
        return np.asarray(math.exp(-u) * (merging @ chances))

    def has_reached(u: float, masses: Array) -> float:
        _log.debug("Solving the rate equation", extra={"done": log_size(masses) / math.log(reach)})
        return log_size(masses) - math.log(reach)

    has_reached.terminal = True  # type: ignore[attr-defined]
    solved = solve_ivp(
        rate,
        (0.0, math.log(reach * _HEADROOM)),  # M_3/M_2 is at least 1/c, so the event comes first
        1.0 * (nodes == 1),
        method="DOP853",
        events=has_reached,
        dense_output=True,
        rtol=1e-8,
        atol=1e-12,
    )
    return Weights(nodes, solved.sol, float(solved.t[-1]))


def _nodes(largest: float) -> Array:
    """Whole sizes in a nearly constant ratio, which for the smallest means every size."""
    nodes = [1.0]
    while nodes[-1] < largest:
        nodes.append(max(nodes[-1] + 1, np.floor(nodes[-1] * _RATIO)))
    return np.array(nodes)


def _merging(nodes: Array) -> tuple[np.ndarray, np.ndarray, Any]:
    """The two nodes of each pair, and the mass that its merge (column) brings each node (row)."""
    from scipy.sparse import csr_array

    larger, smaller = np.tril_indices(np.searchsorted(nodes, nodes[-_NEIGHBOURS] / 2))
    above = np.searchsorted(nodes, nodes[larger] + nodes[smaller], side="right")
    sharers = np.maximum(above - _NEIGHBOURS // 2, 0) + np.arange(_NEIGHBOURS)[:, None]
    # In this order of the terms, a tiny partner is not lost in rounding beside a huge one.
    distances = nodes[larger] - nodes[sharers] + nodes[smaller]
    shares = np.ones(sharers.shape)
    for index, (other, distance) in enumerate(zip(sharers, distances, strict=True)):
        rest = np.arange(_NEIGHBOURS) != index
        shares[rest] *= distance / (nodes[sharers[rest]] - nodes[other])
    # The larger partner's node loses what the others gain, which spares a difference near 1 − 1.
    shares[sharers == larger] = 0
    changes = np.vstack([shares, -shares.sum(axis=0), -np.ones(larger.size)])
    changes[:, larger == smaller] /= 2  # both orders of such a pair are the same merge
    rows = np.vstack([sharers, larger, smaller])
    columns = np.broadcast_to(np.arange(larger.size), rows.shape)
    entries = (changes * nodes[rows]).ravel(), (rows.ravel(), columns.ravel())
    return larger, smaller, csr_array(entries, shape=(nodes.size, larger.size))
