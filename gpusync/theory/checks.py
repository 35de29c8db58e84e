"""Checks on the arguments that every formula shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusync import models
from gpusync.errors import InputError

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])


_ROUNDING = 1e-12  # by which a computed p may lie outside [0, 1]


def usual_errstate(function: Function) -> Function:
    """Run a function with NumPy's default error state, whatever the caller has set.

    The tails of many formulas underflow to 0, which must not raise an error.
    """
    return np.errstate(divide="warn", over="warn", invalid="warn", under="ignore")(function)


def takes_parameters(function: Function) -> Function:
    """Let a public function's `**parameters` take the parameters of any model, and nothing else.

    Its signature shows the default model's, with their defaults. Another model has its own.
    """
    signature = inspect.signature(function)
    *own, others = signature.parameters.values()
    shown = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declared.default)
        for name, declared in models.MODELS[models.DEFAULT].parameters().items()
    ]

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        foreign = keywords.keys() - {argument.name for argument in own}
        models.refuse_unknown_keywords(function.__name__, foreign)
        return function(*arguments, **keywords)

    checked.__signature__ = signature.replace(parameters=[*own, *shown, others])  # type: ignore[attr-defined]
    return cast(Function, checked)


def fractions(p: ArrayLike) -> Array:
    """A user's p as an array in [0, 1], or an error."""
    values = _numbers(p, "p")
    outside = ~((values >= -_ROUNDING) & (values <= 1 + _ROUNDING))
    if outside.any():
        raise InputError(f"p is merges / N and must lie in [0, 1], not {values[outside][0]:g}.")
    return np.asarray(values.clip(0, 1))


def sizes(s: ArrayLike) -> Array:
    """A user's cluster sizes, which need not be whole, as an array, or an error."""
    values = _numbers(s, "s")
    outside = ~((values >= 1) & (values < np.inf))
    if outside.any():
        raise InputError(
            f"s is a size and must be finite and at least 1, not {values[outside][0]:g}."
        )
    return values


def whole_numbers(numbers: ArrayLike, name: str, least: int) -> NDArray[np.int64]:
    """A user's argument `name` as an array of integers, or an error. 1e3 counts as whole."""
    values = _numbers(numbers, name)
    with np.errstate(invalid="ignore"):
        is_whole = np.abs(values - np.rint(values)) <= np.minimum(np.abs(values) * 1e-13, 1e-3)
    values = np.where(is_whole, np.rint(values), values)
    wrong = ~((values >= least) & (values <= 2**53) & is_whole)
    if wrong.any():
        raise InputError(
            f"{name} must be a whole number from {least} to 2^53, not {values[wrong][0]:g}."
        )
    return values.astype(np.int64)


def whole_number(number: int, name: str, least: int) -> int:
    """A user's argument `name` as one integer, or an error."""
    value = whole_numbers(number, name, least)
    if value.ndim:
        raise InputError(f"{name} must be one number. Make one call for each value.")
    return int(value)


def check_shapes(**arrays: np.ndarray) -> None:
    """Refuse arguments that do not broadcast, by their names."""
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
