"""Panels against N with a fitted slope: the largest jump, and the time to synchrony."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync import analysis
from gpusync.analysis.formatting import with_error
from gpusync.analysis.study import Data, Study, as_study
from gpusync.analysis.synchrony import synchronized
from gpusync.errors import InputError
from gpusync.models.identity import ROUNDING
from gpusync.plots import palette, selection, style
from gpusync.theory.checks import usual_errstate

_Fit = dict[str, Any]


@usual_errstate
def jump_vs_n(data: Data, *, ax: Axes | None = None) -> Axes:
    """The mean largest jump, divided by N, against N, with the fitted and the predicted power.

    It stays level if the giant appears discontinuously.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    study = _study(data)
    jumps, fit = analysis.largest_jump(study), _fit(study, "jump")
    ax = _points(ax, jumps, "jump", "log", fit, "$x$")
    _slopes(ax, jumps["jump"], fit, "$x$", shift=-1)
    return _finish(ax, r"$\langle$jump$\rangle / N \propto N^{x-1}$", fit)


@usual_errstate
def jump_position_vs_n(data: Data, *, ax: Axes | None = None) -> Axes:
    """Where the largest jump happens, against N.

    For a threshold of 1 it shows ⟨ln(1 − p)⟩, whose slope is −θ. Otherwise it shows ⟨p⟩, which
    tends to p_c.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    study = _study(data)
    jumps = analysis.largest_jump(study)
    if study.model.threshold == 1:
        fit = _fit(study, "jump_theta")
        ax = _points(ax, jumps, "log_distance", "linear", fit, r"$\theta$")
        _slopes(ax, jumps["log_distance"], fit, r"$\theta$", sign=-1)
        return _finish(ax, r"$\langle\ln(1-p)\rangle$ at the jump", fit)
    fit = _fit(study, "p_c")
    ax = _points(ax, jumps, "p_mean", "linear", fit, "$p_c$")
    n, threshold = jumps["n"].values, study.model.threshold
    style.curve(
        ax, [n[0] / 1.2, n[-1] * 1.2], threshold, f"known $p_c$ = {threshold:g}", linestyle="--"
    )
    style.reach(ax, n, threshold)
    return _finish(ax, r"$\langle p\rangle$ at the jump", fit)


@usual_errstate
def jump_spread_vs_n(data: Data, *, ax: Axes | None = None) -> Axes:
    """The standard deviation of the largest jump's p against N, with its power.

    Parameters
    ----------
    data
        An ensemble, with ``jump`` recorded. A summary will not do, since the fit needs the
        replicas.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    study = _study(data)
    jumps, fit = analysis.largest_jump(study), _fit(study, "jump_spread")
    ax = _points(ax, jumps, "p_std", "log", fit, "slope")
    _slopes(ax, jumps["p_std"], fit, "slope")
    return _finish(ax, "standard deviation of the jump's $p$", fit)


@usual_errstate
def largest_at_jump_vs_n(data: Data, *, ax: Axes | None = None) -> Axes:
    """The largest cluster's share m just before the jump, against N, with its power.

    Parameters
    ----------
    data
        An ensemble, from a run with 0 in ``from_jump=``. A summary will not do, since the fit
        needs the replicas.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    study = _study(data)
    summary = selection.summary_of(study, "m", axis="offset")
    at_jump = summary.isel(offset=np.abs(summary["offset"].values) <= ROUNDING)
    if not at_jump.sizes["offset"]:
        raise selection.NothingToDrawError("There is no snapshot at offset 0. Add it to the grid.")
    at_jump, fit = at_jump.isel(offset=0), _fit(study, "largest_at_jump")
    ax = _points(ax, at_jump, "m", "log", fit, "$x$")
    _slopes(ax, at_jump["m"], fit, "$x$", shift=-1)
    return _finish(ax, r"$m \propto N^{x-1}$ just before the jump", fit)


@usual_errstate
def synchrony_vs_n(data: Data, *, ax: Axes | None = None) -> Axes:
    """The mean time to full synchrony against ln N, with its fitted slope beside the law.

    Parameters
    ----------
    data
        An ensemble, with ``t`` recorded at p = 1. A summary will not do, since the fit needs the
        replicas.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    study = _study(data)
    if not synchronized(study):
        raise selection.NothingToDrawError(
            "There is no time of full synchrony. Record t, with p = 1 in the grid."
        )
    times, fit = analysis.synchrony_time(study), _fit(study, "synchrony_slope")
    ax = _points(ax, times, "t_mean", "linear", fit, "slope")
    _slopes(ax, times["t_mean"], fit, "slope")
    return _finish(ax, r"time to synchrony, $\langle T\rangle$", fit)


def _study(data: Data) -> Study:
    if selection.is_result(data):
        raise InputError("This panel makes a fit, which needs replicas. Pass the ensemble itself.")
    return as_study(data)


def _fit(study: Study, name: str) -> _Fit:
    return {str(field): one.item() for field, one in analysis.fit_exponent(study, name).items()}


def _points(
    ax: Axes | None, result: xr.Dataset, name: str, scale: str, fit: _Fit, symbol: str
) -> Axes:
    """The label gives the fit."""
    selection.require(np.abs(result[name]), f"value of {name}")
    ax = style.axes(ax, result)
    ax.set(xscale="log", yscale=scale)
    value = with_error(fit["value"], fit["error"]).replace("-", "−")
    label = f"fit: {symbol} = {value}" if math.isfinite(fit["value"]) else "simulation"
    style.series(ax, result["n"], result, name, 0, label)
    return ax


def _slopes(
    ax: Axes, values: xr.DataArray, fit: _Fit, symbol: str, sign: int = 1, shift: int = 0
) -> None:
    """The fit and the limit, as lines of slope sign·value + shift."""
    is_log, shown = ax.get_yscale() == "log", values.dropna("n")
    x, y = np.log(shown["n"].values), np.log(shown.values) if is_log else shown.values
    beyond = np.array([-0.2, 0.2])

    def line(value: float, span: np.ndarray, through: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = y[through].mean() + (sign * value + shift) * (span + beyond - x[through].mean())
        return np.exp(span + beyond), np.exp(ends) if is_log else ends

    if math.isfinite(fit["value"]):
        fitted = np.flatnonzero(shown["n"].values >= fit["window_low"])
        style.curve(ax, *line(fit["value"], x[fitted[[0, -1]]], fitted), color=palette.colour(0))
    if math.isfinite(limit := fit["theory"]):
        label = f"limit: {symbol} = {style.power(limit).replace('-', '−')}"
        style.curve(ax, *line(limit, x[[0, -1]], np.array([-1])), label, linestyle="--")


def _finish(ax: Axes, ylabel: str, fit: _Fit) -> Axes:
    if ax.get_yscale() == "log":
        style.widen(ax, 2)
        style.plain_ticks(ax.yaxis)
    cautions = "\n".join(f"caution: {word}" for word in fit["caution"].split())
    return style.finish(ax, "$N$", ylabel, cautions or None)
