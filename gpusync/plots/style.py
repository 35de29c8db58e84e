"""The look that all panels share."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from gpusync import models
from gpusync.analysis.cautions import FINITE_SIZE
from gpusync.plots import overlays, selection
from gpusync.plots.palette import colour, ink

_SYMBOLS = {"p": "$p$", "time": "$t$", "offset": "offset"}  # by the axis of the snapshots


def axes(ax: Axes | None, result: xr.Dataset | None = None) -> Axes:
    """Ready for the series of that result of the analysis."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5.5, 4.2), layout="constrained")[1]
    if result is not None:
        model = selection.model_of(result)
        facts = {"": model.title, **model.values, "seed": result.attrs.get("seeds") or None}
        facts["precision"] = result.attrs.get("precision", "double")
        if "n" in result.coords and "n" not in result.dims:
            facts["$N$ ="] = f"{int(result['n']):,}"
        overlays.begin(ax, facts)
    return ax


def key(ax: Axes, label: str, linestyle: str = "-") -> None:
    """A line in the legend that stands for curves of several colours."""
    ax.plot([], [], color=ink(ax), linewidth=1, linestyle=linestyle, label=label)


def headroom(ax: Axes, share: float) -> None:
    """Room for a legend above the data."""
    low, high = ax.get_ylim()
    is_log = ax.get_yscale() == "log"
    ax.set_ylim(low, high * (high / low) ** share if is_log else high + share * (high - low))


def reach(ax: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """Stretch the axes to show those points of a theory."""
    ax.update_datalim(np.column_stack(np.broadcast_arrays(x, y)))
    ax.autoscale_view()


def widen(ax: Axes, ratio: float) -> None:
    """Let a logarithmic y axis span at least that ratio, so that level data look level."""
    low, high = ax.get_ylim()
    factor = np.sqrt(max(1, ratio * low / high))
    ax.set_ylim(low / factor, high * factor)


def points(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    error: ArrayLike,
    index: int,
    label: str,
    detail: str = "",
    **style: Any,
) -> None:
    """One series with its error bars, less the points that the axes' scales cannot show.

    `detail` is the part of its label that another set of data would not share.
    """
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
        "color": colour(index),
        "marker": overlays.marker(ax, index),
        "markersize": 4.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.9,
        "linestyle": "none",
        "linewidth": 0.9,
    }
    limits = ax.dataLim.frozen()
    ax.errorbar(x, y, [below, error], label=overlays.joined(label, detail), **(look | style))
    # On a logarithmic axis, matplotlib 3.9 takes the logarithms of the bars' ends for data.
    ax.dataLim.set(limits)
    ax.update_datalim(np.transpose([[*x, *x], [*y - below, *y + error]]))
    overlays.note_series(ax, index, label, detail)


def series(
    ax: Axes, x: ArrayLike, one: xr.Dataset, name: str, index: int, label: str, **style: Any
) -> None:
    points(ax, x, one[name], one[f"{name}_error"], index, label, **style)


def series_by_regime(
    ax: Axes,
    x: np.ndarray,
    one: xr.Dataset,
    name: str,
    index: int,
    label: str,
    caution: str = FINITE_SIZE,
    **style: Any,
) -> None:
    """Symbols are open where the value has that caution, and filled elsewhere."""
    series(ax, x, one, name, index, label, **style)
    filled = np.where(selection.has_caution(one, name, caution), np.nan, x)
    series(ax, filled, one, name, index, "_", markerfacecolor="auto", **style)


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None, **style: Any) -> None:
    """A theory line. It leaves the axis limits to the data, since many of them diverge."""
    x, y = np.broadcast_arrays(x, y)
    drawable = np.isfinite(y) & (np.abs(y) < 1e100) & ((y > 0) | (ax.get_yscale() != "log"))
    if drawable.any():
        look: dict[str, Any] = {"color": ink(ax), "linewidth": 1.0, "zorder": 1.5} | style
        line = Line2D(x, np.where(drawable, y, np.nan), label=label or "_", **look)
        ax.add_artist(line)
        overlays.note_curve(ax, line)


def plain_ticks(axis: Axis) -> None:
    """At round numbers on a short logarithmic axis, where matplotlib's own labels collide."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 100 * low:
        subs = (1, 1.5, 2, 3, 4, 5, 7) if high < 4 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=subs))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, xlabel: str, ylabel: str, title: str | None = None, **legend: Any) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.tick_params(which="both", direction="in", top=True, right=True)
    plain_ticks(ax.xaxis)
    if overlays.count(ax) > 1:  # the labels have grown
        legend = {"fontsize": "x-small"}
    add_legend(ax, title=overlays.shared_title(ax, title), **legend)
    return ax


def add_legend(ax: Axes, **options: Any) -> None:
    if by_label := overlays.tell_apart(ax):
        look: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
        ax.legend(list(by_label.values()), list(by_label), alignment="left", **look | options)


def axis_label(axis: str) -> str:
    return "offset in $p$ from the jump" if axis == "offset" else _SYMBOLS[axis]


def size_label(n: Any) -> str:
    return f"$N$ = {int(n):,}"


def snapshot_label(at: xr.Dataset) -> str:
    axis = selection.axis_of(at)
    return f"{_SYMBOLS[axis]} = {round(at[axis].item(), 12) + 0:g}".replace("-", "−")


def run_label(one: xr.Dataset) -> str:
    model = selection.model_of(one)
    return f"{model.title}, " * (model.name != models.DEFAULT) + size_label(one["n"])


def power(value: float) -> str:
    """Halves and thirds as fractions, such as 5/3, and three digits otherwise."""
    for denominator in (1, 2, 3) if abs(value) < 1000 else ():
        numerator = round(value * denominator)
        if abs(value * denominator - numerator) < 1e-9:
            return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)
    return f"{value:.3g}"
