"""One replica's small clusters, as running totals over sizes 1 to SMALL_SIZES in one vector."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.simd import count_bits, lane_numbers, mask_bits, where
from gpusync.engines.kernel_arguments import SMALL_SIZES


@inline
def size_at(totals: Any, position: Any) -> tuple[Any, Any]:
    """The size whose total first passes `position`, and a mask of that size and those above.

    Past the last total, the size is SMALL_SIZES + 1 and the mask is empty.
    """
    reached = totals > position
    return SMALL_SIZES + 1 - count_bits(mask_bits(reached)), reached


@inline
def from_size(size: Any) -> Any:
    """A mask of `size` and those above. It is empty for a larger size, and for 0."""
    return lane_numbers(SMALL_SIZES) >= ((size - 1) & 0x7FFFFFFF)


@inline
def amount_in(mask: Any, amount: Any) -> Any:
    return where(mask, np.int32(amount), np.int32(0))
