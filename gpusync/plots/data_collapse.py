"""Panels that collapse the curves of every N onto one, by rescaling them with powers of N."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from gpusync.analysis.finite_size import Collapsed, collapse_of
from gpusync.analysis.fits import checked_threshold, checked_window
from gpusync.analysis.fitting import Window, log_or_nan, within
from gpusync.analysis.observables import Curve, Observable, measure
from gpusync.analysis.replica_groups import study_of
from gpusync.analysis.study import Data
from gpusync.errors import InputError
from gpusync.models.identity import ROUNDING
from gpusync.plots import overlays, selection, style, wording
from gpusync.plots.panel import panel

_SCALING_REGION = 0.7  # the p from which σ_t is near enough to its scaling form
_BESIDE_THE_FIT = 0.5  # how far a collapse is shown on each side, as a share of the fitted range
_MOST_DECADES = 100  # by which a power of N may rescale an axis
_SYMBOLS = {"p_c": "$p_c$", "theta": r"$\theta$", "amplitude": "$A$"}


class _Scaling(NamedTuple):
    """The form y = N^(−amplitude) F((p − p_c) N^theta).

    With p_c = 1 every snapshot lies below the threshold, so the x axis is a logarithmic
    (1 − p) N^theta.
    """

    p_c: float
    theta: float
    amplitude: float = 0.0

    def x(self, p: np.ndarray, n: float) -> np.ndarray:
        return (1 - p if self.p_c == 1 else p - self.p_c) * _power(n, self.theta, "theta")

    def draw(
        self,
        ax: Axes,
        index: int,
        n: int,
        p: np.ndarray,
        value: ArrayLike,
        error: ArrayLike,
        **look: Any,
    ) -> None:
        """Draw the rescaled values of one N."""
        ax.set(xscale="log" if self.p_c == 1 else "linear")
        factor = _power(n, self.amplitude, "amplitude")
        y, bars = np.asarray(value) * factor, np.asarray(error) * factor
        style.points(ax, self.x(p, n), y, bars, index, wording.size_label(n), **look)

    def xlabel(self) -> str:
        distance = "1-p" if self.p_c == 1 else f"p-{self.p_c:.5g}"
        return f"$({distance})\\,N^{{{wording.power(self.theta)}}}$"

    def ylabel(self, symbol: str) -> str:
        return f"{symbol} $N^{{{wording.power(self.amplitude)}}}$" if self.amplitude else symbol


def _power(n: float, exponent: float, name: str) -> float:
    """N to the power of an exponent that a user may have given."""
    if abs(exponent * math.log10(n)) > _MOST_DECADES:
        raise InputError(f"{name} = {exponent:g} is too far from 0 to draw at N = {n:,}.")
    return float(n) ** exponent


@panel
def collapse(
    data: Data,
    observable: Observable,
    *,
    p_c: float | None = None,
    theta: float | None = None,
    amplitude: float | None = None,
    window: Window | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """Any observable y in the form y N^amplitude against (p − p_c) N^θ, for every N.

    Whichever of the three parameters you leave out is fitted, as `analysis.fit_collapse` does it.
    The panel then shows the fitted curve, and the snapshots just outside the fit as open symbols.
    With all three given, nothing is fitted. For p_c = 1 the axis is a logarithmic (1 − p) N^θ.

    Parameters
    ----------
    data
        What `analysis.fit_collapse` takes. A summary will not do, since the errors of the fit need
        the replicas.
    observable : str or callable
        The name of a quantity of `analysis.summarize`, such as ``"m"``, or a function that takes
        the Dataset of one N and returns a value for each p.
    p_c, theta, amplitude : float, optional
        The values to hold fixed.
    window : (float, float), optional
        The lowest and the highest p to fit, or to show if nothing is fitted.
    """
    selection.refuse_result(data)
    given = {
        "p_c": checked_threshold(p_c),
        "theta": None if theta is None else selection.positive("theta", theta),
        "amplitude": None if amplitude is None else selection.finite("amplitude", amplitude),
    }
    window, study = checked_window(window), study_of(data)
    curves = measure(study or data, observable)
    held = {name: value for name, value in given.items() if value is not None}
    found = None if len(held) == len(given) else collapse_of(curves, window=window, **held)
    fits = {name: fit for name, fit in found.fits.items() if name not in held} if found else {}
    if failed := [fit["rule"] for fit in fits.values() if math.isnan(fit["value"])]:
        raise selection.NothingToDrawError(
            f"{failed[0]} To draw it anyway, pass p_c=, theta= and amplitude=."
        )
    scaling = _Scaling(**held, **{name: fit["value"] for name, fit in fits.items()})
    if found:
        shown = _near_the_fit(scaling, curves, found)
    else:
        shown = [within(curve.grid, window or (-math.inf, math.inf)) for curve in curves]
        selection.require(sum(map(np.sum, shown)), "snapshot in that window")

    ax = style.axes(ax, xr.Dataset(attrs=study.attrs) if study else None, color, label)
    for index, (curve, mask) in enumerate(zip(curves, shown, strict=True)):
        look = {"filled": found.used[index][mask], "open_means": "not fitted"} if found else {}
        scaling.draw(
            ax, index, curve.n, curve.p[mask], curve.value[mask], curve.error[mask], **look
        )
    if found:
        style.curve(ax, -found.x if scaling.p_c == 1 else found.x, found.y, "fit")
    for fit in fits.values():
        overlays.caution(ax, fit["caution"].split())
    lines = [f"{_SYMBOLS[name]} = {wording.fitted_value(fit)}" for name, fit in fits.items()]
    lines += [f"{_SYMBOLS[name]} = {wording.given(value)}, given" for name, value in held.items()]
    overlays.describe(ax, lines)
    symbol = wording.observable_label(observable)
    xlabel = r"$(1-p)\,N^\theta$" if scaling.p_c == 1 else r"$(p-p_c)\,N^\theta$"
    return style.finish(ax, xlabel, rf"{symbol} $\times\,N^A$")


def _near_the_fit(scaling: _Scaling, curves: list[Curve], found: Collapsed) -> list[np.ndarray]:
    """For each N, the snapshots that were fitted and those beside them, where the collapse ends."""
    places = [scaling.x(curve.p, curve.n) for curve in curves]
    if scaling.p_c == 1:
        places = [log_or_nan(x) for x in places]
    fitted = np.concatenate([x[used] for x, used in zip(places, found.used, strict=True)])
    low, high = np.nanmin(fitted), np.nanmax(fitted)
    margin = _BESIDE_THE_FIT * (high - low)
    return [within(x, (low - margin, high + margin)) for x in places]


@panel
def giant_collapse(
    data: Data,
    *,
    theta: float | None = None,
    p_c: float | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """The largest cluster's share m against (p − p_c) N^θ, for every N. Nothing is fitted.

    For a threshold of 1 the axis is (1 − p) N^θ. Where the theory says that m falls as a power of
    N at the threshold, as for Erdős–Rényi, m is divided by that power.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    theta : float, optional
        The exponent θ. The default is the predicted one.
    p_c : float, optional
        The threshold. The default is the model's.
    """
    summary = selection.summary_of(data, "m")
    amplitude = 1 - selection.theory_of(summary).exponents()["largest_at_jump"]
    scaling = _Scaling(
        selection.known_threshold(summary, p_c),
        selection.exponent(summary, "theta", theta),
        0.0 if math.isnan(amplitude) else amplitude,
    )
    ax = style.axes(ax, summary, color, label)
    for index, one in selection.each_size(summary):
        scaling.draw(ax, index, int(one["n"]), selection.position(one), one["m"], one["m_error"])
    corner = "lower left" if scaling.p_c == 1 else "upper left"
    return style.finish(ax, scaling.xlabel(), scaling.ylabel("$m$"), loc=corner)


@panel
def sigma_t_collapse(
    data: Data,
    *,
    theta: float | None = None,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """The spread σ_t against (1 − p) N^θ for every N, in the scaling region p ≥ 0.7.

    Parameters
    ----------
    data
        An ensemble, or its summary from `analysis.summarize`.
    theta : float, optional
        The exponent θ. The default is the predicted one.
    """
    summary = selection.summary_of(data, "t_std")
    is_shown = summary["p"].values >= _SCALING_REGION - ROUNDING
    summary = summary.isel(p=is_shown)
    scaling = _Scaling(1.0, selection.exponent(summary, "theta", theta))
    selection.require(summary["t_std"], f"σ_t at p ≥ {_SCALING_REGION}")
    ax = style.axes(ax, summary, color, label)
    ax.set(yscale="log")
    for index, one in selection.each_size(summary):
        p = selection.position(one)
        scaling.draw(ax, index, int(one["n"]), p, one["t_std"], one["t_std_error"])
    if not is_shown.all():
        overlays.remark(ax, f"not shown: $p < {_SCALING_REGION}$")
    n = int(summary["n"].max())
    p = 1 - np.geomspace(min(0.1, n**-scaling.theta / 2), 1 - _SCALING_REGION, 200)
    exact = selection.theory_of(summary).time_std(p, n)
    style.curve(ax, scaling.x(p, n), exact, f"theory at {wording.size_label(n)}")
    return style.finish(ax, scaling.xlabel(), r"$\sigma_t$")
