"""The look that all panels share: their axes, symbols, theory curves and legends.

A symbol is filled unless there is something to say against it, and the legend then says what.
"""

from typing import Any, Literal

import matplotlib.axis
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from gpusync.analysis.cautions import FEW_CARRIERS, FINITE_SIZE
from gpusync.errors import InputError
from gpusync.plots import overlays, palette, preferences, selection, wording
from gpusync.plots.preferences import setting

LineStyle = Literal["-", "--", "-.", ":"]

_OPEN_MEANS = {FINITE_SIZE: "$N$ too small", FEW_CARRIERS: "few replicas carry it"}
_MOST_SYMBOLS = 30  # that fit side by side across a panel, with room for the theory between them


def axes(
    ax: Axes | None,
    result: xr.Dataset | None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """Make the Axes, or a new figure's, ready to take that result as one more set of data.

    `result` is None for data that name no model, such as those of another simulator.
    """
    if color is not None and not is_color_like(color):
        raise InputError(f"color must be one colour that matplotlib knows, not {color!r}.")
    facts = {} if result is None else wording.facts_of(result)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=setting("figure.figsize", (5.5, 4.2)), layout="constrained")[1]
    overlays.begin(ax, facts, color, None if label is None else str(label))
    if result is not None and (lost := wording.lost_parameters(result)):
        overlays.remark(ax, f"no theory: {lost} unknown")
    return ax


def key(ax: Axes, label: str, linestyle: LineStyle = "-") -> None:
    """Add a line to the legend that stands for curves of several colours."""
    width = setting("lines.linewidth", 1.0)
    ax.plot(
        [], [], color=palette.ink(ax), linewidth=width, linestyle=linestyle, marker="", label=label
    )


def headroom(ax: Axes, share: float) -> None:
    """Make room for a legend above the data."""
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
    error: ArrayLike | None,
    index: int,
    label: str,
    detail: str = "",
    *,
    filled: ArrayLike = True,
    open_means: str | None = None,
    thinned: bool = True,
    **style: Any,
) -> None:
    """Draw one series with its error bars, less the points that the axes' scales cannot show.

    `index` picks its colour and marker, and `detail` is the part of its label that another set of
    data would not share. `filled` says which symbols are filled, and the legend says `open_means`
    if any is not. Unless `thinned` is off, crowded points have error bars but not all have symbols.
    """
    x, y, bars, filled = np.broadcast_arrays(x, y, np.nan if error is None else error, filled)
    shown = np.isfinite(x) & np.isfinite(y)
    shown &= (x > 0) | (ax.get_xscale() != "log")
    shown &= (y > 0) | (ax.get_yscale() != "log")
    if not shown.any():
        return
    x, y, above, filled = x[shown], y[shown], np.nan_to_num(bars[shown]), filled[shown]
    # A bar that reaches 0 would stretch a logarithmic axis without end.
    below = np.minimum(above, 0.9 * y) if ax.get_yscale() == "log" else above
    look: dict[str, Any] = {
        "color": overlays.colour(ax, index),
        "marker": overlays.marker(ax, index),
        "linestyle": "none",
        **style,
    }
    for name, ours in ("markersize", 4.5), ("markeredgewidth", 0.9), ("linewidth", 0.9):
        look[name] = setting(f"lines.{name}", look.get(name, ours))
    marked = _uncrowded(ax, x, y) if thinned else np.ones(x.size, bool)
    limits = ax.dataLim.frozen()

    # The series that the legend shows has filled symbols if any are. Open ones are drawn beside it.
    is_mixed = filled.any() and not filled.all()
    own = marked & filled if is_mixed else marked
    ax.errorbar(
        x,
        y,
        None if error is None else [below, above],
        label=overlays.joined(label, detail),
        markerfacecolor="auto" if filled.any() else "none",
        markevery=None if own.all() else np.flatnonzero(own),
        **look,
    )
    overlays.note_series(ax, index, label, detail)
    if is_mixed and (rest := marked & ~filled).any():
        look |= {"linestyle": "none", "markerfacecolor": "none"}
        ax.errorbar(x[rest], y[rest], [below[rest], above[rest]], label="_", **look)
        overlays.note_series(ax, index, label, detail)
    if open_means and not filled.all():
        overlays.remark(ax, f"open: {open_means}")

    # On a logarithmic axis, matplotlib 3.9 takes the logarithms of the bars' ends for data.
    ax.dataLim.set(limits)
    ax.update_datalim([[x.min(), (y - below).min()], [x.max(), (y + above).max()]])


def _uncrowded(ax: Axes, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Which points get a symbol, so that symbols do not merge into a band that hides the theory.

    A point gets one if it is far enough from the last that did, so steep parts keep all of theirs.
    """
    if x.size <= _MOST_SYMBOLS:
        return np.ones(x.size, bool)
    places = ax.transScale.transform(np.column_stack([x, y]))
    extent = np.ptp(places, axis=0)
    if not ax.get_autoscalex_on():  # the series may then fill only a part of the axis
        extent[0] = np.ptp(ax.xaxis.get_transform().transform(np.array(ax.get_xlim())))
    places = places / np.where(extent > 0, extent, 1)
    marked, last = np.zeros(x.size, bool), places[0]
    marked[[0, -1]] = True
    for index, place in enumerate(places):
        if np.hypot(*(place - last)) * _MOST_SYMBOLS >= 1:
            marked[index], last = True, place
    return marked


def series(
    ax: Axes, x: ArrayLike, one: xr.Dataset, name: str, index: int, label: str, **style: Any
) -> None:
    """Draw a quantity of a result against `x`, as `points` does."""
    points(ax, x, one[name], one[f"{name}_error"], index, label, **style)


def series_by_regime(
    ax: Axes,
    x: ArrayLike,
    one: xr.Dataset,
    name: str,
    index: int,
    label: str,
    caution: str = FINITE_SIZE,
    **style: Any,
) -> None:
    """Draw a quantity with open symbols where it has that caution, and filled ones elsewhere."""
    filled = ~selection.has_caution(one, name, caution)
    series(ax, x, one, name, index, label, filled=filled, open_means=_OPEN_MEANS[caution], **style)


def curve(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    label: str | None = None,
    *,
    index: int | None = None,
    linestyle: LineStyle = "-",
    linewidth: float = 1.0,
) -> bool:
    """Draw a theory or a fit above the symbols, in ink or in the colour of the series `index`.

    It leaves the axis limits to the data, since many theories diverge. Returns whether any of it
    was known.
    """
    x, y = np.broadcast_arrays(x, y)
    drawable = np.isfinite(y) & (np.abs(y) < 1e100) & ((y > 0) | (ax.get_yscale() != "log"))
    if not (drawable[1:] & drawable[:-1]).any():  # a lone point makes no line
        return False
    line = Line2D(
        x,
        np.where(drawable, y, np.nan),
        label=label or "_",
        color=palette.ink(ax) if index is None else overlays.colour(ax, index),
        linestyle=linestyle,
        linewidth=setting("lines.linewidth", linewidth),
        marker="",
        zorder=3,
    )
    ax.add_artist(line)
    overlays.note_curve(ax, line)
    return True


def plain_ticks(axis: matplotlib.axis.Axis) -> None:
    """Put ticks at round numbers on a short logarithmic axis, where matplotlib's own collide."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 100 * low:
        subs = (1, 1.5, 2, 3, 4, 5, 7) if high < 4 * low else (1, 2, 5)
        is_nearly_linear = high < 2.1 * low
        axis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5, 10]) if is_nearly_linear else LogLocator(subs=subs)
        )
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, xlabel: str, ylabel: str, title: str | None = None, **legend: Any) -> Axes:
    """Label the axes, and add the legend with that title and those options."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    has_direction = any("direction" in axis.get_tick_params() for axis in (ax.xaxis, ax.yaxis))
    if not (has_direction or preferences.has_own_style("xtick.", "ytick.")):
        ax.tick_params(which="both", direction="in", top=True, right=True)
    plain_ticks(ax.xaxis)
    if overlays.count(ax) > 1:  # the labels have grown
        legend = {"fontsize": "x-small"}
    add_legend(ax, title=overlays.shared_title(ax, title), **legend)
    return ax


def add_legend(ax: Axes, *, beside: bool = False, **options: Any) -> None:
    """Give the Axes a legend of all their sets, within them or else to their right."""
    if not (by_label := overlays.tell_apart(ax)):
        return
    options = legend_look(fontsize="small", title_fontsize="small") | legend_look(**options)
    if beside:
        options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(by_label) // 20}
    ax.legend(list(by_label.values()), list(by_label), alignment="left", **options)


def legend_look(**ours: Any) -> dict[str, Any]:
    """Our options for a legend, without those that the user's style has set."""
    if not preferences.has_own_style("legend."):
        return {"frameon": False, **ours}
    return {name: value for name, value in ours.items() if not preferences.is_set(f"legend.{name}")}
