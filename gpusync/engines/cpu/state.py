"""What a CPU kernel keeps between calls."""

import numpy as np


def make_cursor() -> np.void:
    """Where a kernel stands in its batch.

    `row` is the replica under way, and `counter` its next Philox counter. `merges` and `snapshot`
    count what it has done so far, and `largest` is its largest cluster while the jump is sought.
    """
    return scalars(row="i8", counter="i8", merges="i8", snapshot="i8", largest="i8")


def scalars(**dtypes: str) -> np.void:
    """Named numbers that a kernel can change in place."""
    return np.zeros(1, list(dtypes.items()))[0]


def aligned(shape: int | tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
