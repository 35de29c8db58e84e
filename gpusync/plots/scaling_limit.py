"""Panels of the approach to the scaling limit, through s_ξ. Nothing in them is fitted."""

import numpy as np
from matplotlib.axes import Axes

from gpusync.analysis.formatting import with_error
from gpusync.analysis.study import Data
from gpusync.plots import selection, style
from gpusync.theory.checks import usual_errstate

_LARGEST_SHARE = 0.05  # of N in s_ξ. Beyond it the giant has stopped the front


@usual_errstate
def effective_sigma(data: Data, *, ax: Axes | None = None) -> Axes:
    """The effective σ against 1 − p for every N, beside the theory's curve and its limit.

    A symbol is filled where N is large enough for the theory to apply.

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
    summary = selection.summary_of(data, "sigma_effective", "s_xi")
    growing = summary["s_xi"] <= _LARGEST_SHARE * summary["n"]
    selection.require(
        summary["sigma_effective"].where(growing), "pair of snapshots before the giant"
    )
    ax, known = style.axes(ax, summary), selection.theory_of(summary)
    ax.set(xscale="log")
    for index, one in selection.each_size(summary):
        c = one["c"].values
        between = np.where(
            one["s_xi"] <= _LARGEST_SHARE * one["n"], np.sqrt(c * np.roll(c, 1)), np.nan
        )
        style.series_by_regime(
            ax, between, one, "sigma_effective", index, style.size_label(one["n"])
        )
    nearest = (1 - summary["merges"] / summary["n"]).where(growing).min().item()
    c = np.geomspace(nearest / 10, 1, 120)
    style.curve(ax, c, known.effective_sigma(1 - c), r"theory, $N=\infty$")
    limit = known.exponents()["sigma"]
    if np.isfinite(limit):
        style.curve(ax, c, limit, f"limit, {style.power(limit)}", linestyle="--")
        style.reach(ax, c[0], limit)
    title = "open: $N$ too small"
    return style.finish(ax, "$1-p$", r"effective $\sigma$", title, loc="upper left")


@usual_errstate
def giant_vs_size(data: Data, *, ax: Axes | None = None) -> Axes:
    """The largest cluster's share m against the theory's s_ξ(p)/N, for every N.

    Nothing is fitted. The legend gives m at s_ξ = N, which shows how far the curves still drift.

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
    each = [one.isel(p=one["merges"] < one["n"] - 1) for _, one in selection.each_size(summary)]
    every_p = np.concatenate([1 - one["c"].values for one in each])
    sizes = selection.theory_of(summary).characteristic_size(every_p)
    if not np.isfinite(sizes).any():
        raise selection.NothingToDrawError("No s_ξ is known for these settings and snapshots.")
    ax = style.axes(ax, summary)
    ax.set(xscale="log")
    ends = np.cumsum([one.sizes["p"] for one in each])
    for index, (one, size) in enumerate(zip(each, np.split(sizes, ends), strict=False)):
        x, label = size / float(one["n"]), style.size_label(one["n"])
        if x.size and x.min() < 1 < x.max():
            at_n = (np.interp(0, np.log(x), one[name]) for name in ("m", "m_error"))
            label += f": {with_error(*at_n)}"
        near = np.where((x > 1e-5) & (x < 1e4), x, np.nan)
        style.series(ax, near, one, "m", index, label)
    return style.finish(ax, r"$s_\xi(p)/N$", "$m$", r"$m$ at $s_\xi = N$", loc="upper left")
