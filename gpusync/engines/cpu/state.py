"""What a CPU kernel keeps between calls."""

import numpy as np


def make_cursor() -> np.void:
    """Where a kernel stands: its row of the output, and that replica's progress."""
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
