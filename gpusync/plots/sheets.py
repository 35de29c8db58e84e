"""Whole figures, put together from panels without pyplot, so they need no display."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from string import ascii_lowercase

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusync import plots
from gpusync.models.description import Model
from gpusync.plots import files
from gpusync.plots.selection import NothingToDrawError

Sheet = tuple[Callable[..., Axes], ...]


def _limit(summary: xr.Dataset, *, ax: Axes) -> Axes:
    return plots.giant_limit(model=summary.attrs["model"], ax=ax)


def for_model(model: Model) -> dict[str, Sheet]:
    clock = model.has_clock
    small = (partial(plots.density_vs_p, sizes=[1], total=True), plots.density_vs_p)
    sheets: dict[str, Sheet] = {
        "kinetics": (plots.time_vs_p,) * clock + small,
        "moments": (plots.moments,),
        "sizes": (plots.size_distribution, plots.size_collapse),
        "giant": (plots.giant_vs_p, _limit),
        "sigma_t_vs_n": (plots.sigma_t_vs_n,),
        "finite_size": (plots.giant_collapse,) + (plots.sigma_t_collapse,) * clock,
    }
    return {name: sheets[name] for name in model.figures}


def write(
    plan: Mapping[str, Sheet], summary: xr.Dataset, folder: Path
) -> tuple[list[Path], list[str]]:
    """Returns the files written, and why any panel was left out."""
    written, skipped = [], []
    for name, sheet in plan.items():
        figure, reasons = _draw(sheet, summary)
        skipped += [f"{name}: a panel is left out. {reason}" for reason in dict.fromkeys(reasons)]
        if figure.axes:
            written += files.save_figure(figure, folder, name)
    return written, skipped


def _draw(sheet: Sheet, summary: xr.Dataset) -> tuple[Figure, list[str]]:
    figure, reasons = Figure(layout="constrained"), []
    for panel in sheet:
        ax = figure.add_subplot()
        try:
            panel(summary, ax=ax)
        except NothingToDrawError as reason:
            reasons.append(str(reason))
            ax.remove()
    count = len(figure.axes)
    figure.set_size_inches(4.8 * count if count > 1 else 5.8, 4.2)
    grid = figure.add_gridspec(1, max(count, 1))
    for index, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[index])
        if count > 1:
            ax.set_title(f"({ascii_lowercase[index]})", loc="left")
    return figure, reasons
