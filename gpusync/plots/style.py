"""The look that all panels share."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from gpusync import models
from gpusync.analysis.cautions import FINITE_SIZE
from gpusync.plots import layers

# Okabe and Ito's palette, safe for colour-blind readers. The markers differ too, for print.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#888888")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")


def axes(ax: Axes | None, summary: xr.Dataset | None = None) -> Axes:
    """Ready for that summary's series."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5.5, 4.2), layout="constrained")[1]
    if summary is not None:
        layers.begin(ax, summary)
    return ax


def colour(ax: Axes, index: int) -> str:
    return _COLOURS[layers.own_index(ax, index) % len(_COLOURS)]


def ink(ax: Axes) -> str:
    """For the theory: black, or white on a dark ground."""
    for red, green, blue, alpha in map(to_rgba, (ax.get_facecolor(), ax.figure.get_facecolor())):
        if alpha > 0:
            return "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.45 else "white"
    return to_hex(ax.xaxis.label.get_color())


def key(ax: Axes, label: str, linestyle: str = "-") -> None:
    """A line in the legend that stands for curves of several colours."""
    ax.plot([], [], color=ink(ax), linewidth=1, linestyle=linestyle, label=label)


def headroom(ax: Axes, share: float) -> None:
    """Room for a legend above the data."""
    low, high = ax.get_ylim()
    is_log = ax.get_yscale() == "log"
    ax.set_ylim(low, high * (high / low) ** share if is_log else high + share * (high - low))


def points(
    ax: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, index: int, label: str, **style: Any
) -> None:
    """One series with its error bars, less the points that the axes' scales cannot show."""
    x, y, error = np.broadcast_arrays(x, y, error)
    shown = np.isfinite(x) & np.isfinite(y)
    shown &= (x > 0) | (ax.get_xscale() != "log")
    shown &= (y > 0) | (ax.get_yscale() != "log")
    if not shown.any():
        return
    x, y, error = x[shown], y[shown], np.nan_to_num(error[shown])
    # A bar that reaches 0 would stretch a logarithmic axis without end.
    below = np.minimum(error, 0.9 * y) if ax.get_yscale() == "log" else error
    look: dict[str, Any] = {
        "color": colour(ax, index),
        "marker": _MARKERS[layers.own_index(ax, index) % len(_MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.9,
        "linestyle": "none",
        "linewidth": 0.9,
    }
    ax.errorbar(x, y, [below, error], label=label, **(look | style))
    layers.note_label(ax, label)


def series(
    ax: Axes, x: ArrayLike, one: xr.Dataset, name: str, index: int, label: str, **style: Any
) -> None:
    points(ax, x, one[name], one[f"{name}_error"], index, label, **style)


def series_by_regime(
    ax: Axes, x: np.ndarray, one: xr.Dataset, name: str, index: int, label: str, **style: Any
) -> None:
    """Symbols are filled where N is large enough for the theory, and open elsewhere."""
    large = np.array([FINITE_SIZE not in text for text in one[f"{name}_caution"].values])
    series(ax, x, one, name, index, label, **style)
    filled = np.where(large, x, np.nan)
    series(ax, filled, one, name, index, "_", markerfacecolor=colour(ax, index), **style)


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
    """A theory line. It leaves the axis limits to the data, since many of them diverge."""
    x, y = np.broadcast_arrays(x, y)
    drawable = np.isfinite(y) & (np.abs(y) < 1e100) & ((y > 0) | (ax.get_yscale() != "log"))
    if drawable.any():
        look: dict[str, Any] = {"color": ink(ax), "linewidth": 1.0, "zorder": 1.5} | style
        ax.add_artist(Line2D(x, np.where(drawable, y, np.nan), label=label or "_", **look))


def finish(ax: Axes, xlabel: str, ylabel: str, title: str | None = None, **legend: Any) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.tick_params(which="both", direction="in", top=True, right=True)
    low, high = ax.get_xlim()
    if ax.get_xscale() == "log" and high < 100 * low:  # where matplotlib's own labels collide
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    layers.relabel(ax)
    if layers.count(ax) > 1:  # the labels have grown
        legend = {"fontsize": "x-small"}
    add_legend(ax, title=layers.shared_title(ax, title), **legend)
    return ax


def add_legend(ax: Axes, **options: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if by_label := dict(zip(labels, handles, strict=True)):
        look: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
        ax.legend(list(by_label.values()), list(by_label), **look | options)


def size_label(n: Any) -> str:
    return f"$N$ = {int(n):,}"


def run_label(one: xr.Dataset) -> str:
    model = models.from_attributes(one.attrs)
    return f"{model.title}, " * (model.name != models.DEFAULT) + size_label(one["n"])


def power(value: float) -> str:
    """5/3 for a simple fraction, and three digits otherwise."""
    for denominator in range(1, 7) if value < 1000 else ():
        numerator = round(value * denominator)
        if abs(value * denominator - numerator) < 1e-9:
            return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)
    return f"{value:.3g}"
