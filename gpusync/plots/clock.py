"""Panels of the oscillators' clock: the time, its spread, and the firings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync.analysis.stated import stated_by
from gpusync.analysis.study import Data
from gpusync.errors import InputError
from gpusync.models.axes import Axis
from gpusync.plots import selection, style, wording
from gpusync.plots.panel import panel

_MOST_VECTOR_SYMBOLS = 5000


@panel
def time_vs_p(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The mean time ⟨t⟩ and its spread σ_t against p, for every N: the paper's Fig. 1(a).

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    """
    summary = selection.summary_of(data, "t_mean", "t_std")
    selection.require(summary["t_mean"], "time above 0")
    ax = style.axes(ax, summary, color, label)
    ax.set(yscale="log", xlim=(0, 1.02))
    for index, one in selection.each_size(summary):
        p = selection.position(one)
        style.series_by_regime(ax, p, one, "t_mean", index, wording.size_label(one["n"]))
        style.series(ax, p, one, "t_std", index, "_", linestyle="-", marker="none")
    p = 1 - np.geomspace(1, 1e-6, 600)
    exact = selection.theory_of(summary).mean_time(p)
    style.curve(ax, p, exact, r"$\langle t\rangle$, theory", linestyle=":")
    style.headroom(ax, 0.1)
    ylabel = r"$\langle t\rangle$ (symbols),  $\sigma_t$ (lines)"
    return style.finish(ax, "$p$", ylabel, loc="upper left", ncols=2, columnspacing=0.8)


@panel
def sigma_t_vs_n(
    data: Data,
    *,
    p: Sequence[float] | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """The spread σ_t against N at a few p, beside its theory, which has no fitted part.

    A symbol is filled where N is large enough for the theory to apply.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    p : sequence of float, optional
        The snapshots to show. The default is those nearest 0.1, 0.3, 0.5, 0.7 and 0.9.
    """
    summary = selection.summary_of(data, "t_std")
    chosen = summary.isel(p=selection.snapshots(summary["p"].values, p, (0.1, 0.3, 0.5, 0.7, 0.9)))
    selection.require(chosen["t_std"], "σ_t")
    exact = selection.theory_of(summary).time_std
    return against_n(chosen, "t_std", r"$\sigma_t$", exact, style.axes(ax, chosen, color, label))


def against_n(
    chosen: xr.Dataset, name: str, ylabel: str, exact: Callable[..., Any], ax: Axes
) -> Axes:
    """Draw a spread against N at each chosen snapshot, beside its theory `exact(p or t, N)`."""
    dimension, n = selection.axis_of(chosen).dimension, chosen["n"].values
    span, has_theory = np.array([max(2, n.min() // 2), n.max() * 2]), False
    ax.set(xscale="log", yscale="log")
    for index in reversed(range(chosen.sizes[dimension])):
        one = chosen.isel({dimension: index})
        style.series_by_regime(ax, n, one, name, index, wording.snapshot_label(one), markersize=5)
        has_theory |= style.curve(ax, span, exact(one[dimension].values, span), index=index)
    sizes = ax.dataLim.intervalx
    ax.set_xlim(sizes[0] / 1.5, sizes[1] * 1.5)
    style.headroom(ax, 0.22)
    style.plain_ticks(ax.yaxis)
    if has_theory:
        style.key(ax, r"theory, $\propto N^{-1/2}$")
    return style.finish(ax, "$N$", ylabel, loc="upper right", ncols=3, columnspacing=1)


@panel
def firings(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The mean number of firings, divided by N, against p, time or offset, beside its theory.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`. It needs ``firings`` recorded.
    """
    summary = selection.summary_of(data, "firings", axis=None)
    ax = style.axes(ax, summary, color, label)
    axis, known = selection.axis_of(summary), selection.theory_of(summary)
    for index, one in selection.each_size(summary):
        shares = one.assign({name: one[name] / one["n"] for name in ("firings", "firings_error")})
        name = wording.size_label(one["n"])
        style.series_by_regime(ax, selection.position(one), shares, "firings", index, name)
    if axis is not Axis.OFFSET:  # there each replica has a p of its own
        x = np.linspace(0, summary[axis.dimension].values.max(), 301)
        p = x if axis is Axis.P else 1 - known.clusters_at(x)
        style.curve(ax, x, known.firings(p), r"theory, $N=\infty$")
    return style.finish(ax, wording.axis_label(axis), "firings / $N$")


@panel
def firing_history(
    history: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """Every firing of one replica: the size of the firer against the time.

    A line follows the size of the largest cluster.

    Parameters
    ----------
    history : xarray.Dataset
        One replica of the scrambler, from `gpusync.history` or `Ensemble.history`.
    """
    if not (isinstance(history, xr.Dataset) and "absorber" in history):
        raise InputError("This panel needs the history of a replica. Pass gpusync.history(...).")
    if "firer" not in history:
        raise InputError(
            f"This history of the {stated_by(history).model.name} model holds no firings. "
            "Use one of the scrambler."
        )
    if not history["firer"].size:
        raise selection.NothingToDrawError("This history holds no firing. Follow it to a larger p.")
    ax = style.axes(ax, history, color, label)
    ax.set(yscale="log")
    time, size = history["firing_time"].values, history["firer"].values
    # In a PDF, each of so many symbols would otherwise be an object of its own.
    look: dict[str, Any] = {"markersize": 2, "rasterized": time.size > _MOST_VECTOR_SYMBOLS}
    absorbs = history["firing_merges"].values > 0
    for index, (name, chosen) in enumerate({"absorbs": absorbs, "absorbs none": ~absorbs}.items()):
        style.points(ax, time[chosen], size[chosen], None, index, name, thinned=False, **look)
    largest = np.maximum.accumulate((history["absorber"] + history["absorbed"]).values)
    rises = np.diff(largest, prepend=0) > 0
    if rises.any():
        # Each size holds from its own merge until the next rise, or else until the last firing.
        moments = np.append(history["t"].values[rises], max(time.max(), history["t"].values.max()))
        steps = np.repeat(moments, 2)[1:-1], np.repeat(largest[rises], 2)
        style.curve(ax, *steps, "largest cluster")
        style.reach(ax, *steps)
    title = wording.run_label(history.assign_coords(n=history.attrs["n"]))
    return style.finish(ax, "$t$", "size of the firer", title, loc="upper left", markerscale=2)
