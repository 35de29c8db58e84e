"""Clusters that can be drawn uniformly or by size. kernels/urn.cuh is the twin.

An urn is a value: each operation returns the new one. Clusters are ordered by size up to
SMALL_SIZES, and then as they stand in the list. The last one fills the place of one that leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu import mass_tree
from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.small_sizes import amount_in, size_at, totals_of
from gpusync.engines.cpu.vectors.simd import lane
from gpusync.engines.kernel_arguments import SMALL_SIZES


class Urn(NamedTuple):
    cumulative: Any  # clusters up to each small size
    mass: Any  # the oscillators in them
    length: int  # how much of `listed` is in use
    levels: int  # how many rows of `tree` are in use
    listed: np.ndarray  # the sizes above SMALL_SIZES
    tree: np.ndarray  # their running totals, as mass_tree.py keeps them


@inline
def take_uniform(urn: Urn, index: int) -> tuple[Urn, int]:
    """Remove the cluster at `index`, and return its size."""
    size, reached = size_at(urn.cumulative, index)
    if size > SMALL_SIZES:
        return _take_listed(urn, index - lane(urn.cumulative, SMALL_SIZES - 1))
    return _take_small(urn, amount_in(reached, 1), amount_in(reached, size)), size


@inline
def take_by_size(urn: Urn, oscillator: int) -> tuple[Urn, int]:
    """Remove the cluster that holds `oscillator`, and return its size."""
    size, reached = size_at(urn.mass, oscillator)
    if size > SMALL_SIZES:
        return _take_listed(urn, _index_holding(urn, oscillator))
    return _take_small(urn, amount_in(reached, 1), amount_in(reached, size)), size


@inline
def look_up(urn: Urn, oscillator: int) -> tuple[Any, Any]:
    """The size and index of the listed cluster that holds `oscillator`."""
    index = _index_holding(urn, oscillator)
    return np.int64(urn.listed[np.uint64(index)]), index


@inline
def take_looked_up(urn: Urn, size: int, index: int) -> Urn:
    """Remove a cluster of `size`. If that size is listed, `index` is what `look_up` gave."""
    if size > SMALL_SIZES:
        return _take_listed(urn, index)[0]
    clusters, oscillators = totals_of(size)
    return _take_small(urn, clusters, oscillators)


@inline
def share_cluster(urn: Urn, first: int, second: int, size: int) -> bool:
    """Whether two oscillators, each in a cluster of `size`, are in the same one."""
    if size > SMALL_SIZES:
        return _index_holding(urn, first) == _index_holding(urn, second)
    last = lane(urn.mass, size - 1) - 1
    return (last - first) // size == (last - second) // size


@inline
def _index_holding(urn: Urn, oscillator: int) -> int:
    position = oscillator - lane(urn.mass, SMALL_SIZES - 1)
    return mass_tree.find(urn.tree, urn.levels, position)


@inline
def put(urn: Urn, size: int) -> Urn:
    """Add a cluster. A size of 0 adds nothing."""
    cumulative, mass, length, levels, listed, tree = urn
    if size <= SMALL_SIZES:
        clusters, oscillators = totals_of(size)
        return Urn(cumulative + clusters, mass + oscillators, length, levels, listed, tree)
    levels = mass_tree.make_room(tree, levels, length)
    listed[np.uint64(length)] = size
    mass_tree.add(tree, levels, length, size)
    return Urn(cumulative, mass, length + 1, levels, listed, tree)


@inline
def grow(urn: Urn, index: int, amount: int) -> Urn:
    """Enlarge the listed cluster at `index`."""
    urn.listed[np.uint64(index)] += amount
    mass_tree.add(urn.tree, urn.levels, index, amount)
    return urn


@inline
def listed_mass(urn: Urn) -> Any:
    """The oscillators in all listed clusters."""
    return mass_tree.total(urn.tree, urn.levels)


@inline
def _take_small(urn: Urn, clusters: Any, oscillators: Any) -> Urn:
    cumulative, mass, length, levels, listed, tree = urn
    return Urn(cumulative - clusters, mass - oscillators, length, levels, listed, tree)


@inline
def _take_listed(urn: Urn, index: int) -> tuple[Urn, Any]:
    cumulative, mass, length, levels, listed, tree = urn
    length -= 1
    size, last = np.int64(listed[np.uint64(index)]), np.int64(listed[np.uint64(length)])
    listed[np.uint64(index)] = last
    mass_tree.add(tree, levels, length, -last)
    mass_tree.add(tree, levels, index, last - size)
    return Urn(cumulative, mass, length, levels, listed, tree), size
