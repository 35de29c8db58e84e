"""Panels of snapshots by time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from gpusync.analysis.study import Data
from gpusync.models.axes import Axis
from gpusync.models.description import one_of
from gpusync.plots import selection, style, wording
from gpusync.plots.clock import against_n
from gpusync.plots.panel import panel

_LABELS = {
    "c": "$c$",
    "c_s": "$c_s$",
    "moment": "$M_k$",
    "m": "$m$",
    "synchronized": "share of replicas in synchrony",
}
_SIZES = (1, 2, 3, 4, 5)
_THEORY = r"theory, $N=\infty$"


class _Line(NamedTuple):
    """One series against time, with its label and its own theory on a fine grid of times."""

    data: xr.Dataset
    label: str
    theory: ArrayLike


@panel
def vs_time(
    data: Data,
    quantity: str = "c",
    *,
    n: int | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """One quantity against the time t, beside what theory there is.

    A symbol of c, c_s or M_k is open where N is too small for the theory to apply.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. Its snapshots must be by time.
    quantity : str
        ``"c"``, ``"m"`` or ``"synchronized"``, shown for every N, or ``"c_s"`` or ``"moment"``,
        shown for the largest.
    n : int, optional
        The one N to show instead.
    """
    quantity = one_of(_LABELS, "quantity", quantity)
    summary = selection.summary_of(data, quantity, axis=Axis.TIME)
    fine, title = np.linspace(0, summary["time"].values.max(), 601), None
    if quantity in ("c_s", "moment"):
        summary = selection.one_size(summary, n)
        title = wording.run_label(summary)
        lines = _moments(summary, fine) if quantity == "moment" else _densities(summary, fine)
    else:
        shown = selection.each_size(summary) if n is None else [(0, selection.one_size(summary, n))]
        lines = [_Line(one, wording.size_label(one["n"]), np.nan) for _, one in shown]
    ax = style.axes(ax, summary, color, label)
    is_share = quantity in ("m", "synchronized")
    ax.set(yscale="linear" if is_share else "log")
    for index, (one, name, theory) in enumerate(lines):
        if is_share:
            style.series(ax, one["time"], one, quantity, index, name, linestyle="-")
        else:
            style.series_by_regime(ax, one["time"], one, quantity, index, name)
        # The c_s lie so close that a line in their own colour would be lost among the symbols.
        style.curve(ax, fine, theory, _THEORY, index=None if quantity == "c_s" else index)
    if quantity == "c":  # every N has the same curve
        style.curve(ax, fine, selection.theory_of(summary).clusters_at(fine), _THEORY)
    if quantity == "synchronized":
        ax.set_ylim(-0.03, 1.03)
    style.plain_ticks(ax.yaxis)
    return style.finish(ax, "$t$", _LABELS[quantity], title)


def _moments(one: xr.Dataset, time: np.ndarray) -> list[_Line]:
    """The series of each moment M_k, with its theory at those times."""
    known = selection.theory_of(one)
    p = 1 - known.clusters_at(time)
    return [_Line(one.sel(k=k), f"$M_{k}$", known.moment(k, p)) for k in one["k"].values.tolist()]


def _densities(one: xr.Dataset, time: np.ndarray) -> list[_Line]:
    """The series of c_s for the smallest sizes, each with its theory at those times."""
    known = selection.theory_of(one)
    p = 1 - known.clusters_at(time)
    sizes = np.intersect1d(_SIZES, one["s"][one["s"] == one["s_max"]])
    curves = np.full((sizes.size, time.size), np.nan)
    curves[:, np.isfinite(p)] = known.density(sizes[:, None], p[np.isfinite(p)])
    return [_Line(one.sel(s=s), f"$c_{s}$", y) for s, y in zip(sizes, curves, strict=True)]


@panel
def spread_vs_n(
    data: Data,
    *,
    time: Sequence[float] | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """The standard deviation of c against N at a few times, beside its theory.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. Its snapshots must be by time.
    time : sequence of float, optional
        The snapshots to show. The default is three early ones.
    """
    summary = selection.summary_of(data, "c_std", axis=Axis.TIME)
    grid = summary["time"].values
    # By default, from before most replicas have synchronised.
    early = grid[: max(3, grid.size // 3)] if time is None else grid
    chosen = summary.isel(time=selection.times(early, time, 3))
    selection.require(chosen["c_std"], "spread of c")
    exact = selection.theory_of(summary).clusters_std
    return against_n(chosen, "c_std", r"$\sigma_c$", exact, style.axes(ax, chosen, color, label))
