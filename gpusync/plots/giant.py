"""Panels of the largest cluster."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync import models
from gpusync.analysis.cautions import FEW_CARRIERS
from gpusync.analysis.study import Data
from gpusync.models.axes import Axis
from gpusync.plots import palette, selection, style, wording
from gpusync.plots.panel import panel
from gpusync.theory import solution


@panel
def giant_vs_p(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The largest cluster's share m against p, for every N: the paper's Fig. 4(a).

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    """
    summary = selection.summary_of(data, "m")
    ax = style.axes(ax, summary, color, label)
    earlier = ax.get_xlim()[0] if ax.containers else 1.0  # so that no earlier set is cut off
    for index, one in selection.each_size(summary):
        style.series(ax, 1 - one["c"], one, "m", index, wording.size_label(one["n"]), linestyle="-")
    p = np.append(np.linspace(0, 1 - 1e-9, 401), 1.0)
    limit = selection.theory_of(summary).giant(p)
    style.curve(ax, p, limit, "$N=\\infty$", linestyle=":")
    risen = summary["p"].values[(summary["m"] > 0.02).any("n").values]
    left = max(0.0, risen.min(initial=1.0) - 0.15)
    ax.set(xlim=(min(left, earlier), 1.01), ylim=(-0.03, 1.03))
    return style.finish(ax, "$p$", "$m$", loc="upper left")


@panel
def giant_limit(
    *,
    model: str = "scrambler",
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    **parameters: Any,
) -> Axes:
    """The largest cluster's share m against p at infinite N: the paper's Fig. 4(b).

    Parameters
    ----------
    model : str
        The model whose theory is drawn.
    **parameters
        That model's parameters, as in `gpusync.simulate`.
    """
    models.refuse_unknown_keywords("giant_limit", parameters)
    known, p = solution.named(model, **parameters), np.linspace(0, 1, 401)
    m = known.giant(p)
    if np.isnan(m[-2:]).any():
        raise selection.NoTheoryError(f"The {model} model has no theory of m at infinite N.")
    ax = style.axes(ax, xr.Dataset(attrs=known.model.keywords), color, label)
    look: dict[str, Any] = {"color": palette.ink(ax) if color is None else color}
    ax.set(xlim=(0, 1.03), ylim=(-0.03, 1.03))
    if known.model.grows_continuously:
        ax.plot(p, m, "-", label=label, **look)
    else:
        ax.plot(p[:-1], m[:-1], "-", label=label, **look)
        ax.plot([1, 1], m[-2:], ":", **look)
        ax.plot(1, m[-2], "o", markerfacecolor="none", **look)
        ax.plot(1, m[-1], "o", **look)
    ax.text(0.05, 0.92, "$N=\\infty$", transform=ax.transAxes)
    return style.finish(ax, "$p$", "$m$", loc="center left")


@panel
def giant_vs_offset(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The largest cluster's share m against the offset from each replica's jump, for every N.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It must come from a run with
        ``from_jump=``.
    """
    summary = selection.summary_of(data, "m", axis=Axis.OFFSET)
    return _at_every_size(style.axes(ax, summary, color, label), summary, "m", "$m$")


@panel
def second_largest(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The second-largest cluster's mean size, divided by N, at each snapshot and for every N.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It needs ``second`` recorded.
    """
    summary = selection.summary_of(data, "second", axis=None)
    shares = {name: summary[name] / summary["n"] for name in ("second", "second_error")}
    ax = style.axes(ax, summary, color, label)
    return _at_every_size(ax, summary.assign(shares), "second", "second-largest cluster / $N$")


@panel
def binder_ratio(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """Binder's ratio ⟨m⁴⟩/⟨m²⟩² of the largest cluster, at each snapshot and for every N.

    A symbol is open where a few replicas carry ⟨m⁴⟩, so that its error may be too low.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    """
    summary = selection.summary_of(data, "binder", axis=None)
    ax = style.axes(ax, summary, color, label)
    xlabel = _scale_snapshots(ax, summary)
    ax.set(yscale="log")
    for index, one in selection.each_size(summary):
        name = wording.size_label(one["n"])
        style.series_by_regime(ax, _abscissa(ax, one), one, "binder", index, name, FEW_CARRIERS)
    style.headroom(ax, 0.1)
    style.plain_ticks(ax.yaxis)
    return style.finish(ax, xlabel, r"$\langle m^4\rangle / \langle m^2\rangle^2$")


def _at_every_size(ax: Axes, summary: xr.Dataset, name: str, ylabel: str) -> Axes:
    """Draw a quantity against the snapshots, with a line through the points of each N."""
    xlabel = _scale_snapshots(ax, summary)
    for index, one in selection.each_size(summary):
        x = _abscissa(ax, one)
        # A line across the jump would make a ramp of what is a step.
        is_after = np.zeros(x.size, bool)
        if selection.axis_of(one) is Axis.OFFSET:
            is_after = x * int(one["n"]) >= 0.5
        label = wording.size_label(one["n"])
        for side in filter(np.any, (~is_after, is_after)):
            style.series(ax, np.where(side, x, np.nan), one, name, index, label, linestyle="-")
            label = "_"
    return style.finish(ax, xlabel, ylabel)


def _scale_snapshots(ax: Axes, summary: xr.Dataset) -> str:
    """Choose the scale of an x axis of snapshots, and return its label.

    Where the giant forms only as p → 1, a logarithmic 1 − p shows more than p does. A later set
    on the same Axes keeps the choice of the first.
    """
    axis = selection.axis_of(summary)
    if axis is Axis.P and selection.threshold(summary) == 1 and not ax.containers:
        ax.set(xscale="log")
    return "$1-p$" if _is_by_distance(ax, summary) else wording.axis_label(axis)


def _is_by_distance(ax: Axes, result: xr.Dataset) -> bool:
    """Whether the x axis shows 1 − p, as `_scale_snapshots` may have chosen."""
    return selection.axis_of(result) is Axis.P and ax.get_xscale() == "log"


def _abscissa(ax: Axes, one: xr.Dataset) -> np.ndarray:
    """Where the snapshots of one N lie on that x axis. On 1 − p, the very last has no place."""
    if _is_by_distance(ax, one):
        return np.where(one["merges"] < one["n"] - 1, one["c"], np.nan)
    return selection.position(one)
