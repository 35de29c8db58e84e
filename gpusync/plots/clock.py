"""Panels of the oscillators' clock: the time, its spread, and the firings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync.analysis.study import Data
from gpusync.models.identity import ROUNDING
from gpusync.plots import palette, selection, style
from gpusync.theory.checks import usual_errstate


@usual_errstate
def time_vs_p(data: Data, *, ax: Axes | None = None) -> Axes:
    """The mean time ⟨t⟩ and its spread σ_t against p, for every N: the paper's Fig. 1(a).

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
    summary = selection.summary_of(data, "t_mean", "t_std")
    selection.require(summary["t_mean"], "time above 0")
    ax = style.axes(ax, summary)
    ax.set(yscale="log", xlim=(0, 1.02))
    for index, one in selection.each_size(summary):
        style.series(ax, 1 - one["c"], one, "t_mean", index, style.size_label(one["n"]))
        style.series(ax, 1 - one["c"], one, "t_std", index, "_", linestyle="-", marker="none")
    p = 1 - np.geomspace(1, 1e-6, 600)
    exact = selection.theory_of(summary).mean_time(p)
    style.curve(ax, p, exact, r"$\langle t\rangle$, theory", linestyle=":")
    style.headroom(ax, 0.1)
    ylabel = r"$\langle t\rangle$ (symbols),  $\sigma_t$ (lines)"
    return style.finish(ax, "$p$", ylabel, loc="upper left", ncols=2, columnspacing=0.8)


@usual_errstate
def sigma_t_vs_n(data: Data, *, p: Sequence[float] | None = None, ax: Axes | None = None) -> Axes:
    """The spread σ_t against N at a few p, beside its theory, which has no fitted part.

    A symbol is filled where N is large enough for the theory to apply.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    p : sequence of float, optional
        The snapshots to show. The default is those nearest 0.1, 0.3, 0.5, 0.7 and 0.9.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "t_std")
    chosen = summary.isel(p=selection.snapshots(summary["p"].values, p, (0.1, 0.3, 0.5, 0.7, 0.9)))
    selection.require(chosen["t_std"], "σ_t")
    return against_n(chosen, "t_std", r"$\sigma_t$", selection.theory_of(summary).time_std, ax)


def against_n(
    chosen: xr.Dataset, name: str, ylabel: str, exact: Callable[..., Any], ax: Axes | None
) -> Axes:
    """A spread at each of the chosen snapshots. `exact` takes a snapshot's place, and N."""
    ax, axis, n = style.axes(ax, chosen), selection.axis_of(chosen), chosen["n"].values
    span = np.array([max(2, n.min() // 2), n.max() * 2])
    ax.set(xscale="log", yscale="log")
    for index in reversed(range(chosen.sizes[axis])):
        one = chosen.isel({axis: index})
        label = style.snapshot_label(one)
        style.series_by_regime(ax, n, one, name, index, label, markersize=5)
        style.curve(ax, span, exact(one[axis].values, span), color=palette.colour(index))
    sizes = ax.dataLim.intervalx
    ax.set_xlim(sizes[0] / 1.5, sizes[1] * 1.5)
    style.headroom(ax, 0.22)
    style.plain_ticks(ax.yaxis)
    title = None
    if chosen[f"{name}_theory"].notnull().any():
        style.key(ax, r"theory, $\propto N^{-1/2}$")
        title = "open symbols: $N$ too small for the theory"
    return style.finish(ax, "$N$", ylabel, title, loc="upper right", ncols=3, columnspacing=1)


@usual_errstate
def sigma_t_collapse(data: Data, *, theta: float | None = None, ax: Axes | None = None) -> Axes:
    """The spread σ_t against (1 − p) N^θ for every N, in the scaling region p ≥ 0.7.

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
    summary = selection.summary_of(data, "t_std")
    summary = summary.isel(p=summary["p"].values >= 0.7 - ROUNDING)
    theta = selection.exponent(summary, "theta", theta)
    selection.require(summary["t_std"], "σ_t at p ≥ 0.7")
    ax = style.axes(ax, summary)
    ax.set(xscale="log", yscale="log")
    for index, one in selection.each_size(summary):
        x = one["c"] * float(one["n"]) ** theta
        style.series(ax, x, one, "t_std", index, style.size_label(one["n"]))
    n = int(summary["n"].max())
    c = np.geomspace(min(0.1, n**-theta / 2), 0.3, 200)
    exact = selection.theory_of(summary).time_std(1 - c, n)
    style.curve(ax, c * n**theta, exact, f"theory at {style.size_label(n)}")
    return style.finish(ax, f"$(1-p)\\,N^{{{style.power(theta)}}}$", r"$\sigma_t$")


@usual_errstate
def firings(data: Data, *, ax: Axes | None = None) -> Axes:
    """The mean number of firings, divided by N, against p, time or offset, beside its theory.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It needs ``firings`` recorded.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "firings", axis=None)
    ax = style.axes(ax, summary)
    axis, known = selection.axis_of(summary), selection.theory_of(summary)
    for index, one in selection.each_size(summary):
        mean, error = (one[name] / one["n"] for name in ("firings", "firings_error"))
        style.points(ax, selection.position(one), mean, error, index, style.size_label(one["n"]))
    if axis != "offset":  # there each replica has a p of its own
        x = np.linspace(0, summary[axis].values.max(), 301)
        p = x if axis == "p" else 1 - known.clusters_at(x)
        style.curve(ax, x, known.firings(p), r"theory, $N=\infty$")
    return style.finish(ax, style.axis_label(axis), "firings / $N$")
