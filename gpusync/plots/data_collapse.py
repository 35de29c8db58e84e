"""Panels that collapse the curves of every N onto one, by rescaling them with powers of N."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from gpusync.analysis.study import Data
from gpusync.models.identity import ROUNDING
from gpusync.plots import overlays, selection, style, wording
from gpusync.plots.panel import panel

_SCALING_REGION = 0.7  # the p from which σ_t is near enough to its scaling form


class _Scaling(NamedTuple):
    """The form y = N^(−amplitude) F((p − p_c) N^theta).

    With p_c = 1 every snapshot lies below the threshold, so the x axis is a logarithmic
    (1 − p) N^theta.
    """

    p_c: float
    theta: float
    amplitude: float = 0.0

    def x(self, p: np.ndarray, n: float) -> np.ndarray:
        return (1 - p if self.p_c == 1 else p - self.p_c) * float(n) ** self.theta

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
        y, bars = (np.asarray(part) * float(n) ** self.amplitude for part in (value, error))
        style.points(ax, self.x(p, n), y, bars, index, wording.size_label(n), **look)

    def xlabel(self) -> str:
        distance = "1-p" if self.p_c == 1 else f"p-{self.p_c:.5g}"
        return f"$({distance})\\,N^{{{wording.power(self.theta)}}}$"

    def ylabel(self, symbol: str) -> str:
        return f"{symbol} $N^{{{wording.power(self.amplitude)}}}$" if self.amplitude else symbol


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
