"""Panels of the largest cluster."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync import theory
from gpusync.analysis.cautions import FEW_CARRIERS
from gpusync.analysis.study import Data
from gpusync.models.description import Model
from gpusync.plots import palette, selection, style
from gpusync.theory.checks import usual_errstate


@usual_errstate
def giant_vs_p(data: Data, *, ax: Axes | None = None) -> Axes:
    """The largest cluster's share m against p, for every N: the paper's Fig. 4(a).

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "m")
    ax = style.axes(ax, summary)
    for index, one in selection.each_size(summary):
        style.series(ax, 1 - one["c"], one, "m", index, style.size_label(one["n"]), linestyle="-")
    p = np.append(np.linspace(0, 1 - 1e-9, 401), 1.0)
    limit = selection.theory_of(summary).giant(p)
    style.curve(ax, p, limit, "$N=\\infty$", linestyle=":")
    risen = summary["p"].values[(summary["m"] > 0.02).any("n").values]
    ax.set(xlim=(max(0.0, risen.min(initial=1.0) - 0.15), 1.01), ylim=(-0.03, 1.03))
    return style.finish(ax, "$p$", "$m$", loc="upper left")


@usual_errstate
def giant_limit(*, model: str = "scrambler", ax: Axes | None = None) -> Axes:
    """The largest cluster's share m against p at infinite N: the paper's Fig. 4(b).

    Parameters
    ----------
    model : str
        The model whose theory is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    p = np.linspace(0, 1, 401)
    m = theory.giant_fraction(p, model=model)
    if np.isnan(m).all():
        raise selection.NothingToDrawError(f"The {model} model has no theory of m at infinite N.")
    ax = style.axes(ax)
    ink = palette.ink(ax)
    ax.set(xlim=(0, 1.03), ylim=(-0.03, 1.03))
    if Model.named(model)().grows_continuously:
        ax.plot(p, m, color=ink)
    else:
        ax.plot(p[:-1], m[:-1], color=ink)
        ax.plot([1, 1], m[-2:], ":", color=ink, linewidth=1)
        ax.plot(1, m[-2], "o", color=ink, markerfacecolor="none")
        ax.plot(1, m[-1], "o", color=ink)
    ax.text(0.05, 0.92, "$N=\\infty$", transform=ax.transAxes)
    return style.finish(ax, "$p$", "$m$")


@usual_errstate
def giant_collapse(data: Data, *, theta: float | None = None, ax: Axes | None = None) -> Axes:
    """The largest cluster's share m against (1 − p) N^θ, for every N.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    theta : float, optional
        The exponent θ. The default is the predicted one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "m")
    theta = selection.exponent(summary, "theta", theta)
    ax = style.axes(ax, summary)
    ax.set(xscale="log")
    for index, one in selection.each_size(summary):
        x = one["c"] * float(one["n"]) ** theta
        style.series(ax, x, one, "m", index, style.size_label(one["n"]))
    return style.finish(ax, f"$(1-p)\\,N^{{{style.power(theta)}}}$", "$m$", loc="lower left")


@usual_errstate
def giant_vs_offset(data: Data, *, ax: Axes | None = None) -> Axes:
    """The largest cluster's share m against the offset from each replica's jump, for every N.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It must come from a run with
        ``from_jump=``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    return _at_every_size(selection.summary_of(data, "m", axis="offset"), "m", "$m$", ax)


@usual_errstate
def second_largest(data: Data, *, ax: Axes | None = None) -> Axes:
    """The second-largest cluster's mean size, divided by N, at each snapshot and for every N.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It needs ``second`` recorded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "second", axis=None)
    shares = {name: summary[name] / summary["n"] for name in ("second", "second_error")}
    return _at_every_size(summary.assign(shares), "second", "second-largest cluster / $N$", ax)


@usual_errstate
def binder_ratio(data: Data, *, ax: Axes | None = None) -> Axes:
    """Binder's ratio ⟨m⁴⟩/⟨m²⟩² of the largest cluster, at each snapshot and for every N.

    A symbol is open where a few replicas carry ⟨m⁴⟩, so that its error may be too low.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "binder", axis=None)
    ax, xlabel = _snapshot_axes(ax, summary)
    ax.set(yscale="log")
    for index, one in selection.each_size(summary):
        label = style.size_label(one["n"])
        style.series_by_regime(ax, _abscissa(one), one, "binder", index, label, FEW_CARRIERS)
    style.headroom(ax, 0.1)
    style.plain_ticks(ax.yaxis)
    ylabel = r"$\langle m^4\rangle / \langle m^2\rangle^2$"
    return style.finish(ax, xlabel, ylabel, "open: few replicas carry it")


def _at_every_size(summary: xr.Dataset, name: str, ylabel: str, ax: Axes | None) -> Axes:
    ax, xlabel = _snapshot_axes(ax, summary)
    for index, one in selection.each_size(summary):
        x = _abscissa(one)
        # A line across the jump would make a ramp of what is a step.
        is_after = (selection.axis_of(one) == "offset") & (x * int(one["n"]) >= 0.5)
        label = style.size_label(one["n"])
        for side in filter(np.any, (~is_after, is_after)):
            style.series(ax, np.where(side, x, np.nan), one, name, index, label, linestyle="-")
            label = "_"
    return style.finish(ax, xlabel, ylabel)


def _is_by_distance(result: xr.Dataset) -> bool:
    """Where the giant forms only as p → 1, a logarithmic 1 − p shows more than p does."""
    return selection.axis_of(result) == "p" and selection.model_of(result).threshold == 1


def _snapshot_axes(ax: Axes | None, summary: xr.Dataset) -> tuple[Axes, str]:
    """And the label of their x axis."""
    ax = style.axes(ax, summary)
    if _is_by_distance(summary):
        ax.set(xscale="log")
        return ax, "$1-p$"
    return ax, style.axis_label(selection.axis_of(summary))


def _abscissa(one: xr.Dataset) -> np.ndarray:
    if _is_by_distance(one):
        return np.where(one["merges"] < one["n"] - 1, one["c"], np.nan)
    return selection.position(one)
