"""Whole figures, put together from panels without pyplot, so they need no display."""

from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_lowercase

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusync import plots
from gpusync.models.description import Model
from gpusync.plots import style
from gpusync.plots.selection import NothingToDrawError

Sheet = tuple[Callable[..., Axes], ...]

_AGAINST_N = (plots.sigma_t_vs_n, plots.spread_vs_n)


def _limit(summary: xr.Dataset, *, ax: Axes) -> Axes:
    return plots.giant_limit(model=summary.attrs["model"], ax=ax)


def for_model(model: Model, axis: str = "p") -> dict[str, Sheet]:
    if axis == "time":
        c, c_s, moment, m, synchronized = (
            partial(plots.vs_time, quantity=name)
            for name in ("c", "c_s", "moment", "m", "synchronized")
        )
        return {
            "kinetics": (c, c_s),
            "moments": (moment,),
            "sizes": (plots.size_distribution,),
            "giant": (m, synchronized),
            "spread_vs_n": (plots.spread_vs_n,),
        }
    small = (partial(plots.density_vs_p, sizes=[1], total=True), plots.density_vs_p)
    sheets: dict[str, Sheet] = {
        "kinetics": (plots.time_vs_p,) * model.has_clock + small,
        "moments": (plots.moments,),
        "sizes": (plots.size_distribution, plots.size_collapse),
        "giant": (plots.giant_vs_p, _limit),
        "sigma_t_vs_n": (plots.sigma_t_vs_n,),
        "finite_size": (plots.giant_collapse,) + (plots.sigma_t_collapse,) * model.has_clock,
        "scaling": (plots.effective_sigma, plots.giant_vs_size),
    }
    return {name: sheets[name] for name in model.figures}


def for_comparing(model: Model, axis: str) -> dict[str, Sheet]:
    """Without the panels whose axes depend on the parameters, or that show no data."""
    alone = plots.size_collapse, plots.giant_collapse, plots.sigma_t_collapse, _limit
    sheets = for_model(model, axis).items()
    kept = {name: tuple(panel for panel in sheet if panel not in alone) for name, sheet in sheets}
    return {name: sheet for name, sheet in kept.items() if sheet}


def draw(sheet: Sheet, summaries: Sequence[xr.Dataset]) -> tuple[Figure, list[str]]:
    """Also returns why any panel was left out. Several summaries are shown at their largest N."""
    figure, reasons, is_one = Figure(layout="constrained"), [], len(summaries) == 1
    for panel in sheet:
        ax, drawn = figure.add_subplot(), 0
        for summary in summaries:
            try:
                panel(summary if is_one or panel in _AGAINST_N else summary.isel(n=[-1]), ax=ax)
                drawn += 1
            except NothingToDrawError as reason:
                reasons.append(str(reason))
        if not drawn:
            ax.remove()
        elif not is_one:
            rows = len(ax.get_legend_handles_labels()[0])
            title = legend.get_title().get_text() if (legend := ax.get_legend()) else None
            style.add_legend(
                ax, title=title, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + rows // 22
            )
    count = len(figure.axes)
    if is_one:
        figure.set_size_inches(4.8 * count if count > 1 else 5.8, 4.2)
    else:
        figure.set_size_inches(8.5 + 2.5 * (len(summaries) // 4), 4.2 * max(count, 1))
    grid = figure.add_gridspec(*(1, max(count, 1))[:: 1 if is_one else -1])
    for index, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[index])
        ax.set_title(f"({ascii_lowercase[index]})" * (count > 1), loc="left", y=1.0)
    return figure, list(dict.fromkeys(reasons))
