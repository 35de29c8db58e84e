"""A fitted exponent against the parameter, or the model, in which several runs differ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from gpusync import analysis
from gpusync.analysis.fits import FITS
from gpusync.analysis.stated import comparable_names, stated_by
from gpusync.analysis.study import Data
from gpusync.errors import InputError
from gpusync.models.description import one_of
from gpusync.plots import selection, style
from gpusync.plots.panel import panel

_LABELS = {
    "coupling": r"coupling $\kappa$",
    "leak": r"leak $\gamma$",
    "homogeneity": r"homogeneity $\lambda$",
    "skew": "skew $a - b$",
    "p_c": "$p_c$",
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


@panel
def exponent_vs_parameter(
    data: Data,
    name: str,
    *,
    by: str = "coupling",
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    """A fitted exponent against the parameter in which several runs differ, beside the theory.

    A symbol is open where the fit carries a caution. A cross is what the same fit gives on the
    exact curve of infinite N. A value of `by` that has no such fit is left empty.

    Parameters
    ----------
    data
        A list of ensembles, or the result of `analysis.exponents` or `analysis.fit_exponent` with
        the same `by`.
    name : str
        The fit, as `analysis.fit_exponent` names it: for example ``"sigma"`` or
        ``"synchrony_slope"``.
    by : str
        A parameter, such as ``"leak"`` or ``"homogeneity"``, or else ``"model"``.
    """
    by = one_of(comparable_names(), "by", by)
    if not (isinstance(data, xr.Dataset) and selection.is_result(data)):
        data = analysis.fit_exponent(data, name, by=by)
    names = data["exponent"].values.ravel().tolist() if "exponent" in data.coords else []
    if name not in names or by not in data.dims:
        raise InputError(
            f"This result has no fit of {name!r} along {by!r}. Pass the runs themselves."
        )
    fits = data.sel(exponent=name) if "exponent" in data.dims else data
    if fits["value"].isnull().all():
        raise selection.NothingToDrawError(f"{name}: {max(fits['rule'].values, key=len)}")

    values = fits[by].values
    ax = style.axes(ax, fits.isel({by: 0}) if by == "model" else fits, color, label)
    is_number = np.issubdtype(values.dtype, np.number)
    x = values if is_number else _places_of(ax, values.tolist())
    if is_number and values.min() > 0 and values.max() > 20 * values.min():
        ax.set(xscale="log")
    is_clean = fits["caution"].values == ""
    look: dict[str, Any] = {"filled": is_clean, "open_means": "has a caution", "thinned": False}
    style.points(ax, x, fits["value"], fits["error"], 0, "fit", **look)
    cross: dict[str, Any] = {"marker": "x", "markersize": 6, "thinned": False}
    style.points(ax, x, fits["expected"], None, 1, "fit to the exact curve", **cross)
    limits, key = fits["theory"].values, "limit"
    if is_number and values.size > 1:
        limits = np.where(_draw_limit_curve(ax, fits, name, by), np.nan, limits)
        key = "limit, known only here"
    style.points(ax, x, limits, None, 2, key, marker="_", markersize=16, thinned=False)
    return style.finish(ax, _LABELS.get(by, by), _LABELS.get(name, name))


def _places_of(ax: Axes, choices: list[str]) -> np.ndarray:
    """Give each choice a place on the x axis, and keep those that an earlier set has there."""
    earlier = [tick.get_text() for tick in ax.get_xticklabels()] if ax.containers else []
    every = list(dict.fromkeys([*earlier, *choices]))
    is_long = sum(map(len, every)) > 36
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if is_long else {}
    ax.set_xticks(range(len(every)), every, **slant)
    ax.set_xlim(-0.5, len(every) - 0.5)
    return np.array([every.index(choice) for choice in choices])


def _draw_limit_curve(ax: Axes, fits: xr.Dataset, name: str, by: str) -> np.ndarray:
    """Draw the predicted exponent between the runs. Returns which of the runs the curve reaches.

    It does not reach a value at which the limit is known, though it is unknown on both sides.
    """
    x = fits[by].values
    fine = (np.geomspace if ax.get_xscale() == "log" else np.linspace)(x.min(), x.max(), 400)
    fine = np.union1d(fine.clip(x.min(), x.max()), x)  # a limit may have a cusp at one of the runs
    stated, key = stated_by(fits), FITS[name].predicted or name
    limits = np.array([stated.at(**{by: float(one)}).theory.exponents()[key] for one in fine])
    is_known = np.pad(np.isfinite(limits), 1)
    on_curve = is_known[1:-1] & (is_known[:-2] | is_known[2:])
    if style.curve(ax, fine, np.where(on_curve, limits, np.nan), "limit", linestyle="--"):
        style.reach(ax, fine[on_curve], limits[on_curve])
    return on_curve[np.searchsorted(fine, x)]
