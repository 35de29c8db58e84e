"""K_ij = i^a j^b, exactly, by rejection. kernels/power.cu is the twin.

A step picks one cluster at the weight i^a and one at the weight j^b. They merge, unless they are
the same cluster. The urn cannot draw at such weights. But s^a lies below each of its tangents,
intercept + slope · s, and that is a mix of a uniform draw and a draw by size. So a pick is drawn
at a tangent's weight, and kept with the chance s^a / tangent.

Few picks are lost if the tangent touches near the mean size. The small clusters and the listed ones
therefore have a tangent each. The largest cluster is held apart, or a giant would take nearly all
picks and keep few. It is never picked twice in one step.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, make_state
from gpusync.engines.cpu.elementary import log, one_minus_exp
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import owner_of, uniform
from gpusync.engines.cpu.small_sizes import size_at
from gpusync.engines.cpu.urn import (
    Urn,
    grow,
    listed_mass,
    look_up,
    put,
    take_looked_up,
    take_uniform,
)
from gpusync.engines.cpu.vectors.simd import reinterpret, splat
from gpusync.engines.cpu.vectors.speed_hints import either, seldom
from gpusync.engines.kernel_arguments import SMALL_SIZES, Job, Output
from gpusync.models.power import ROWS_AN_OCTAVE

__all__ = ["advance", "make_state"]

# `job.tangents` has a row for each of some sizes r, with three columns for a and three for b. The
# leading bits of a size, as a double, give the row of the nearest r at or below it.
_OF_A, _OF_B, _ROW_LENGTH = 0, 3, 6
_POWER, _INTERCEPT, _SLOPE = range(3)
_BITS_WITHIN_ROW = 52 - (ROWS_AN_OCTAVE.bit_length() - 1)
_ROW_OF_ONE = 1023 * ROWS_AN_OCTAVE


class Group(NamedTuple):
    """The small clusters or the listed ones, under one tangent."""

    clusters: int
    mass: int
    intercept: float
    slope: float
    uniformly: float  # the weight of a uniform draw among them
    weight: float  # the weight of both kinds of draw


class Pick(NamedTuple):
    """A cluster that has been drawn, and that stays where it is for now."""

    size: Any
    place: Any  # its index in the urn's list, or −1
    is_held: bool
    is_last: bool  # whether no small cluster of its size comes after it
    level: float  # the pick is kept if this lies below scale · size^exponent
    scale: float


@inline
def _bits_of(size: int) -> Any:
    """The bits of a size as a double. They grow nearly as its logarithm does."""
    return reinterpret(np.float64(size), np.int64)


@inline
def _row_of(size: int) -> Any:
    """The row of the table for the nearest tabulated size at or below `size`."""
    return (_bits_of(size) >> _BITS_WITHIN_ROW) - _ROW_OF_ONE


@inline
def _entry(job: Job, row: int, column: int) -> Any:
    return job.tangents[np.uint64(row * _ROW_LENGTH + column)]


@inline
def _group(job: Job, columns: int, clusters: int, mass: int) -> Group:
    """A group of clusters under the tangent that touches near their mean size."""
    row = (_bits_of(mass) - _bits_of(clusters)) >> _BITS_WITHIN_ROW
    intercept, slope = _entry(job, row, columns + _INTERCEPT), _entry(job, row, columns + _SLOPE)
    uniformly = intercept * clusters
    return Group(clusters, mass, intercept, slope, uniformly, uniformly + slope * mass)


@inline
def _pick(
    urn: Urn, small: Group, listed: Group, held: int, held_bound: float, apart: float, bits: Any
) -> Pick:
    """Draw from the two groups at their weights, or the held cluster at the weight `apart`.

    `held_bound` is at least the held cluster's power, and serves it as a tangent serves the others.
    One uniform number x chooses the kind of draw. Where x falls within that kind's weight is
    uniform again, and decides later whether the pick is kept.
    """
    x = uniform(bits) * (listed.weight + small.weight + apart)
    if x < listed.weight:
        if x < listed.uniformly:
            place = np.int64(owner_of(bits, listed.clusters))
            size, start, end = np.int64(urn.listed[np.uint64(place)]), 0.0, listed.uniformly
        else:
            size, place = look_up(urn, small.mass + np.int64(owner_of(bits, listed.mass)))
            start, end = listed.uniformly, listed.weight
        bound = listed.intercept + listed.slope * size
        return Pick(size, place, False, True, (x - start) * bound, end - start)

    # The other three kinds are too even a match for a branch to predict.
    border, end = listed.weight + small.uniformly, listed.weight + small.weight
    is_by_size, is_held = x >= border, x >= end
    start, scale, count = either(
        is_by_size,
        (border, end - border, small.mass),
        (listed.weight, small.uniformly, small.clusters),
    )
    by_size = splat(np.int32(-np.int64(is_by_size)), SMALL_SIZES)
    totals = urn.cumulative ^ ((urn.cumulative ^ urn.mass) & by_size)
    position = np.int64(owner_of(bits, count))
    size = size_at(totals, position)[0]
    (stride,) = either(is_by_size, (size,), (1,))
    is_last = size_at(totals, position + stride)[0] != size
    size, start, scale, bound = either(
        is_held,
        (held, end, apart, held_bound),
        (size, start, scale, small.intercept + small.slope * size),
    )
    return Pick(size, -1, is_held, is_last, (x - start) * bound, scale)


@inline
def _is_below_row(job: Job, columns: int, pick: Pick, rows_up: int) -> Any:
    """Whether a pick would be kept at the tabulated size at or below its own, or a later one."""
    return pick.level < pick.scale * _entry(job, _row_of(pick.size) + rows_up, columns + _POWER)


@inline
def _is_kept(job: Job, columns: int, exponent: float, pick: Pick) -> Any:
    """Whether level < scale · size^exponent, with the power as r^exponent · (size/r)^exponent."""
    row = _row_of(pick.size)
    r = reinterpret((row + _ROW_OF_ONE) << _BITS_WITHIN_ROW, np.float64)
    shrinking = 1.0 - one_minus_exp(exponent * log(pick.size / r))
    return pick.level * shrinking < pick.scale * _entry(job, row, columns + _POWER)


@inline
def _are_kept(job: Job, first: Pick, second: Pick) -> Any:
    """Whether both picks are kept. The powers in the rows on either side nearly always tell."""
    if not seldom(not (_is_below_row(job, _OF_A, first, 0) & _is_below_row(job, _OF_B, second, 0))):
        return True
    if not seldom(_is_below_row(job, _OF_A, first, 1) & _is_below_row(job, _OF_B, second, 1)):
        return False
    return _is_kept(job, _OF_A, job.exponent_a, first) & _is_kept(
        job, _OF_B, job.exponent_b, second
    )


@inline
def _draw_pair(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> tuple[Pick, Pick]:
    """Draw two picks independently, given that they are not both the held cluster."""
    in_list = listed_mass(urn)
    small = clusters - 1 - urn.length, job.n - held - in_list
    small_a, listed_a = _group(job, _OF_A, *small), _group(job, _OF_A, urn.length, in_list)
    small_b, listed_b = _group(job, _OF_B, *small), _group(job, _OF_B, urn.length, in_list)
    above = _row_of(held) + 1
    held_a, held_b = _entry(job, above, _OF_A + _POWER), _entry(job, above, _OF_B + _POWER)

    # A first pick of the held cluster leaves the second only the urn, and so it weighs less.
    in_urn = listed_b.weight + small_b.weight
    apart = held_a * in_urn / (in_urn + held_b)
    first = _pick(urn, small_a, listed_a, held, held_a, apart, bits[0])
    (apart,) = either(first.is_held, (0.0,), (held_b,))
    return first, _pick(urn, small_b, listed_b, held, held_b, apart, bits[1])


@inline
def _rule(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> Any:
    if seldom(held == 0):  # the first step only takes a cluster to hold
        urn, held = take_uniform(urn, 0)
        return urn, held, 0, 0
    first, second = _draw_pair(job, urn, held, clusters, bits)
    if not _are_kept(job, first, second):
        return urn, held, 0, 0
    merged = first.size + second.size
    if first.is_held | second.is_held:
        urn = take_looked_up(urn, merged - held, max(first.place, second.place))
        return urn, merged, first.size, second.size
    # Small clusters of one size are interchangeable, so the first pick stands for the last of them.
    if seldom((first.size == second.size) & (first.place == second.place) & second.is_last):
        return urn, held, 0, 0

    # The one that is earlier in the list stays in its place, and grows there. Without its sign,
    # the place −1 of a small cluster comes after all others.
    (size, place, gone_place) = either(
        np.uint64(first.place) < np.uint64(second.place),
        (first.size, first.place, second.place),
        (second.size, second.place, first.place),
    )
    urn = take_looked_up(urn, merged - size, gone_place)
    if seldom(merged > held):
        return put(take_looked_up(urn, size, place), held), merged, first.size, second.size
    if size > SMALL_SIZES:
        return grow(urn, place, merged - size), held, first.size, second.size
    return put(take_looked_up(urn, size, place), merged), held, first.size, second.size


_drive = driver_for(_rule)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
