"""Clusters that can be drawn uniformly or by size. kernels/pool.cuh is the twin.

A pool is a value: each operation returns the new one. Clusters are ordered by size up to
SMALL_SIZES, and then as they stand in the list. The last one fills the place of one that leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.cpu import mass_tree
from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.simd import lane
from gpusync.engines.cpu.small_sizes import amount_in, from_size, size_at
from gpusync.engines.kernel_arguments import SMALL_SIZES


class Pool(NamedTuple):
    cumulative: Any  # clusters up to each small size
    mass: Any  # the oscillators in them
    length: int
    levels: int
    listed: np.ndarray
    tree: np.ndarray


@inline
def take_uniform(pool: Pool, index: int) -> tuple[Pool, int]:
    """Remove the cluster at `index`, and return its size."""
    size, reached = size_at(pool.cumulative, index)
    if size > SMALL_SIZES:
        return _take_listed(pool, index - lane(pool.cumulative, SMALL_SIZES - 1))
    return _change_small(pool, reached, -1, -size), size


@inline
def take_by_size(pool: Pool, oscillator: int) -> tuple[Pool, int]:
    """Remove the cluster that holds `oscillator`, and return its size."""
    size, reached = size_at(pool.mass, oscillator)
    if size > SMALL_SIZES:
        return _take_listed(pool, _place_of(pool, oscillator, size))
    return _change_small(pool, reached, -1, -size), size


@inline
def size_holding(pool: Pool, oscillator: int) -> Any:
    """Of the cluster that holds `oscillator`, which stays."""
    size, _ = size_at(pool.mass, oscillator)
    if size > SMALL_SIZES:
        return np.int64(pool.listed[np.uint64(_place_of(pool, oscillator, size))])
    return size


@inline
def share_cluster(pool: Pool, first: int, second: int, size: int) -> bool:
    """For two oscillators in clusters of that size."""
    if abs(first - second) >= size:
        return False
    return _place_of(pool, first, size) == _place_of(pool, second, size)


@inline
def _place_of(pool: Pool, oscillator: int, size: int) -> int:
    """Its cluster's index in the list, or counted from the last of its small size."""
    if size > SMALL_SIZES:
        position = oscillator - lane(pool.mass, SMALL_SIZES - 1)
        return mass_tree.find(pool.tree, pool.levels, position)
    return (lane(pool.mass, size - 1) - 1 - oscillator) // size


@inline
def put(pool: Pool, size: int) -> Pool:
    if size <= SMALL_SIZES:
        return _change_small(pool, from_size(size), 1, size)
    cumulative, mass, length, levels, listed, tree = pool
    levels = mass_tree.make_room(tree, levels, length)
    listed[np.uint64(length)] = size
    mass_tree.add(tree, levels, length, size)
    return Pool(cumulative, mass, length + 1, levels, listed, tree)


@inline
def _change_small(pool: Pool, sizes: Any, clusters: int, oscillators: int) -> Pool:
    cumulative, mass, length, levels, listed, tree = pool
    cumulative += amount_in(sizes, clusters)
    return Pool(cumulative, mass + amount_in(sizes, oscillators), length, levels, listed, tree)


@inline
def _take_listed(pool: Pool, index: int) -> tuple[Pool, Any]:
    cumulative, mass, length, levels, listed, tree = pool
    length -= 1
    size, last = np.int64(listed[np.uint64(index)]), np.int64(listed[np.uint64(length)])
    listed[np.uint64(index)] = last
    mass_tree.add(tree, levels, length, -last)
    mass_tree.add(tree, levels, index, last - size)
    return Pool(cumulative, mass, length, levels, listed, tree), size
