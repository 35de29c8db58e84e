"""A fitted exponent against the parameter in which several runs differ."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync import analysis, models
from gpusync.analysis.fits import FITS
from gpusync.analysis.study import Data
from gpusync.errors import InputError
from gpusync.models.description import one_of
from gpusync.plots import selection, style
from gpusync.theory import solution
from gpusync.theory.checks import usual_errstate

_LABELS = {
    "coupling": r"coupling $\kappa$",
    "leak": r"leak $\gamma$",
    "sigma_t": r"power of $N$ in $\sigma_t$",
    **{f"gamma_{k}": rf"$\gamma_{k}$" for k in (2, 3, 4)},
    **{name: rf"$\{name}$" for name in ("tau", "sigma", "theta")},
    "synchrony_slope": r"$d\langle T\rangle / d\ln N$",
    "jump": "power of $N$ in the jump",
    "jump_spread": "power of $N$ in the spread of the jump's $p$",
    "jump_theta": r"$\theta$, from the jump",
    "largest_at_jump": "power of $N$ in the largest cluster at the jump",
    "tau_at_jump": r"$\tau$ at the jump",
}


@usual_errstate
def exponent_vs_parameter(
    data: Data, name: str, *, by: str = "coupling", ax: Axes | None = None
) -> Axes:
    """A fitted exponent against the parameter in which several runs differ, beside the theory.

    Parameters
    ----------
    data
        A list of ensembles, or the result of `analysis.exponents` or `analysis.fit_exponent` with
        the same `by`.
    name : str
        The fit, as `analysis.fit_exponent` names it: for example ``"sigma"`` or
        ``"synchrony_slope"``.
    by : str
        The parameter: ``"coupling"``, ``"leak"`` or ``"window"``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.
    """
    by = one_of(models.parameter_names(), "by", by)
    if not (isinstance(data, xr.Dataset) and selection.is_result(data)):
        data = analysis.fit_exponent(data, name, by=by)
    names = data["exponent"].values.ravel().tolist() if "exponent" in data.coords else []
    if name not in names or by not in data.dims:
        raise InputError(
            f"This result has no fit of {name!r} along {by!r}. Pass the runs themselves."
        )
    fits = data.sel(exponent=name) if "exponent" in data.dims else data
    if fits["value"].isnull().all():
        raise selection.NothingToDrawError(f"{name}: {fits['rule'].values[0]}")

    ax, values = style.axes(ax, fits), fits[by].values
    is_number = not selection.model_of(fits).parameters()[by].choices
    x = values if is_number else np.arange(values.size)
    if not is_number:
        ax.set_xticks(x, values)
        ax.set_xlim(-0.5, x[-1] + 0.5)
    elif values.min() > 0 and values.max() > 20 * values.min():
        ax.set(xscale="log")
    style.points(ax, x, fits["value"], fits["error"], 0, "fit", markerfacecolor="auto")
    style.points(ax, x, fits["expected"], 0, 1, "fit to the exact curve", markersize=7)
    if is_number and values.size > 1:
        fine = (np.geomspace if ax.get_xscale() == "log" else np.linspace)(x.min(), x.max(), 400)
        fine = np.union1d(fine, x)  # the time to synchrony has a cusp at κ = 1
        model, key = selection.model_of(fits), FITS[name].predicted or name
        limits = [solution.of(replace(model, **{by: one})).exponents()[key] for one in fine]
        style.curve(ax, fine, limits, "limit", linestyle="--")
        style.reach(ax, fine, limits)
    else:
        style.points(ax, x, fits["theory"], 0, 2, "limit", marker="_", markersize=16)
    return style.finish(ax, _LABELS.get(by, by), _LABELS.get(name, name))
