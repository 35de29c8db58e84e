"""Running totals of a list of sizes, to find the cluster that holds a given oscillator.

Each node is one vector of the running totals of its FANOUT children. Row 0 of the tree covers the
list, and each further row the one before it. Only the lowest `levels` rows are in use.
The loops over them count by shifting, since unrolling two or three rounds only costs time.
"""

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.state import aligned
from gpusync.engines.cpu.vectors.simd import (
    count_true,
    lane,
    lane_numbers,
    load,
    splat,
    store,
    where,
)

_BITS = 4
FANOUT = 1 << _BITS


def make_tree(capacity: int) -> np.ndarray:
    """An empty tree for a list of up to `capacity` sizes."""
    levels = capacity.bit_length() // _BITS + 1
    # Upper rows are mostly never touched, and so take no real memory.
    return aligned((levels, (capacity // FANOUT + 1) * FANOUT), np.int32)


@inline
def find(tree: np.ndarray, levels: int, position: int) -> int:
    """The first index of the list whose running total passes `position`."""
    index, row, left = 0, levels * tree.shape[1], 1 << levels
    while left > 1:
        row, left = row - tree.shape[1], left >> 1
        totals = load(tree, row + (index << _BITS), FANOUT)
        child = FANOUT - count_true(totals > position)
        index = (index << _BITS) + child
        position -= lane(load(tree, row + max(index - 1, 0), 1), 0) & -np.int64(child > 0)
    return index


@inline
def add(tree: np.ndarray, levels: int, index: int, amount: int) -> None:
    """Bring the totals up to date, after the size at `index` has grown by `amount`."""
    row, left = 0, 1 << levels
    while left > 1:
        node = row + (index & -FANOUT)
        from_child = lane_numbers(FANOUT) >= (index & (FANOUT - 1))
        store(tree, node, load(tree, node, FANOUT) + where(from_child, np.int32(amount), 0))
        index, row, left = index >> _BITS, row + tree.shape[1], left >> 1


@inline
def total(tree: np.ndarray, levels: int) -> np.int64:
    """The sum of the whole list."""
    return np.int64(tree[np.uint64(levels - 1), FANOUT - 1])


@inline
def make_room(tree: np.ndarray, levels: int, index: int) -> int:
    """Add a level if the list needs one to reach `index`, and return the levels in use."""
    if index < 1 << (_BITS * levels):
        return levels
    store(tree, levels * tree.shape[1], splat(tree[levels - 1, FANOUT - 1], FANOUT))
    return levels + 1
