"""Sheets: whole figures of one or more panels. They avoid pyplot, so they need no display."""

import contextlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpusync import plots
from gpusync.analysis.study import THEORY_SIZE, NotRecordedError, Study
from gpusync.analysis.summary import summary_for_figures
from gpusync.plots import files, overlays, palette, style
from gpusync.plots.selection import NoTheoryError, NothingToDrawError

_log = logging.getLogger(__name__)

Panel = Callable[..., Axes]
Sheet = tuple[Panel, ...]  # the panels of one figure

_COLUMNS = 3


@dataclass
class Subject:
    """A study that a sheet shows, with the one summary that all its panels share."""

    study: Study
    theory_size: int = THEORY_SIZE  # the largest cluster size at which c_s gets its theory

    @cached_property
    def summary(self) -> xr.Dataset:
        """All quantities, without the costly theory of c_s_var, which its panel solves itself."""
        return summary_for_figures(self.study, self.theory_size)


@dataclass(frozen=True)
class Narrowed:
    """A panel that sees the summary at only one place along a dimension."""

    panel: Panel
    dimension: str
    near: float

    def __call__(self, summary: xr.Dataset, *, ax: Axes) -> Axes:
        if self.dimension in summary.dims:  # or else the panel says what is missing
            nearest = abs(summary[self.dimension].values - self.near).argmin()
            summary = summary.isel({self.dimension: [nearest]})
        return self.panel(summary, ax=ax)


Drawn = tuple[Figure, list[str]]  # a figure, and the reasons why any of its panels was left out
Plan = Mapping[str, Callable[[], Drawn]]  # how to draw each figure, by the stem of its files


OF_THE_JUMP = plots.jump_vs_n, plots.jump_position_vs_n, plots.jump_spread_vs_n
# These panels make a fit, so they need the replicas, and not their summary.
_WITH_FITS = (*OF_THE_JUMP, plots.largest_at_jump_vs_n, plots.synchrony_vs_n)
_AGAINST_N = (plots.sigma_t_vs_n, plots.spread_vs_n, *_WITH_FITS)


def write(plan: Plan, folder: Path) -> tuple[list[Path], list[str]]:
    """Draw and save the figures. Returns the files written, and why any panel was left out."""
    written, skipped = [], []
    for index, (stem, draw_sheet) in enumerate(plan.items()):
        figure, reasons = draw_sheet()
        _log.debug("Drawing", extra={"done": index / len(plan)})
        skipped += [f"{stem}: a panel is left out. {reason}" for reason in reasons]
        for kind, content in files.rendered(figure).items() if figure.axes else ():
            written.append(files.save(folder / f"{stem}.{kind}", content))
    return written, skipped


def draw(sheet: Sheet, subjects: Sequence[Subject]) -> Drawn:
    """Draw each panel of a sheet with all the subjects on it.

    No reason is given for a panel that nobody could expect: one whose array was not recorded, or
    which needs a theory that the model lacks.
    """
    figure, reasons, is_one = Figure(layout="constrained"), [], len(subjects) == 1
    for panel in sheet:
        ax, drawn = figure.add_subplot(), 0
        is_against_n = (panel.panel if isinstance(panel, Narrowed) else panel) in _AGAINST_N
        for subject in subjects:
            try:
                _draw_panel(panel, subject, ax, at_every_n=is_one or is_against_n)
                drawn += 1
            except (NothingToDrawError, NotRecordedError) as reason:
                if not isinstance(reason, NotRecordedError | NoTheoryError):
                    reasons.append(str(reason))
                # The subject is counted all the same, so that the others keep their colours.
                style.axes(ax, xr.Dataset(attrs=subject.study.attrs))
        if not drawn:
            ax.remove()
        elif not is_one:
            title = legend.get_title().get_text() if (legend := ax.get_legend()) else None
            style.add_legend(ax, title=title, beside=True)
    if figure.axes:
        _arrange(figure, has_legends_beside=not is_one)
    return figure, list(dict.fromkeys(reasons))


def draw_sweep(fits: xr.Dataset, names: list[str], by: str) -> Drawn:
    """Draw a panel for each of the named fits, against the parameter or model `by`."""
    figure, reasons = Figure(layout="constrained"), []
    for name in names:
        ax = figure.add_subplot()
        try:
            plots.exponent_vs_parameter(fits, name, by=by, ax=ax)
        except NothingToDrawError as reason:
            reasons.append(str(reason))
            ax.remove()
    if figure.axes:
        _arrange(figure, has_legends_beside=False)
    if len(figure.axes) > 1:  # their symbols mean the same, so one legend serves
        _share_legend(figure)
    return figure, reasons


def _share_legend(figure: Figure) -> None:
    """Replace the legends of a sweep's panels by one above them all."""
    keys: dict[str, Any] = {}
    for ax in figure.axes:
        keys = overlays.tell_apart(ax) | keys
        if legend := ax.get_legend():
            legend.remove()
    keys.pop("fit", None)  # one panel's key may be open, so two keys below take its place
    look: dict[str, Any] = {"color": palette.colour(0), "marker": palette.marker(0), "ls": "none"}
    fills = {"fit": "auto", "fit with a caution": "none"}
    keys = {name: Line2D([], [], mfc=fill, **look) for name, fill in fills.items()} | keys
    options = style.legend_look(ncols=4)
    figure.legend(list(keys.values()), list(keys), loc="outside upper center", **options)


def _draw_panel(panel: Panel, subject: Subject, ax: Axes, *, at_every_n: bool) -> Axes:
    """Draw a subject at every N, or else at the largest N that has what the panel shows."""
    if panel in _WITH_FITS:
        return panel(subject.study, ax=ax)
    if at_every_n:
        return panel(subject.summary, ax=ax)
    for index in range(subject.summary.sizes["n"] - 1, 0, -1):
        with contextlib.suppress(NothingToDrawError):
            return panel(subject.summary.isel(n=[index]), ax=ax)
    return panel(subject.summary.isel(n=[0]), ax=ax)


def _arrange(figure: Figure, *, has_legends_beside: bool) -> None:
    """Size the figure, and lay its panels out in a lettered grid."""
    count = len(figure.axes)
    rows = count if has_legends_beside else math.ceil(count / _COLUMNS)
    columns = math.ceil(count / rows)
    width = 4.8 * columns if columns > 1 else 5.8
    if has_legends_beside:
        legends = filter(None, (ax.get_legend() for ax in figure.axes))
        width += max((one.get_window_extent().width for one in legends), default=0) / figure.dpi
    figure.set_size_inches(width, 4.2 * rows)
    grid = figure.add_gridspec(rows, columns, wspace=0.05)
    for index, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[index])
        if count > 1:
            ax.set_title(f"({ascii_lowercase[index]})", loc="left")
