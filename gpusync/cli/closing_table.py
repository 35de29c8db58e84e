"""The small table that closes a run."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusync import theory
from gpusync.analysis.running_moments import RunningMoments
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store import manifest
from gpusync.store.finished import finished_of
from gpusync.store.group import Group
from gpusync.theory import solution

_SHOWN_NEAR = (0.2, 0.5, 0.8)


class _Column(NamedTuple):
    title: str
    value: np.ndarray
    error: np.ndarray
    theory: np.ndarray


def closing_table(path: Path, settings: Settings) -> str:
    found, grid, rows = manifest.require(path), np.array(settings.p), []
    shown = sorted({int(np.abs(grid - p).argmin()) for p in _SHOWN_NEAR})
    has_theory = settings.model.theory is not None
    for n in settings.sizes:
        group = Group(path, found, n)
        finished = finished_of(group).replicas
        columns = list(_columns(group, finished, shown))
        for place, index in enumerate(shown):
            row = [str(n), str(ranges.count(finished)), f"{grid[index]:g}"]
            for _, *numbers in columns:
                row += _cells(*(one[place] for one in numbers))[: 1 + has_theory]
            rows.append(row)
    titles = [title for column in columns for title in [column.title, "theory"][: 1 + has_theory]]
    rows.insert(0, ["N", "replicas", "p", *titles])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    note = f"Seed {settings.seed}. ± is one standard error."
    return "\n".join([*lines, note + " Theory is for large N, at merges/N." * has_theory])


def _columns(group: Group, finished: list[range], shown: list[int]) -> Iterator[_Column]:
    def moments(name: str) -> RunningMoments:
        running = RunningMoments()
        for block in group.blocks(name, finished):
            running.add(block[:, shown])
        return running

    n, model = group.n, group.settings.model
    known, p = solution.of(model), np.array(group.settings.merges(n))[shown] / n
    if "t" in group.fields:
        t = moments("t")
        yield _Column("⟨t⟩", t.mean, t.mean_error, known.mean_time(p))
        yield _Column("σ_t", t.std, t.std_error, known.time_std(p, n))
        return
    if "moment" in group.fields:
        moment, exact = moments("moment"), theory.moment(2, p, **model.keywords)
        yield _Column("M_2", moment.mean[:, 0], moment.mean_error[:, 0], exact)
    if "largest" in group.fields:
        largest = moments("largest")
        yield _Column("m", largest.mean / n, largest.mean_error / n, known.giant(p))


def _cells(value: float, error: float, expected: float) -> list[str]:
    """The value with two digits of its error, and the theory to the same place."""
    form = f".{max(0, 1 - math.floor(math.log10(error)))}f" if error > 0 else ".5g"
    texts = [format(x, form) if math.isfinite(x) else "–" for x in (value, error, expected)]
    return [f"{texts[0]} ± {texts[1]}" if math.isfinite(error) else texts[0], texts[2]]
