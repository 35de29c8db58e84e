"""How legends and axes spell sizes, snapshots, runs and exponents."""

from typing import Any

import xarray as xr

from gpusync.analysis.formatting import with_error
from gpusync.analysis.stated import stated_by
from gpusync.models.axes import Axis
from gpusync.plots import overlays, selection

_LONGEST_LINE = 24  # in characters. A wider legend would cover the data
_SYMBOLS = {Axis.P: "$p$", Axis.TIME: "$t$", Axis.OFFSET: "offset"}
_QUANTITIES = {
    "t_mean": r"$\langle t\rangle$",
    "t_std": r"$\sigma_t$",
    "m": "$m$",
    "m_var": r"$\mathrm{Var}(m)$",
    "binder": r"$\langle m^4\rangle / \langle m^2\rangle^2$",
    "second": "second-largest cluster",
    "moment": "$M_k$",
    "c_s": "$c_s$",
    "c_s_var": r"$\mathrm{Var}(c_s)$",
    "s_xi": r"$s_\xi$",
    "sigma_effective": r"effective $\sigma$",
}


def axis_label(axis: Axis) -> str:
    return "offset in $p$ from the jump" if axis is Axis.OFFSET else _SYMBOLS[axis]


def size_label(n: Any) -> str:
    return f"$N$ = {int(n):,}"


def snapshot_label(at: xr.Dataset) -> str:
    """The label of a result's one snapshot, such as "p = 0.5"."""
    axis = selection.axis_of(at)
    return f"{_SYMBOLS[axis]} = {round(at[axis.dimension].item(), 12) + 0:g}".replace("-", "−")


def parameters_of(result: xr.Dataset) -> dict[str, Any]:
    """The values of the model's parameters, as far as the result still names them."""
    return {name: value for name, value in stated_by(result).keywords.items() if name != "model"}


def lost_parameters(result: xr.Dataset) -> str:
    """The names of the parameters that a result has dropped, and without which it has no theory."""
    return ", ".join(name for name in stated_by(result).unknown if name not in result.dims)


def facts_of(result: xr.Dataset) -> dict[str, Any]:
    """The settings that may tell a result from another on the same Axes, by their names there."""
    facts = {"": stated_by(result).model.title, **parameters_of(result)}
    facts["seed"] = result.attrs.get("seeds") or result.attrs.get("seed")
    facts["replica"] = result.attrs.get("replica")
    facts["precision"] = result.attrs.get("precision", "double")
    if "n" not in result.dims and (n := result.coords.get("n", result.attrs.get("n"))) is not None:
        facts["$N$ ="] = f"{int(n):,}"
    return facts


def model_label(result: xr.Dataset) -> str:
    """The model's title, with the parameters that are not at their defaults."""
    model = stated_by(result).model
    changed = [
        overlays.fact(name, value)
        for name, value in parameters_of(result).items()
        if value != model.parameters()[name].default
    ]
    return overlays.joined(model.title, *changed)


def run_label(one: xr.Dataset) -> str:
    """The model and N, each on a line, so that sets on one Axes can keep the line they share."""
    model = model_label(one)
    if len(model) > _LONGEST_LINE:
        model = model.replace(", ", "\n")
    return f"{model}\n{size_label(one['n'])}"


def observable_label(observable: object) -> str:
    """The symbol of a quantity of `summarize`, or else the name of the user's function."""
    if isinstance(observable, str):
        return _QUANTITIES.get(observable, observable)
    name = getattr(observable, "__name__", "")
    return name.replace("_", " ").strip() if name.isidentifier() else "observable"


def given(value: float) -> str:
    """A number that the user gave: a half or a third as a fraction, and any other in full."""
    return (power(value) if "/" in power(value) else f"{value:.6g}").replace("-", "−")


def fitted_value(fit: dict[str, Any]) -> str:
    """A fit's value, with the error of its last digits in brackets."""
    return with_error(fit["value"], fit["error"]).replace("-", "−")


def power(value: float) -> str:
    """An exponent: halves and thirds as fractions, such as 5/3, and three digits otherwise."""
    if abs(value) < 1000:
        for denominator in 1, 2, 3:
            numerator = round(value * denominator)
            if abs(value * denominator - numerator) < 1e-9:
                return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)
    return f"{value:.3g}"
