"""Panels against N with a fitted slope: the largest jump, and the time to synchrony."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync import analysis
from gpusync.analysis.fits import fitted
from gpusync.analysis.fitting import UNFITTED
from gpusync.analysis.study import Data, NotRecordedError, Study
from gpusync.analysis.synchrony import synchronized
from gpusync.models.axes import Axis
from gpusync.models.identity import ROUNDING
from gpusync.plots import overlays, selection, style, wording
from gpusync.plots.panel import panel

_LOG_DISTANCE = r"$\langle\ln(1-p)\rangle$ at the jump"
_MEAN_P = r"$\langle p\rangle$ at the jump"


class _Law(NamedTuple):
    """How a fit over N appears in a panel."""

    quantity: str  # the variable of the result that is drawn as points
    fit: str | None  # the fit's name in the analysis, or None to show the points alone
    symbol: str  # the legend's name for the fitted value
    scale: str  # the scale of the y axis
    # Turns the left side of the fit's equation, and N, into the quantity. At the limit, that side
    # is a straight line against ln N whose slope is the predicted value.
    as_drawn: Callable[[np.ndarray, np.ndarray], np.ndarray]


_JUMP = _Law("jump", "jump", "$x$", "log", lambda y, n: np.exp(y) / n)
_LARGEST = _JUMP._replace(quantity="m", fit="largest_at_jump")
_SPREAD = _Law("p_std", "jump_spread", "slope", "log", lambda y, n: np.exp(y))
_THETA = _Law("log_distance", "jump_theta", r"$\theta$", "linear", lambda y, n: -y)
_THRESHOLD = _Law("p_mean", "p_c", "$p_c$", "linear", lambda y, n: y)
_SYNCHRONY = _Law("t_mean", "synchrony_slope", "slope", "linear", lambda y, n: y)


@panel
def jump_vs_n(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The mean largest jump, divided by N, against N, with the fitted and the predicted power.

    It stays level if the giant appears discontinuously.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    """
    study = selection.study_of(data)
    jumps = analysis.largest_jump(study)
    ax = style.axes(ax, jumps, color, label)
    fit = _draw(ax, study, jumps, _JUMP)
    return _finish(ax, r"$\langle$jump$\rangle / N \propto N^{x-1}$", fit)


@panel
def jump_position_vs_n(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """Where the largest jump happens, against N.

    For a threshold of 1 it shows ⟨ln(1 − p)⟩, whose slope is −θ. Otherwise it shows ⟨p⟩, which
    tends to p_c. A later set on the same Axes shows what the first does.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    """
    study = selection.study_of(data)
    jumps, threshold = analysis.largest_jump(study), study.stated.threshold
    ax = style.axes(ax, jumps, color, label)
    own = _LOG_DISTANCE if threshold == 1 else _MEAN_P
    ylabel = ax.get_ylabel() if ax.get_ylabel() in (_LOG_DISTANCE, _MEAN_P) else own
    law = _THETA if ylabel == _LOG_DISTANCE else _THRESHOLD
    fit = _draw(ax, study, jumps, law if ylabel == own else law._replace(fit=None))
    n = jumps["n"].values
    ends, known = [n[0] / 1.2, n[-1] * 1.2], f"known $p_c$ = {threshold:g}"
    if law is _THRESHOLD and style.curve(ax, ends, threshold, known, linestyle="--"):
        style.reach(ax, n, threshold)
    return _finish(ax, ylabel, fit)


@panel
def jump_spread_vs_n(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The standard deviation of the largest jump's p against N, with its power.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    """
    study = selection.study_of(data)
    jumps = analysis.largest_jump(study)
    ax = style.axes(ax, jumps, color, label)
    return _finish(ax, "standard deviation of the jump's $p$", _draw(ax, study, jumps, _SPREAD))


@panel
def largest_at_jump_vs_n(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The largest cluster's share m just before the jump, against N, with its power.

    Parameters
    ----------
    data
        An ensemble, from a run with 0 in ``from_jump=``. A summary will not do, since the fit
        needs the replicas.
    """
    study = selection.study_of(data)
    summary = selection.summary_of(study, "m", axis=Axis.OFFSET)
    at_jump = summary.isel(offset=np.abs(summary["offset"].values) <= ROUNDING)
    if not at_jump.sizes["offset"]:
        raise selection.NothingToDrawError("There is no snapshot at offset 0. Add it to the grid.")
    ax = style.axes(ax, at_jump, color, label)
    fit = _draw(ax, study, at_jump.isel(offset=0), _LARGEST)
    return _finish(ax, r"$m \propto N^{x-1}$ just before the jump", fit)


@panel
def synchrony_vs_n(
    data: Data, *, ax: Axes | None = None, color: ColorType | None = None, label: str | None = None
) -> Axes:
    """The mean time to full synchrony against ln N, with its fitted slope beside the law.

    With snapshots by time, some replicas may be unsynchronised at the last one. An N then has no
    mean, and the panel gives their share. It also shows the median and the quartiles, as far as
    they are known.

    Parameters
    ----------
    data
        An ensemble, with ``t`` recorded at p = 1, or with ``synchrony`` recorded. A summary will
        not do, since the fit needs the replicas.
    """
    study = selection.study_of(data)
    if not synchronized(study):
        raise NotRecordedError(
            "There is no time of full synchrony. Record t, with p = 1 in the grid, or with "
            "snapshots by time record +synchrony."
        )
    times = analysis.synchrony_time(study)
    ax = style.axes(ax, times, color, label)
    if "unsynchronized" not in times:
        fit = _draw(ax, study, times, _SYNCHRONY)
        return _finish(ax, r"time to synchrony, $\langle T\rangle$", fit)
    fit = _draw(ax, study, times, _SYNCHRONY, "mean")
    _draw_percentiles(ax, times)
    style.headroom(ax, 0.45)
    return _finish(ax, "time to synchrony, $T$", fit, loc="upper left", ncols=2, columnspacing=1)


def _draw_percentiles(ax: Axes, times: xr.Dataset) -> None:
    """Draw what is known of times that the last snapshot may have cut short."""
    n = times["n"].values
    below_the_mean: dict[str, Any] = {"linestyle": ":", "markersize": 3.5, "zorder": 1.8}
    for percent, index, name in (50, 1, "median"), (25, 2, "quartiles"), (75, 2, "_"):
        at = times.sel(percent=percent)
        style.series(ax, n, at, "percentile", index, name, **below_the_mean)
    cut = times.isel(n=times["unsynchronized"].values > 0)
    if not cut.sizes["n"]:
        return
    ends = [n[0] / 1.5, *n, n[-1] * 1.5]
    last_time = np.pad(times["last_time"].values, 1, mode="edge")
    style.curve(ax, ends, last_time, "last snapshot", linestyle="-.", linewidth=0.6)
    style.reach(ax, ends, last_time)
    overlays.remark(ax, r"$\%$: the share still unsynchronised")
    lift = 3 + 10 * (overlays.count(ax) - 1)  # in points. Each set has a row of its own
    above: dict[str, Any] = {"xytext": (0, lift), "textcoords": "offset points"}
    for size, last, share in zip(cut["n"], cut["last_time"], cut["unsynchronized"], strict=True):
        text = rf"${100 * float(share):.3g}\%$"
        note = ax.annotate(text, (int(size), float(last)), ha="center", fontsize="small", **above)
        overlays.note_curve(ax, note)


def _draw(ax: Axes, study: Study, result: xr.Dataset, law: _Law, name: str = "") -> dict[str, Any]:
    """Draw the points, the fitted curve and the predicted limit. Returns the fields of the fit."""
    ax.set(xscale="log", yscale=law.scale)
    found = fitted(study, law.fit) if law.fit else None
    fit: dict[str, Any] = found.fields if found else UNFITTED | {"caution": ""}
    text = f"fit: {law.symbol} = {wording.fitted_value(fit)}" if math.isfinite(fit["value"]) else ""
    series = name or ("" if text else "simulation")
    style.series(ax, result["n"], result, law.quantity, 0, series, detail=text)
    if found:
        style.curve(ax, found.position, law.as_drawn(found.curve, found.position), index=0)
    shown = result[law.quantity].dropna("n")
    if law is not _THRESHOLD and math.isfinite(limit := fit["theory"]) and shown.size:
        _draw_limit(ax, shown, law, limit)
    return fit


def _draw_limit(ax: Axes, values: xr.DataArray, law: _Law, limit: float) -> None:
    """Draw a line with the predicted slope through the point of the largest N."""
    largest = float(values["n"][-1])
    n = np.array([float(values["n"][0]) / 1.2, largest * 1.2])
    line = law.as_drawn(limit * np.log(n / largest), n / largest)
    y = line * float(values[-1]) if law.scale == "log" else line + float(values[-1])
    label = f"limit: {law.symbol} = {wording.power(limit).replace('-', '−')}"
    style.curve(ax, n, y, label, linestyle="--")


def _finish(ax: Axes, ylabel: str, fit: dict[str, Any], **legend: Any) -> Axes:
    """Label a panel against N, and give the cautions of its fit in the legend."""
    if ax.get_yscale() == "log":
        style.widen(ax, 2)
        style.plain_ticks(ax.yaxis)
    overlays.caution(ax, fit["caution"].split())
    return style.finish(ax, "$N$", ylabel, **legend)
