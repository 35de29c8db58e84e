"""Panels of the approach to the scaling limit, through s_ξ. Nothing in them is fitted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync.analysis.formatting import with_error
from gpusync.analysis.study import Data
from gpusync.plots import overlays, selection, style, wording
from gpusync.plots.panel import panel

_LARGEST_SHARE = 0.05  # once s_ξ is this share of N, the giant has stopped its growth


@panel
def effective_sigma(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The effective σ against 1 − p for every N, beside the theory's curve and its limit.

    A symbol is filled where N is large enough for the theory to apply.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    """
    summary = selection.summary_of(data, "sigma_effective", "s_xi")
    growing = summary["s_xi"] <= _LARGEST_SHARE * summary["n"]
    selection.require(
        summary["sigma_effective"].where(growing), "pair of snapshots before the giant"
    )
    ax, known = style.axes(ax, summary, color, label), selection.theory_of(summary)
    ax.set(xscale="log")
    for index, one in selection.each_size(summary):
        c = one["c"].values
        between = np.where(
            one["s_xi"] <= _LARGEST_SHARE * one["n"], np.sqrt(c * np.roll(c, 1)), np.nan
        )
        style.series_by_regime(
            ax, between, one, "sigma_effective", index, wording.size_label(one["n"])
        )
    nearest = (1 - summary["merges"] / summary["n"]).where(growing).min().item()
    c = np.geomspace(nearest / 10, 1, 120)
    style.curve(ax, c, known.effective_sigma(1 - c), r"theory, $N=\infty$")
    limit = known.exponents()["sigma"]
    if np.isfinite(limit):
        style.curve(ax, c, limit, f"limit, {wording.power(limit)}", linestyle="--")
        style.reach(ax, c[0], limit)
    if (summary["s_xi"] > _LARGEST_SHARE * summary["n"]).any():
        overlays.remark(ax, rf"not shown: $s_\xi > {_LARGEST_SHARE:g}\,N$")
    return style.finish(ax, "$1-p$", r"effective $\sigma$", loc="upper left")


@panel
def giant_vs_size(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The largest cluster's share m against the theory's s_ξ(p)/N, for every N.

    Nothing is fitted. The legend gives m at s_ξ = N, which shows how far the curves still drift.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    """
    summary = selection.summary_of(data, "m")
    each = [one.isel(p=one["merges"] < one["n"] - 1) for _, one in selection.each_size(summary)]
    every_p = np.concatenate([1 - one["c"].values for one in each])
    sizes = selection.theory_of(summary).characteristic_size(every_p)
    if not np.isfinite(sizes).any():
        raise selection.NoTheoryError("No s_ξ is known for these settings and snapshots.")
    ax = style.axes(ax, summary, color, label)
    ax.set(xscale="log")
    ends = np.cumsum([one.sizes["p"] for one in each])
    for index, (one, size) in enumerate(zip(each, np.split(sizes, ends), strict=False)):
        x, name = size / float(one["n"]), wording.size_label(one["n"])
        if x.size and x.min() < 1 < x.max():
            at_n = (np.interp(0, np.log(x), one[part]) for part in ("m", "m_error"))
            name += f": {with_error(*at_n)}"
        style.series(ax, np.where(x < 1e100, x, np.nan), one, "m", index, name)
    low, high = ax.get_xlim()
    ax.set_xlim(max(low, 1e-5), min(high, 1e4))  # beyond, m is all but 0 or 1
    return style.finish(ax, r"$s_\xi(p)/N$", "$m$", r"$m$ at $s_\xi = N$", loc="upper left")
