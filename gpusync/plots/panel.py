"""What makes a function a public panel: the arguments that all share, and results along `by`."""

import functools
import inspect
from typing import Any, cast

import xarray as xr
from matplotlib.axes import Axes

from gpusync.plots import overlays, selection
from gpusync.theory.checks import Function, usual_errstate

_SHARED_DOCS = """
ax : matplotlib.axes.Axes, optional
    Where to draw. The default is a new figure.
color : matplotlib colour, optional
    One colour for all the data of this call. Its series then differ by their markers.
label : str, optional
    The name of these data in the legend.

Returns
-------
matplotlib.axes.Axes
    The Axes that were drawn on.
"""


def panel(draw: Function) -> Function:
    """Mark a function whose last arguments are `ax`, `color` and `label` as a public panel.

    Its docstring, which ends with its own arguments, gains those three. Given a summary that was
    made with ``by=``, it is called once for each value.
    """

    @functools.wraps(draw)
    def drawing(*arguments: Any, **options: Any) -> Axes:
        if not arguments and "data" in options:
            arguments = (options.pop("data"),)
        if arguments and (by := selection.compared_along(arguments[0])):
            return _side_by_side(draw, by, *arguments, **options)
        return draw(*arguments, **options)

    drawing.__doc__ = inspect.cleandoc(draw.__doc__ or "") + _SHARED_DOCS
    return cast(Function, usual_errstate(drawing))


def _side_by_side(
    draw: Any, by: str, summary: xr.Dataset, /, *arguments: Any, **options: Any
) -> Axes:
    """Draw each value of `by` as a set of its own, and leave out those that have nothing."""
    label, reasons = options.pop("label", None), []
    for index, value in enumerate(summary[by].values.tolist()):
        name = overlays.joined(label or "", overlays.fact("" if by == "model" else by, value))
        try:
            options["ax"] = draw(summary.isel({by: index}), *arguments, label=name, **options)
        except selection.NothingToDrawError as reason:
            reasons.append(reason)
    if len(reasons) == summary.sizes[by]:
        raise reasons[0]
    return options["ax"]
