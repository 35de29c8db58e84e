"""Read numbers, lists and grids, the same way from command-line text and from Python values."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral
from typing import Any

from gpusync.errors import GpusyncWarning, InputError
from gpusync.models.description import one_of
from gpusync.models.identity import ROUNDING

MAX_GRID_POINTS = 10_000
_GROUPED = re.compile(r"(?<![^,\s])[1-9]\d{0,2}(?:,\d{3})+(?![^,\s])")  # such as 128,500
_POWER = re.compile(r"(\d{1,9}) *(?:\^|\*\*) *(-?\d{1,2})")  # such as 2^11 or 2**11
_SUFFIXES = {"k": 10**3, "K": 10**3, "M": 10**6}
_WIDEST_EXPONENT = 400  # past every float; stops "1e999999999" from being expanded


def parse_integer(value: object, flag: str, low: int, high: int) -> int:
    """Read a whole number in [low, high], also when written as 2e3, 2k, 2^11 or 128_000."""
    number = _exact(value, flag)
    if abs(number - round(number)) <= min(abs(number) / 10**13, Fraction(1, 1000)):
        number = Fraction(round(number))  # np.geomspace gives whole numbers with rounding errors
    if number.denominator != 1 or not low <= number <= high:
        raise InputError(
            f"{flag} must be a whole number from {low:,} to {high:,}, not {_shown(value)}."
        )
    return int(number)


def parse_float(value: object, flag: str) -> float:
    """Read a finite real number."""
    try:
        return float(_exact(value, flag))
    except OverflowError:
        raise InputError(f"{flag} is too large: {_shown(value)}. Give a smaller number.") from None


def parse_choice(value: object, flag: str, choices: Sequence[str]) -> str:
    """Read one of a few words, in any letter case."""
    return one_of(choices, flag, value)


def parse_words(values: object, flag: str) -> list[str]:
    """Read a list of words, from a sequence or from comma-separated text."""
    return [str(item) for item in _items(values, flag)]


def parse_integers(values: object, flag: str, low: int, high: int) -> tuple[int, ...]:
    """Read distinct whole numbers, ascending, from one value, a sequence or a list as text."""
    items = _items(values, flag)
    for item in items:
        if isinstance(item, str) and re.fullmatch(r"0\d\d", item):
            raise InputError(
                f"{flag} has the entry {item!r}: a comma separates values and cannot group "
                "digits. Write 128000, 128_000 or 128k."
            )
    numbers = tuple(sorted({parse_integer(item, flag, low, high) for item in items}))
    for text in values if isinstance(values, list | tuple) else [values]:
        for grouped in _GROUPED.findall(text) if isinstance(text, str) else ():
            if (joined := int(grouped.replace(",", ""))) <= high:
                warnings.warn(
                    f"{flag} {grouped} means the values {' and '.join(grouped.split(','))}, since "
                    f"a comma separates them. For one value, write {joined}.",
                    GpusyncWarning,
                    stacklevel=2,
                )
    return numbers


def parse_grid(
    values: object, flag: str = "--p", high: float = 1, low: float = 0
) -> tuple[float, ...]:
    """Read a grid, ascending, from numbers and from start:stop:step ranges (stop included)."""
    grid: set[float] = set()
    for item in _items(values, flag):
        is_range = isinstance(item, str) and ":" in item
        points = _expanded(item, flag, low, high) if is_range else [_point(item, flag, low, high)]
        grid.update(map(float, points))
        if len(grid) > MAX_GRID_POINTS:
            raise InputError(
                f"{flag} has more than {MAX_GRID_POINTS:,} values. Use a coarser grid."
            )
    return tuple(sorted(grid))


def _expanded(text: str, flag: str, low: float, high: float) -> list[Fraction]:
    """The points of a range start:stop:step, worked out exactly so that the stop is not missed."""
    parts, named = text.split(":"), f"{flag} range {text!r}"
    if len(parts) != 3:
        raise InputError(f"{named} must read start:stop:step, such as 0.1:0.9:0.1.")
    start, stop = (_point(part, flag, low, high) for part in parts[:2])
    if (step := _exact(parts[2], flag)) <= 0:
        raise InputError(f"{named} needs a step above 0, such as 0.05.")
    if stop < start:
        raise InputError(f"{named} stops before it starts. Put the lower value first.")
    steps = math.floor((stop - start) / step)
    if steps >= MAX_GRID_POINTS:
        raise InputError(f"{named} has more than {MAX_GRID_POINTS:,} values. Use a larger step.")
    return [start + index * step for index in range(steps + 1)]


def _point(value: object, flag: str, low: float, high: float) -> Fraction:
    """Read one point of a grid. "05" is refused, since it is what "0,05" leaves of a decimal."""
    number = _exact(value, flag)
    split_decimal = isinstance(value, str) and re.fullmatch(r"-?0\d+", value)
    if split_decimal or not low - ROUNDING <= number <= high + ROUNDING:
        mend = ""
        if isinstance(value, str) and value.isdecimal():
            mend = " Write decimals with a point (0.5): a comma separates values."
        raise InputError(f"{flag} must lie from {low:g} to {high:g}, not {_shown(value)}.{mend}")
    return number


def _items(values: Any, flag: str) -> list[Any]:
    """The entries of a list, of which there must be at least one."""
    items = _flatten(values)
    if not items:
        raise InputError(f"{flag} is empty. Give at least one value.")
    return items


def _flatten(values: Any) -> list[Any]:
    """The entries of text with commas, of an array or of nested sequences, as one flat list."""
    if isinstance(values, str):
        return [part.strip() for part in values.split(",")]
    if hasattr(values, "__array__"):
        return list(values.__array__().flat)
    if isinstance(values, Iterable) and not isinstance(values, bytes):
        return [item for value in values for item in _flatten(value)]
    return [values]


def _exact(value: Any, flag: str) -> Fraction:
    """The number as it is written in decimal, so that 0.15 is 15/100 and no nearby float."""
    if getattr(value, "ndim", None) == 0:
        value = value.__array__()[()]
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    text = str(value).strip().replace("−", "-")
    if (power := _POWER.fullmatch(text)) and int(power[1]):
        return Fraction(int(power[1])) ** int(power[2])
    scale = _SUFFIXES.get(text[-1:], 1)
    try:
        number = Decimal(text if scale == 1 else text[:-1])
    except InvalidOperation:
        mend = "Write it like 0.5, 2000, 2e3, 2k or 2^11"
        if re.search(r"\S[ ;]+\S", text):
            mend += ", and put commas between values"
        raise InputError(f"{flag} needs a number, not {_shown(value)}. {mend}.") from None
    if not number.is_finite() or abs(number.adjusted()) > _WIDEST_EXPONENT:
        raise InputError(f"{flag} needs a finite number of ordinary size, not {_shown(value)}.")
    return Fraction(number) * scale


def _shown(value: object) -> str:
    """Show a value in a message. Only text that is no number is quoted, so "2.5" reads as 2.5."""
    text = f"{Decimal(value):.3e}" if isinstance(value, int) and abs(value) > 1e30 else str(value)
    return (
        text if re.fullmatch(r"[-+]?[\d_.]+([eE][-+]?\d+|[kKM])?|nan|-?inf", text) else repr(text)
    )
