"""How legends and axes spell sizes, snapshots, runs and exponents."""

from typing import Any

import xarray as xr

from gpusync.analysis.formatting import with_error
from gpusync.analysis.stated import stated_by
from gpusync.models.axes import Axis
from gpusync.plots import overlays, selection

_SYMBOLS = {Axis.P: "$p$", Axis.TIME: "$t$", Axis.OFFSET: "offset"}


def axis_label(axis: Axis) -> str:
    return "offset in $p$ from the jump" if axis is Axis.OFFSET else _SYMBOLS[axis]


def size_label(n: Any) -> str:
    return f"$N$ = {int(n):,}"


def snapshot_label(at: xr.Dataset) -> str:
    axis = selection.axis_of(at)
    return f"{_SYMBOLS[axis]} = {round(at[axis.dimension].item(), 12) + 0:g}".replace("-", "−")


def parameters_of(result: xr.Dataset) -> dict[str, Any]:
    """The values of the model's parameters, as far as the result still names them."""
    return {name: value for name, value in stated_by(result).keywords.items() if name != "model"}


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
    return f"{model_label(one)}\n{size_label(one['n'])}"


def fitted_value(fit: dict[str, Any]) -> str:
    return with_error(fit["value"], fit["error"]).replace("-", "−")


def power(value: float) -> str:
    """An exponent: halves and thirds as fractions, such as 5/3, and three digits otherwise."""
    if abs(value) < 1000:
        for denominator in 1, 2, 3:
            numerator = round(value * denominator)
            if abs(value * denominator - numerator) < 1e-9:
                return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)
    return f"{value:.3g}"
