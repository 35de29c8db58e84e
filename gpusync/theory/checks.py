"""Checks on the arguments that every formula shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusync.errors import InputError

Array = NDArray[np.float64]


def fractions(p: ArrayLike) -> Array:
    values = _numbers(p, "p")
    outside = ~((values >= 0) & (values <= 1))
    if outside.any():
        raise InputError(f"p is merges / N and must lie in [0, 1], not {values[outside][0]:g}.")
    return values


def whole_numbers(numbers: ArrayLike, name: str, least: int) -> NDArray[np.int64]:
    values = _numbers(numbers, name)
    wrong = ~((values >= least) & (values <= 2**53) & (values == np.floor(values)))
    if wrong.any():
        raise InputError(
            f"{name} must be a whole number from {least} to 2^53, not {values[wrong][0]:g}."
        )
    return values.astype(np.int64)


def whole_number(number: int, name: str, least: int) -> int:
    value = whole_numbers(number, name, least)
    if value.ndim:
        raise InputError(f"{name} must be one number. Make one call for each value.")
    return int(value)


def check_shapes(**arrays: np.ndarray) -> None:
    shapes = [array.shape for array in arrays.values()]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"{' and '.join(arrays)} must broadcast, but their shapes are {shapes}. "
            "For a table of every pair, make one a column with [:, None]."
        ) from None


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or an array of numbers, not {values!r}."
        ) from None
