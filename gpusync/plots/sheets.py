"""Whole figures, put together from panels without pyplot, so they need no display."""

import contextlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from string import ascii_lowercase

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusync import plots
from gpusync.analysis import exponents, summarize
from gpusync.analysis.study import THEORY_SIZE, NotRecordedError, Study
from gpusync.models.description import Model
from gpusync.plots import files, overlays, style
from gpusync.plots.selection import NothingToDrawError

_log = logging.getLogger(__name__)

Panel = Callable[..., Axes]
Sheet = tuple[Panel, ...]

_COLUMNS = 3
_SLOPE = "synchrony_slope"


@dataclass
class Subject:
    """What a sheet shows. Its panels share one summary."""

    study: Study
    theory_size: int = THEORY_SIZE  # up to which c_s has its theory

    @cached_property
    def summary(self) -> xr.Dataset:
        return summarize(self.study, max_theory_size=self.theory_size)


Drawn = tuple[Figure, list[str]]  # and why any panel was left out
Plan = Mapping[str, Callable[[], Drawn]]  # by the stem of its files


def _limit(summary: xr.Dataset, *, ax: Axes) -> Axes:
    return plots.giant_limit(model=summary.attrs["model"], ax=ax)


_OF_THE_JUMP = plots.jump_vs_n, plots.jump_position_vs_n, plots.jump_spread_vs_n
# These need the replicas, and not their summary.
_WITH_FITS = (*_OF_THE_JUMP, plots.largest_at_jump_vs_n, plots.synchrony_vs_n)
_AGAINST_N = (plots.sigma_t_vs_n, plots.spread_vs_n, *_WITH_FITS)
# Their axes depend on the parameters, or they show no data.
_ALONE = (plots.size_collapse, plots.giant_collapse, plots.sigma_t_collapse, _limit)


def for_study(study: Study) -> dict[str, Sheet]:
    """By name. Those for an array that runs record only on request are listed if it is there."""
    sheets = {"p": _by_p, "time": _by_time, "offset": _by_offset}[study.axis](study.model)
    on_request: dict[str, Sheet] = {
        "jump": _OF_THE_JUMP,
        "second": (plots.second_largest,),
        "firings": (plots.firings,),
    }
    sheets["binder"] = (plots.binder_ratio,)
    return sheets | {name: sheet for name, sheet in on_request.items() if name in study.arrays}


def _by_p(model: Model) -> dict[str, Sheet]:
    small = (partial(plots.density_vs_p, sizes=[1], total=True), plots.density_vs_p)
    sheets: dict[str, Sheet] = {
        "kinetics": (plots.time_vs_p,) * model.has_clock + small,
        "moments": (plots.moments,),
        "sizes": (plots.size_distribution, plots.size_collapse),
        "giant": (plots.giant_vs_p, _limit),
        "sigma_t_vs_n": (plots.sigma_t_vs_n,),
        "finite_size": (plots.giant_collapse,) + (plots.sigma_t_collapse,) * model.has_clock,
        "scaling": (plots.effective_sigma, plots.giant_vs_size),
        "synchrony": (plots.synchrony_vs_n,),
    }
    return {name: sheets[name] for name in model.figures + ("synchrony",) * model.has_clock}


def _by_time(model: Model) -> dict[str, Sheet]:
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


def _by_offset(model: Model) -> dict[str, Sheet]:
    return {
        "sizes": (plots.size_distribution,),
        "giant": (plots.giant_vs_offset, plots.largest_at_jump_vs_n),
    }


def for_sweep(studies: list[Study], by: str) -> Plan:
    """The fits against a parameter. The slope of the time to synchrony has a sheet of its own."""
    fits = exponents(studies, by=by)
    names = fits["exponent"].values.tolist()
    if not names:
        raise NothingToDrawError(
            f"No exponent is fitted to these runs of the {studies[0].model.name} model by "
            f"{studies[0].axis}. Leave out --by to draw them together."
        )
    sheets = {
        "exponents": [name for name in names if name != _SLOPE],
        "synchrony": [name for name in names if name == _SLOPE],
    }
    return {stem: partial(_draw_sweep, fits, own, by) for stem, own in sheets.items() if own}


def for_comparing(subjects: Sequence[Subject]) -> dict[str, Sheet]:
    sheets = {name: sheet for one in subjects for name, sheet in for_study(one.study).items()}
    kept = {name: tuple(p for p in sheet if p not in _ALONE) for name, sheet in sheets.items()}
    return {name: sheet for name, sheet in kept.items() if sheet}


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
        for subject in subjects:
            try:
                _draw_panel(panel, subject, ax, at_every_n=is_one or panel in _AGAINST_N)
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


def _draw_sweep(fits: xr.Dataset, names: list[str], by: str) -> Drawn:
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
    grid = figure.add_gridspec(rows, columns)
    for index, ax in enumerate(figure.axes):
        ax.set_subplotspec(grid[index])
        ax.set_title(f"({ascii_lowercase[index]})" * (count > 1), loc="left")
