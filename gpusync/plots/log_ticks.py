"""Ticks on logarithmic axes that are quick to draw. The usual ones are typeset as formulas."""

import math

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, NullFormatter

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def simplify(ax: Axes) -> None:
    for axis in ax.xaxis, ax.yaxis:
        low, high = axis.get_view_interval()
        if axis.get_scale() != "log" or high <= 100 * low:
            continue
        axis.set_minor_formatter(NullFormatter())
        if high > 1e4 * low:  # they would only be a blur
            axis.minorticks_off()
        # A panel that has set its own labels may also have ticks between the powers of ten.
        if isinstance(axis.get_major_formatter(), LogFormatter) and _font_has_raised_digits():
            axis.set_major_formatter(_power_of_ten)


def _power_of_ten(value: float, place: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_RAISED) if 0 < value < math.inf else ""


def _font_has_raised_digits() -> bool:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    has_all = all(map(font.get_char_index, _RAISED.values()))
    return has_all and not matplotlib.rcParams["text.usetex"]
