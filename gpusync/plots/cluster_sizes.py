"""Panels of the cluster sizes and their moments."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync.analysis.cautions import FEW_CARRIERS
from gpusync.analysis.stated import stated_by
from gpusync.analysis.study import THEORY_SIZE, Data
from gpusync.errors import InputError
from gpusync.models.axes import Axis
from gpusync.plots import overlays, selection, style, wording
from gpusync.plots.panel import panel

_TAIL = np.array([5.0, 100.0])  # where the collapse shows the slope that its tail tends to
_ABOVE_THE_DATA = 3  # the factor by which the theory of a moment may pass the largest measured one
_ANY_DISTANCE = "1-p/p_c"
_SMALL: dict[str, Any] = {"markersize": 3.5, "thinned": False}  # every bin gets its symbol


@panel
def density_vs_p(
    data: Data,
    *,
    sizes: Sequence[int] = (2, 3, 4, 5),
    total: bool = False,
    n: int | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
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
    """
    one = selection.one_size(selection.summary_of(data, "c_s"), n)
    wanted = selection.exact_sizes(one, sizes)
    ax = style.axes(ax, one, color, label)
    ax.set(xlim=(0, 1.02))
    p = np.linspace(0, 1, 201)
    if total:
        counted = (one["c_s"] * (one["s_max"] - one["s"] + 1)).sum("s")
        style.points(ax, 1 - one["c"], counted, 0.0, wanted.size, "$c$")
        style.curve(ax, p, 1 - p)
    curves = selection.theory_of(one).density(wanted[:, None], p)
    for index, size in enumerate(wanted):
        style.series_by_regime(ax, 1 - one["c"], one.sel(s=size), "c_s", index, f"$c_{{{size}}}$")
        style.curve(ax, p, curves[index], None if index else "theory")
    ax.set_ylim(0, 1.12 * ax.get_ylim()[1])
    return style.finish(ax, "$p$", "clusters / $N$", wording.run_label(one))


@panel
def density_variance(
    data: Data,
    *,
    sizes: Sequence[int] = (1, 2, 5),
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """N times the variance of c_s against p, for a few sizes and every N, beside its theory.

    The theory has no fitted part. A symbol is filled where N is large enough for it to apply.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    sizes : sequence of int
        The cluster sizes. Each needs a bin of its own.
    """
    summary = selection.summary_of(data, "c_s_var")
    each = [one for _, one in selection.each_size(summary)]
    wanted = selection.exact_sizes(each[-1], sizes)
    if not wanted.size:
        raise InputError("sizes is empty. Pass at least one cluster size.")
    selection.require(summary["c_s_var"].sel(s=wanted), "variance of c_s")
    p = np.linspace(0, 1, 101)[:-1]
    curves = selection.theory_of(summary).bin_variance(wanted, wanted, p)
    ax = style.axes(ax, summary, color, label)
    ax.set(xlim=(0, 1.02))
    # The sizes share their symbols. Without a theory, only lines can show which belong together.
    linestyle = "none" if np.isfinite(curves).any() else "-"
    for index, one in enumerate(each):
        name = wording.size_label(one["n"])
        for size in np.intersect1d(wanted, one["s"][one["s"] == one["s_max"]]):
            at = one.sel(s=size)
            at = at.assign({part: at[part] * at["n"] for part in ("c_s_var", "c_s_var_error")})
            style.series_by_regime(ax, 1 - at["c"], at, "c_s_var", index, name, linestyle=linestyle)
            name = "_"
    for column, size in enumerate(wanted):
        style.curve(ax, p, curves[:, column], None if column else r"theory, $N=\infty$")
        at = summary.sel(s=size)
        tops = ((at["c_s_var"] + at["c_s_var_error"].fillna(0)) * at["n"]).max("n")
        if tops.max() > 0:  # each size is named above its highest error bar
            peak = float(tops["p"][np.nanargmax(tops.values)]), float(tops.max())
            above: dict[str, Any] = {
                "xytext": (0, 6),
                "textcoords": "offset points",
                "ha": "center",
            }
            ax.annotate(f"$s$ = {size}", peak, fontsize="small", **above)
    ax.set_ylim(bottom=0)
    style.headroom(ax, 0.35)
    ylabel = r"$N\,\mathrm{Var}(c_s)$"
    return style.finish(ax, "$p$", ylabel, loc="upper center", ncols=3, columnspacing=1)


@panel
def moments(
    data: Data,
    *,
    n: int | None = None,
    p_c: float | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """The moments M_k against the distance from the threshold: the paper's Fig. 2.

    Solid lines are the exact curves, and dashed ones the powers that they tend to. Every snapshot
    below the threshold is shown. Where no threshold is known, they are all shown against p.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    n : int, optional
        The N to show. The default is the largest.
    p_c : float, optional
        The threshold. The default is the model's.
    """
    one = selection.one_size(selection.summary_of(data, "moment"), n)
    known, p_c = selection.theory_of(one), selection.threshold(one, p_c)
    earlier = ax.get_xscale() if ax is not None and ax.containers else None
    if earlier == "log" and math.isnan(p_c):
        raise selection.NothingToDrawError(
            f"No threshold is known for {wording.model_label(one)}, so its moments cannot share "
            "these axes. Draw them first, and all will be shown against p."
        )
    if earlier == "linear" or math.isnan(p_c):
        x, name, scale = 1 - one["c"].values, "p", "linear"
        fine = p = np.linspace(0, x.max(), 301)
    else:
        (x, name), scale = _distance(one, p_c), "log"
        selection.require(x, "snapshot below the threshold")
        fine = np.geomspace(x[x > 0].min() / 2, 1, 240)
        p = (1 - fine) * p_c
    ax = style.axes(ax, one, color, label)
    if earlier == "log" and ax.get_xlabel() != f"${name}$":  # the sets differ in their thresholds
        name = _ANY_DISTANCE
    ax.set(xscale=scale, yscale="log")
    has_curve = has_power = False
    top = _ABOVE_THE_DATA * float(one["moment"].max())

    def theory(y: np.ndarray, index: int, linestyle: style.LineStyle) -> bool:
        """Draw a curve that diverges only as far as the data reach, below the legend."""
        return style.curve(ax, fine, np.where(y < top, y, np.nan), index=index, linestyle=linestyle)

    for index, k in enumerate(one["k"].values.tolist()):
        gamma = math.nan if scale == "linear" else known.moment_exponent(k)
        detail = "" if math.isnan(gamma) else f"$\\gamma_{k}$ = {wording.power(gamma)}"
        style.series_by_regime(ax, x, one.sel(k=k), "moment", index, f"$M_{k}$", detail=detail)
        has_curve |= theory(known.moment(k, p), index, "-")
        if not math.isnan(gamma):
            with np.errstate(over="ignore"):
                has_power |= theory(fine**-gamma, index, "--")
    if has_curve:
        style.key(ax, "exact, $N=\\infty$")
    if has_power:
        style.key(ax, r"power $-\gamma_k$", "--")
    if scale == "log" and (x <= 0).any():
        overlays.remark(ax, r"not shown: $p \geq p_c$")
    style.headroom(ax, 0.4)
    legend = {"loc": "upper right" if scale == "log" else "upper left", "ncols": 2}
    return style.finish(ax, f"${name}$", "$M_k$", wording.run_label(one), **legend)


@panel
def size_distribution(
    data: Data,
    *,
    p: Sequence[float] | None = None,
    time: Sequence[float] | None = None,
    offset: Sequence[float] | None = None,
    n: int | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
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
    """
    asked = {Axis.P: p, Axis.TIME: time, Axis.OFFSET: offset}
    given = [axis for axis, values in asked.items() if values is not None]
    if len(given) > 1:
        names = " and ".join(map(str, given))
        raise InputError(f"Pass only one of {names}: the one that the data have.")
    needed = given[0] if given else None
    summary = selection.summary_of(data, "c_s", axis=needed, theory_size=THEORY_SIZE)
    one = selection.one_size(summary, n)
    if (axis := selection.axis_of(one)) is Axis.P:
        chosen = selection.snapshots(one["p"].values, p, stated_by(one).model.usual_p)
    elif axis is Axis.TIME:
        chosen = selection.times(one["time"].values, time, 4)
    else:
        chosen = selection.offsets(one["offset"].values, offset)
    ax = style.axes(ax, one, color, label)
    ax.set(xscale="log", yscale="log")
    for index, row in enumerate(chosen):
        at = _well_filled(one.isel({axis.dimension: row}))
        name = wording.snapshot_label(at)
        style.series_by_regime(ax, at["s_mid"], at, "c_s", index, name, **_SMALL)
        style.curve(ax, at["s_mid"], at["c_s_theory"], "theory", linewidth=0.6)
    tau = selection.theory_of(one).exponents()["tau"]
    if math.isfinite(tau):
        s = np.array([2.0, max(4, int(one["n"]) / 10)])
        scaled = one["c_s"].isel({axis.dimension: chosen}) * one["s_mid"] ** tau
        top = 4 * float(scaled.isel(s=slice(8)).max())
        style.curve(ax, s, top * s**-tau, f"slope $-{wording.power(tau)}$", linestyle="--")
    return style.finish(ax, "$s$", "$c_s$", wording.run_label(one), loc="lower left")


@panel
def size_collapse(
    data: Data,
    *,
    p: Sequence[float] | None = None,
    tau: float | None = None,
    sigma: float | None = None,
    p_c: float | None = None,
    n: int | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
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
    p_c : float, optional
        The threshold. The default is the model's.
    n : int, optional
        The N to show. The default is the largest.
    """
    one = selection.one_size(selection.summary_of(data, "c_s", theory_size=THEORY_SIZE), n)
    tau, sigma = selection.exponent(one, "tau", tau), selection.exponent(one, "sigma", sigma)
    p_c = selection.known_threshold(one, p_c)
    chosen = selection.snapshots(one["p"].values, p, stated_by(one).model.usual_p[:3])
    tail = selection.theory_of(one).exponents()["tail"] - tau
    distance, name = _distance(one, p_c)
    selection.require(distance[chosen], "snapshot below the threshold")
    ax = style.axes(ax, one, color, label)
    ax.set(xscale="log", yscale="log")
    if (distance[chosen] <= 0).any():
        overlays.remark(ax, r"not shown: $p \geq p_c$")
    vanishes = p_c == 1  # τ is then below 2, and conserved mass makes the amplitude vanish
    for index, row in enumerate(row for row in chosen if distance[row] > 0):
        at = _well_filled(one.isel(p=row))
        x = at["s_mid"].values * distance[row] ** (1 / sigma)
        scale = at["s_mid"].values ** tau / (distance[row] if vanishes else 1)
        scaled = at.assign({part: at[part] * scale for part in ("c_s", "c_s_error")})
        style.series_by_regime(ax, x, scaled, "c_s", index, wording.snapshot_label(at), **_SMALL)
        style.curve(ax, x, at["c_s_theory"] * scale, "theory", linewidth=0.6)
        far = at["c_s"].values[x > _TAIL[0]] * scale[x > _TAIL[0]]
        if far.size and far[0] > 0 and math.isfinite(tail) and not index:
            guide = 3 * far[0] * (_TAIL / _TAIL[0]) ** -tail
            style.curve(ax, _TAIL, guide, f"limiting slope $-{tail:.3g}$", linestyle="--")
    ylabel = f"$s^{{{wording.power(tau)}}}\\,c_s" + (f"/({name})$" if vanishes else "$")
    xlabel = f"$s\\,({name})^{{{wording.power(1 / sigma)}}}$"
    return style.finish(ax, xlabel, ylabel, wording.run_label(one), loc="lower left")


def _distance(one: xr.Dataset, threshold: float) -> tuple[np.ndarray, str]:
    """The distance 1 − p/p_c of each snapshot from the threshold, and how an axis spells it."""
    name = {1.0: "1-p", 0.5: "1-2p"}.get(threshold, _ANY_DISTANCE)
    return (one["c"].values - (1 - threshold)) / threshold, name


def _well_filled(at: xr.Dataset) -> xr.Dataset:
    """Drop the bins that few replicas reach: showing only the lucky ones would lift the tail."""
    return at.isel(s=~selection.has_caution(at, "c_s", FEW_CARRIERS))
