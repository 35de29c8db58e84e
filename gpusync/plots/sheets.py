"""Whole figures, put together from panels without pyplot, so they need no display."""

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

from gpusync import plots
from gpusync.analysis import summarize
from gpusync.analysis.study import THEORY_SIZE, NotRecordedError, Study
from gpusync.plots import files, overlays, style
from gpusync.plots.selection import NothingToDrawError

_log = logging.getLogger(__name__)

Panel = Callable[..., Axes]
Sheet = tuple[Panel, ...]

_COLUMNS = 3


@dataclass
class Subject:
    """What a sheet shows. Its panels share one summary."""

    study: Study
    theory_size: int = THEORY_SIZE  # up to which c_s has its theory

    @cached_property
    def summary(self) -> xr.Dataset:
        return summarize(self.study, max_theory_size=self.theory_size)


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


Drawn = tuple[Figure, list[str]]  # and why any panel was left out
Plan = Mapping[str, Callable[[], Drawn]]  # by the stem of its files


OF_THE_JUMP = plots.jump_vs_n, plots.jump_position_vs_n, plots.jump_spread_vs_n
# These need the replicas, and not their summary.
_WITH_FITS = (*OF_THE_JUMP, plots.largest_at_jump_vs_n, plots.synchrony_vs_n)
_AGAINST_N = (plots.sigma_t_vs_n, plots.spread_vs_n, *_WITH_FITS)


def write(plan: Plan, folder: Path) -> tuple[list[Path], list[str]]:
    """Returns the files written, and why any panel was left out."""
    written, skipped = [], []
    for index, (stem, draw_sheet) in enumerate(plan.items()):
        figure, reasons = draw_sheet()
        _log.debug("Drawing", extra={"done": index / len(plan)})
        skipped += [f"{stem}: a panel is left out. {reason}" for reason in reasons]
        for kind, content in files.rendered(figure).items() if figure.axes else ():
            written.append(files.save(folder / f"{stem}.{kind}", content))
    return written, skipped


def draw(sheet: Sheet, subjects: Sequence[Subject]) -> Drawn:
    figure, reasons, is_one = Figure(layout="constrained"), [], len(subjects) == 1
    for panel in sheet:
        ax, drawn = figure.add_subplot(), 0
        is_against_n = (panel.panel if isinstance(panel, Narrowed) else panel) in _AGAINST_N
        for subject in subjects:
            try:
                _draw_panel(panel, subject, ax, at_every_n=is_one or is_against_n)
                drawn += 1
            except (NothingToDrawError, NotRecordedError) as reason:
                reasons.append(str(reason))
                # Counted all the same, so that the others keep their colours and get names.
                style.axes(ax, xr.Dataset(attrs=subject.study.attrs))
        if not drawn:
            ax.remove()
        elif not is_one:
            rows = len(overlays.tell_apart(ax))
            title = legend.get_title().get_text() if (legend := ax.get_legend()) else None
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + rows // 20}
            style.add_legend(ax, title=title, **beside)
    if figure.axes:
        _arrange(figure, has_legends_beside=not is_one)
    return figure, list(dict.fromkeys(reasons))


def draw_sweep(fits: xr.Dataset, names: list[str], by: str) -> Drawn:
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
        keys: dict[str, Any] = {}
        for ax in figure.axes:
            keys |= overlays.tell_apart(ax)
            if legend := ax.get_legend():
                legend.remove()
        look: dict[str, Any] = {"loc": "outside upper center", "ncols": 3, "frameon": False}
        figure.legend(list(keys.values()), list(keys), **look)
    return figure, reasons


def _draw_panel(panel: Panel, subject: Subject, ax: Axes, *, at_every_n: bool) -> Axes:
    """Otherwise at the largest N that has what the panel shows."""
    if panel in _WITH_FITS:
        return panel(subject.study, ax=ax)
    if at_every_n:
        return panel(subject.summary, ax=ax)
    for index in range(subject.summary.sizes["n"] - 1, 0, -1):
        with contextlib.suppress(NothingToDrawError):
            return panel(subject.summary.isel(n=[index]), ax=ax)
    return panel(subject.summary.isel(n=[0]), ax=ax)


def _arrange(figure: Figure, *, has_legends_beside: bool) -> None:
    count = len(figure.axes)
    columns = 1 if has_legends_beside else min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    width = 4.8 * columns if columns > 1 else 5.8
    if has_legends_beside:
        legends = filter(None, (ax.get_legend() for ax in figure.axes))
        width += max((one.get_window_extent().width for one in legends), default=0) / figure.dpi
    figure.set_size_inches(width, 4.2 * rows)
    grid = figure.add_gridspec(rows, columns, wspace=0.05)
    for index, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[index])
        ax.set_title(f"({ascii_lowercase[index]})" * (count > 1), loc="left")
