"""The small table that closes a run."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusync.analysis.running_moments import RunningMoments
from gpusync.cli import terminal
from gpusync.cli.short_tables import OFF, OFF_MEANING, few_snapshots, mark_of
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store import manifest
from gpusync.store.group import Group, finished_of
from gpusync.theory import solution, validity

_TOO_SMALL = "n/a"


class _Column(NamedTuple):
    title: str
    value: np.ndarray
    error: np.ndarray
    theory: np.ndarray
    order: int = 1  # of the moment whose theory must apply for this one to


def closing_table(path: Path, settings: Settings) -> str:
    found, grid, known = (
        manifest.require(path),
        np.array(settings.grid),
        solution.of(settings.model),
    )
    shown, width = few_snapshots(grid, settings.axis), 1 + (settings.model.theory is not None)
    header, rows, note = [], [], f"Seed {settings.seed}. ± is one standard error."
    for n in settings.sizes:
        group = Group(path, found, n)
        finished = finished_of(group).replicas
        if not finished:
            continue
        if settings.axis == "p":
            p = np.array(settings.merges(n))[shown] / n
        else:
            p = 1 - known.clusters_at(grid[shown])
        cells = [[str(n), str(ranges.count(finished)), f"{value:g}"] for value in grid[shown]]
        header = ["N", "replicas", settings.axis]
        for column in _columns(group, finished, shown, p):
            header += [column.title, "theory"][:width]
            applies = validity.applies(known, n, p, column.order)
            for place, row in enumerate(cells):
                measured, exact = _cells(*(numbers[place] for numbers in column[1:4]))
                row += [measured, exact if applies[place] else _TOO_SMALL][:width]
        rows += cells
    if not rows:
        return "This part has no replicas: the others hold them all."
    table = [list(map(terminal.as_shown, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    notes = [note + " Theory is for infinite N." * ("theory" in header)]
    if any(_TOO_SMALL in row for row in rows):
        notes.append(f"{_TOO_SMALL}: this N is too small for the theory.")
    if any(cell.endswith(OFF) for row in rows for cell in row):
        notes.append(f"{OFF}: {OFF_MEANING}.")
    return "\n".join([*("  ".join(map(str.rjust, row, widths)) for row in table), *notes])


def _columns(
    group: Group, finished: list[range], shown: list[int], p: np.ndarray
) -> Iterator[_Column]:
    def moments(name: str) -> RunningMoments:
        running = RunningMoments()
        for block in group.blocks(name, finished):
            running.add(block[:, shown])
        return running

    n, known = group.n, solution.of(group.settings.model)
    if "merges" in group.fields:
        merges, time = moments("merges"), np.array(group.settings.grid)[shown]
        yield _Column("c", (n - merges.mean) / n, merges.mean_error / n, known.clusters_at(time))
        yield _Column("σ_c", merges.std / n, merges.std_error / n, known.clusters_std(time, n), 2)
        return
    if "t" in group.fields:
        t = moments("t")
        yield _Column("⟨t⟩", t.mean, t.mean_error, known.mean_time(p))
        yield _Column("σ_t", t.std, t.std_error, known.time_std(p, n), order=2)
        return
    if "moment" in group.fields:
        moment = moments("moment")
        yield _Column(
            "M_2", moment.mean[:, 0], moment.mean_error[:, 0], known.moment(2, p), order=2
        )
    if "largest" in group.fields:
        largest, giant = moments("largest"), known.giant(p)
        giant = np.where(giant > 0, giant, np.nan)  # no finite N has the limit of 0
        yield _Column("m", largest.mean / n, largest.mean_error / n, giant)


def _cells(value: float, error: float, expected: float) -> list[str]:
    """The value with two digits of its error, and the theory to the same place."""
    form = f".{max(0, 1 - math.floor(math.log10(error)))}f" if error > 0 else ".5g"
    texts = [format(x, form) if math.isfinite(x) else "–" for x in (value, error, expected)]
    return [
        f"{texts[0]} ± {texts[1]}" if math.isfinite(error) else texts[0],
        texts[2] + mark_of(value, error, expected),
    ]
