"""One replica's small clusters, as running totals over sizes 1 to SMALL_SIZES in one vector."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.vectors.simd import count_true, load, where
from gpusync.engines.kernel_arguments import SMALL_SIZES

# A row for each size. Loading one takes fewer instructions than making it from a mask.
_SIZES = np.arange(SMALL_SIZES + 2, dtype=np.int32)[:, None]
_MASS = _SIZES * (_SIZES[1:-1].T >= _SIZES)
_CLUSTERS = np.sign(_MASS)


@inline
def size_at(totals: Any, position: Any) -> tuple[Any, Any]:
    """The size whose total first passes `position`, and a mask of that size and those above.

    Past the last total, the size is SMALL_SIZES + 1 and the mask is empty.
    """
    reached = totals > position
    return SMALL_SIZES + 1 - count_true(reached), reached


@inline
def totals_of(size: Any) -> tuple[Any, Any]:
    """What one cluster adds to the totals of clusters and of mass, for 0 to SMALL_SIZES + 1."""
    row = size * SMALL_SIZES
    return load(_CLUSTERS, row, SMALL_SIZES), load(_MASS, row, SMALL_SIZES)


@inline
def amount_in(mask: Any, amount: Any) -> Any:
    """A vector with `amount` in the lanes of the mask, and 0 in the others."""
    return where(mask, np.int32(amount), np.int32(0))
