"""The characteristic size s_ξ, estimated from binned counts.

s_ξ is the 1/λ at which the sum of (1 − e^(−λs))/λ over all clusters is N/2.

A bin does not say how large its clusters are, but together they hold exactly N oscillators. The
estimate puts every bin's mean equally far between its edges. The summand is concave in s, so the
sum is greatest with the spare oscillators in the smallest clusters, and least in the largest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array, Resampled

_NEWTON_STEPS = 60

Terms = list[tuple[Array, Array]]  # pairs of the clusters in each bin over N, and their size


class LogSize(NamedTuple):
    """ln s_ξ at each snapshot."""

    estimate: Resampled
    low: Array  # bounds that hold however the sizes lie within their bins
    high: Array


def log_size(run: Run) -> LogSize:
    """Estimate ln s_ξ. It is NaN where some clusters are missing, as after a selection of bins."""
    counts = run.sample("counts").resampled_mean
    lacking = np.abs(counts.value.sum(axis=1) - (run.n - run.merges))
    is_whole = run.has_every_bin | (lacking < 0.5 / run.sample("counts").selection.rows)
    densities = counts.apply(lambda rows: np.where(is_whole[:, None], rows / run.n, np.nan))
    low, high = run.s_min.astype(np.float64), run.s_max.astype(np.float64)

    def evenly(density: Array) -> Terms:
        """The clusters, with every bin's mean size equally far between its edges."""
        room = density @ (high - low)
        share = (1 - density @ low) / np.where(room > 0, room, 1.0)
        return [(density, low + share.clip(0, 1)[:, None] * (high - low))]

    def filled(order: slice) -> Array:
        """How far each bin's mean is from its lower edge to its upper, when they fill in turn."""
        room = (densities.value * (high - low))[:, order]
        spare = (1 - densities.value @ low)[:, None] - (room.cumsum(axis=1) - room)
        return (spare / np.where(room > 0, room, np.inf)).clip(0, 1)[:, order]

    upwards, downwards = filled(slice(None)), filled(slice(None, None, -1))
    least = _root([(densities.value, low + upwards * (high - low))])
    at_edges = [(densities.value * (1 - downwards), low), (densities.value * downwards, high)]
    most = _root(at_edges, least)
    centre = _root(evenly(densities.value), least)
    rows = np.array([_root(evenly(density), centre) for density in densities.rows])
    return LogSize(Resampled(rows, densities.kept), least, most)


def _root(terms: Terms, start: Array | None = None) -> Array:
    """Solve for ln s_ξ at each snapshot, from a `start` that is a logarithm too.

    The sum is concave in 1/λ, so Newton's method climbs straight to the root.
    """
    size = np.full(len(terms[0][0]), 0.5) if start is None else np.exp(start)
    for _ in range(_NEWTON_STEPS):
        below, slope = np.zeros((2, size.size))
        for density, s in terms:
            x = s / size[:, None]
            reached = -np.expm1(-x)
            below += size * (density * reached).sum(axis=1)
            slope += (density * (reached - x * (1 - reached))).sum(axis=1)
        step = (0.5 - below) / np.where(slope > 0, slope, np.nan)
        size = np.maximum(size + step, size / 2)
        if not (np.abs(step) > 1e-7 * size).any():  # the next would be about its square
            break
    return np.log(size)


def effective_sigma(run: Run) -> Callable[[Array, Array], Array]:
    """A function that gives −Δ ln(1 − p) / Δ ln s_ξ, from the next lower p to each snapshot.

    It takes ln s_ξ twice, for the start of each step and for its end, so that bounds can be mixed.
    """
    order = np.argsort(run.grid, kind="stable")
    previous = np.roll(order, 1)[np.argsort(order)]
    depth = np.log1p(-run.exact_p[previous]) - np.log1p(-run.exact_p)

    def between(before: Array, after: Array) -> Array:
        rise = after - before[..., previous]
        return np.where(depth > 0, depth, np.nan) / np.where(rise > 0, rise, np.nan)

    return between
