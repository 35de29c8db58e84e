"""Panels of the largest cluster."""

import numpy as np
from matplotlib.axes import Axes

from gpusync import theory
from gpusync.analysis.study import Data
from gpusync.models.description import Model
from gpusync.plots import palette, selection, style
from gpusync.theory.checks import usual_errstate


@usual_errstate
def giant_vs_p(data: Data, *, ax: Axes | None = None) -> Axes:
    """m against p for every N, with the infinite-N limit: the paper's Fig. 4(a)."""
    summary = selection.summary_of(data, "m")
    ax = style.axes(ax, summary)
    for index, one in selection.each_size(summary):
        style.series(ax, 1 - one["c"], one, "m", index, style.size_label(one["n"]), linestyle="-")
    p = np.append(np.linspace(0, 1 - 1e-9, 401), 1.0)
    limit = selection.theory_of(summary).giant(p)
    style.curve(ax, p, limit, "$N=\\infty$", linestyle=":")
    risen = summary["p"].values[(summary["m"] > 0.02).any("n").values]
    ax.set(xlim=(max(0.0, risen.min(initial=1.0) - 0.15), 1.01), ylim=(-0.03, 1.03))
    return style.finish(ax, "$p$", "$m$", loc="upper left")


@usual_errstate
def giant_limit(*, model: str = "scrambler", ax: Axes | None = None) -> Axes:
    """m against p at infinite N: Fig. 4(b)."""
    p = np.linspace(0, 1, 401)
    m = theory.giant_fraction(p, model=model)
    if np.isnan(m).all():
        raise selection.NothingToDrawError(f"The {model} model has no theory of m at infinite N.")
    ax = style.axes(ax)
    ink = palette.ink(ax)
    ax.set(xlim=(0, 1.03), ylim=(-0.03, 1.03))
    if Model.named(model).grows_continuously:
        ax.plot(p, m, color=ink)
    else:
        ax.plot(p[:-1], m[:-1], color=ink)
        ax.plot([1, 1], m[-2:], ":", color=ink, linewidth=1)
        ax.plot(1, m[-2], "o", color=ink, markerfacecolor="none")
        ax.plot(1, m[-1], "o", color=ink)
    ax.text(0.05, 0.92, "$N=\\infty$", transform=ax.transAxes)
    return style.finish(ax, "$p$", "$m$")


@usual_errstate
def giant_collapse(data: Data, *, theta: float | None = None, ax: Axes | None = None) -> Axes:
    """m against (1 − p) N^θ for every N, with the predicted θ unless told."""
    summary = selection.summary_of(data, "m")
    theta = selection.exponent(summary, "theta", theta)
    ax = style.axes(ax, summary)
    ax.set(xscale="log")
    for index, one in selection.each_size(summary):
        x = one["c"] * float(one["n"]) ** theta
        style.series(ax, x, one, "m", index, style.size_label(one["n"]))
    return style.finish(ax, f"$(1-p)\\,N^{{{style.power(theta)}}}$", "$m$")
