"""Panels of snapshots by time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync.analysis.study import Data
from gpusync.models.description import one_of
from gpusync.plots import palette, selection, style
from gpusync.plots.clock import against_n
from gpusync.theory.checks import usual_errstate

_LABELS = {
    "c": "$c$",
    "c_s": "$c_s$",
    "moment": "$M_k$",
    "m": "$m$",
    "synchronized": "share of replicas in synchrony",
}
_SIZES = (1, 2, 3, 4, 5)


@usual_errstate
def vs_time(
    data: Data, quantity: str = "c", *, n: int | None = None, ax: Axes | None = None
) -> Axes:
    """One quantity against the time t, beside what theory there is.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. Its snapshots must be by time.
    quantity : str
        ``"c"``, ``"m"`` or ``"synchronized"``, shown for every N, or ``"c_s"`` or ``"moment"``,
        shown for the largest.
    n : int, optional
        The one N to show instead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    quantity = one_of(_LABELS, "quantity", quantity)
    summary = selection.summary_of(data, quantity, axis="time")
    known, time = selection.theory_of(summary), summary["time"].values
    fine = np.linspace(0, time.max(), 301)
    p, title = 1 - known.clusters_at(fine), None
    lines: list[tuple[xr.Dataset, str, Any]] = []  # a series, its label and its curve
    if quantity in ("c_s", "moment"):
        summary = selection.one_size(summary, n)
        title = style.run_label(summary)
    if quantity == "moment":
        orders = summary["k"].values.tolist()
        lines += [(summary.sel(k=k), f"$M_{k}$", known.moment(k, p)) for k in orders]
    elif quantity == "c_s":
        sizes = np.intersect1d(_SIZES, summary["s"][summary["s"] == summary["s_max"]])
        curves = np.full((sizes.size, fine.size), np.nan)
        curves[:, np.isfinite(p)] = known.density(sizes[:, None], p[np.isfinite(p)])
        lines += [(summary.sel(s=s), f"$c_{s}$", y) for s, y in zip(sizes, curves, strict=True)]
    else:
        shown = selection.each_size(summary) if n is None else [(0, selection.one_size(summary, n))]
        curve = known.clusters_at(fine) if quantity == "c" else np.nan
        lines += [(one, style.size_label(one["n"]), curve) for _, one in shown]
    ax = style.axes(ax, summary)
    is_share = quantity in ("m", "synchronized")
    ax.set(yscale="linear" if is_share else "log")
    for index, (one, label, curve) in enumerate(lines):
        style.series(
            ax, one["time"], one, quantity, index, label, linestyle="-" if is_share else "none"
        )
        own = {"color": palette.colour(index)} if title else {}  # all N share one curve
        style.curve(ax, fine, curve, r"theory, $N=\infty$", **own)
    if quantity == "synchronized":
        ax.set_ylim(-0.03, 1.03)
    return style.finish(ax, "$t$", _LABELS[quantity], title)


@usual_errstate
def spread_vs_n(data: Data, *, time: Sequence[float] | None = None, ax: Axes | None = None) -> Axes:
    """The standard deviation of c against N at a few times, beside its theory.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. Its snapshots must be by time.
    time : sequence of float, optional
        The snapshots to show. The default is three early ones.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    summary = selection.summary_of(data, "c_std", axis="time")
    grid = summary["time"].values
    # By default, from before most replicas have synchronised.
    early = grid[: max(3, grid.size // 3)] if time is None else grid
    chosen = summary.isel(time=selection.times(early, time, 3))
    selection.require(chosen["c_std"], "spread of c")
    exact = selection.theory_of(summary).clusters_std
    return against_n(chosen, "c_std", r"$\sigma_c$", exact, ax)
