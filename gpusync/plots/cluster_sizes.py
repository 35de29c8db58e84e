"""Panels of the cluster sizes and their moments."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync.analysis.cautions import FEW_CARRIERS
from gpusync.analysis.study import Data
from gpusync.errors import InputError
from gpusync.plots import palette, selection, style
from gpusync.theory.checks import usual_errstate, whole_numbers

_TAIL = np.array([5.0, 100.0])  # where the collapse shows the slope that its tail tends to


@usual_errstate
def density_vs_p(
    data: Data,
    *,
    sizes: Sequence[int] = (2, 3, 4, 5),
    total: bool = False,
    n: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The densities c_s of a few cluster sizes against p: the paper's Figs. 1(b) and 1(c).

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    sizes : sequence of int
        The cluster sizes. Each needs a bin of its own.
    total : bool
        Whether to show c, the sum over all sizes, as well.
    n : int, optional
        The N to show. The default is the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    one = selection.one_size(selection.summary_of(data, "c_s"), n)
    exact_sizes = one["s"].values[one["s"].values == one["s_max"].values]
    wanted = whole_numbers(sizes, "sizes", 1).ravel()
    for size in np.setdiff1d(wanted, exact_sizes):
        raise selection.NothingToDrawError(
            f"Size {size} has no bin of its own. Use smaller sizes, or more exact bins."
        )
    ax = style.axes(ax, one)
    ax.set(xlim=(0, 1.02))
    p = np.linspace(0, 1, 201)
    if total:
        counted = (one["c_s"] * (one["s_max"] - one["s"] + 1)).sum("s")
        style.points(ax, 1 - one["c"], counted, 0.0, wanted.size, "$c$")
        style.curve(ax, p, 1 - p)
    curves = selection.theory_of(one).density(wanted[:, None], p)
    for index, size in enumerate(wanted):
        style.series(ax, 1 - one["c"], one.sel(s=size), "c_s", index, f"$c_{{{size}}}$")
        style.curve(ax, p, curves[index], None if index else "theory")
    ax.set_ylim(0, 1.12 * ax.get_ylim()[1])
    return style.finish(ax, "$p$", "clusters / $N$", style.run_label(one))


@usual_errstate
def moments(data: Data, *, n: int | None = None, ax: Axes | None = None) -> Axes:
    """The moments M_k against the distance from the threshold: the paper's Fig. 2.

    Solid lines are the exact curves, and dashed ones the powers that they tend to.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    n : int, optional
        The N to show. The default is the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    one = selection.one_size(selection.summary_of(data, "moment"), n)
    known = selection.theory_of(one)
    distance, name = _distance(one)
    selection.require(distance, "snapshot below the threshold")
    ax = style.axes(ax, one)
    ax.set(xscale="log", yscale="log")
    # Nearer than this, every moment has long been at its ceiling of N^(k − 1).
    shown = (distance >= min(0.0199, distance.max())) & (distance > 0)
    d = np.geomspace(distance[shown].min() / 2, 1, 120)
    p = (1 - d) * known.model.threshold
    for index, k in enumerate(one["k"].values.tolist()):
        gamma, at = known.moment_exponent(k), one.sel(k=k).isel(p=shown)
        detail = "" if math.isnan(gamma) else f"$\\gamma_{k}$ = {style.power(gamma)}"
        style.series_by_regime(ax, distance[shown], at, "moment", index, f"$M_{k}$", detail=detail)
        style.curve(ax, d, known.moment(k, p), color=palette.colour(index))
        with np.errstate(over="ignore"):
            power_law = d**-gamma
        style.curve(ax, d, power_law, color=palette.colour(index), linestyle="--")
    title = style.run_label(one)
    if known.model.theory:
        style.key(ax, "exact, $N=\\infty$")
        style.key(ax, f"$({name})^{{-\\gamma_k}}$", "--")
        title += "\nopen: $N$ too small"
    style.headroom(ax, 0.15)
    return style.finish(ax, f"${name}$", "$M_k$", title, loc="upper right")


@usual_errstate
def size_distribution(
    data: Data,
    *,
    p: Sequence[float] | None = None,
    time: Sequence[float] | None = None,
    offset: Sequence[float] | None = None,
    n: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The density c_s against the size s at a few snapshots: the paper's Figs. 3(a) and 5(a).

    Thin lines are the theory, and the dashed one has the slope −τ. Bins that few replicas reach
    are left out.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    p, time, offset : sequence of float, optional
        The snapshots to show. Pass the one that the data have. The default is a few near the
        threshold, or spread over the times, or the first offset and the one nearest the jump.
    n : int, optional
        The N to show. The default is the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    asked = {"p": p, "time": time, "offset": offset}
    given = [axis for axis, values in asked.items() if values is not None]
    if len(given) > 1:
        raise InputError(f"Pass only one of {' and '.join(given)}: the one that the data have.")
    needed = given[0] if given else None
    one = selection.one_size(selection.summary_of(data, "c_s", axis=needed), n)
    if (axis := selection.axis_of(one)) == "p":
        chosen = selection.snapshots(one["p"].values, p, selection.model_of(one).usual_p)
    elif axis == "time":
        chosen = selection.times(one["time"].values, time, 4)
    else:
        chosen = selection.offsets(one["offset"].values, offset)
    ax = style.axes(ax, one)
    ax.set(xscale="log", yscale="log")
    for index, row in enumerate(chosen):
        at = _well_filled(one.isel({axis: row}))
        style.series(ax, at["s_mid"], at, "c_s", index, style.snapshot_label(at), markersize=3.5)
        style.curve(
            ax, at["s_mid"], at["c_s_theory"], None if index else "theory", zorder=3, linewidth=0.6
        )
    tau = selection.theory_of(one).exponents()["tau"]
    if math.isfinite(tau):
        s = np.array([2.0, max(4, int(one["n"]) / 10)])
        scaled = one["c_s"].isel({axis: chosen}) * one["s_mid"] ** tau
        top = 4 * float(scaled.isel(s=slice(8)).max())
        style.curve(ax, s, top * s**-tau, f"slope $-{style.power(tau)}$", linestyle="--")
    return style.finish(ax, "$s$", "$c_s$", style.run_label(one), loc="lower left")


@usual_errstate
def size_collapse(
    data: Data,
    *,
    p: Sequence[float] | None = None,
    tau: float | None = None,
    sigma: float | None = None,
    n: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The density c_s in its scaling form: the paper's Figs. 3(b) and 5(b).

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    p : sequence of float, optional
        The snapshots to show. The default is three near the threshold.
    tau, sigma : float, optional
        The exponents τ and σ that rescale the axes. The defaults are the predicted ones.
    n : int, optional
        The N to show. The default is the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    one = selection.one_size(selection.summary_of(data, "c_s"), n)
    model = selection.model_of(one)
    tau, sigma = selection.exponent(one, "tau", tau), selection.exponent(one, "sigma", sigma)
    chosen = selection.snapshots(one["p"].values, p, model.usual_p[:3])
    tail = selection.theory_of(one).exponents()["tail"] - tau
    distance, name = _distance(one)
    selection.require(distance[chosen], "snapshot below the threshold")
    ax = style.axes(ax, one)
    ax.set(xscale="log", yscale="log")
    vanishes = not model.grows_continuously  # with τ < 2, conserved mass makes the amplitude vanish
    for index, row in enumerate(row for row in chosen if distance[row] > 0):
        at = _well_filled(one.isel(p=row))
        x = at["s_mid"].values * distance[row] ** (1 / sigma)
        scale = at["s_mid"].values ** tau / (distance[row] if vanishes else 1)
        label = style.snapshot_label(at)
        style.points(
            ax, x, at["c_s"] * scale, at["c_s_error"] * scale, index, label, markersize=3.5
        )
        style.curve(
            ax, x, at["c_s_theory"] * scale, None if index else "theory", zorder=3, linewidth=0.6
        )
        far = at["c_s"].values[x > _TAIL[0]] * scale[x > _TAIL[0]]
        if far.size and far[0] > 0 and math.isfinite(tail) and not index:
            guide = 3 * far[0] * (_TAIL / _TAIL[0]) ** -tail
            style.curve(ax, _TAIL, guide, f"limiting slope $-{tail:.3g}$", linestyle="--")
    ylabel = f"$s^{{{style.power(tau)}}}\\,c_s" + (f"/({name})$" if vanishes else "$")
    xlabel = f"$s\\,({name})^{{{style.power(1 / sigma)}}}$"
    return style.finish(ax, xlabel, ylabel, style.run_label(one), loc="lower left")


def _distance(one: xr.Dataset) -> tuple[np.ndarray, str]:
    """1 − p/p_c, and how it is written."""
    threshold = selection.model_of(one).threshold
    name = {1.0: "1-p", 0.5: "1-2p"}.get(threshold, "1-p/p_c")
    return (one["c"].values - (1 - threshold)) / threshold, name


def _well_filled(at: xr.Dataset) -> xr.Dataset:
    """Without the bins that few replicas reach: showing only the lucky ones would lift the tail."""
    return at.isel(s=~selection.has_caution(at, "c_s", FEW_CARRIERS))
