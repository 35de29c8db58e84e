"""Numbers and tables as plain text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any


def with_error(value: float, error: float) -> str:
    """Write a value as 1.38631(11), where the brackets hold the error in the last two digits."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return number(value)
    last = _last_place(error)
    leading = math.floor(math.log10(max(abs(value), error)))
    power = 0 if leading >= -4 and last <= 0 else max(leading, last + 1)
    text = f"{value / 10.0**power:.{power - last}f}({round(error / 10.0**last)})"
    return f"{text}e{power}" if power else text


def plus_minus(value: float, error: float) -> str:
    """Write a value as 1.38631 ± 0.00011, with two digits of its error."""
    text = to_place_of(value, error)
    return f"{text} ± {to_place_of(error, error)}" if math.isfinite(error) else text


def to_place_of(value: float, error: float) -> str:
    """Write a value up to the place of the error's second digit."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return number(value)
    return f"{value:.{max(0, -_last_place(error))}f}"


def _last_place(error: float) -> int:
    """The power of ten of the error's second digit."""
    return int(f"{error:.1e}".split("e")[1]) - 1


def number(value: float, digits: int = 6) -> str:
    """Write a number with so many significant digits, or a dash if it is not known."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def fit_window(fit: Mapping[Any, Any]) -> str:
    """Where an exponent was fitted and why there, or why it was not."""
    if not fit["points"]:
        return fit["rule"]
    bounds = f"{fit['window_low']:g} ≤ {fit['window_variable']} ≤ {fit['window_high']:g}"
    return f"{fit['points']} points with {bounds} at {fit['fitted_at']}. Window: {fit['rule']}."


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Set the rows in columns, which are never cut or wrapped to the terminal's width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
