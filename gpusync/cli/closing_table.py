"""The small table that closes a run."""

import math
from pathlib import Path

import numpy as np

from gpusync import theory
from gpusync.analysis.running_moments import RunningMoments
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store import manifest
from gpusync.store.group import Group
from gpusync.theory import solution

_SHOWN_NEAR = (0.2, 0.5, 0.8)


def closing_table(path: Path, settings: Settings) -> str:
    found, grid = manifest.require(path), np.array(settings.p)
    shown = sorted({int(np.abs(grid - p).argmin()) for p in _SHOWN_NEAR})
    names = ("⟨t⟩", "σ_t") if settings.model.has_clock else ("M_2", "m")
    rows = [["N", "replicas", "p", names[0], "theory", names[1], "theory"]]
    for n in settings.sizes:
        group = Group(path, found, n)
        finished = group.finished()
        p = np.array(settings.merges(n)) / n
        columns = (_times if settings.model.has_clock else _sizes)(group, finished, p)
        for index in shown:
            row = [str(n), str(ranges.count(finished)), f"{grid[index]:g}"]
            for value, error, expected in columns:
                row += _cells(value[index], error[index], expected[index])
            rows.append(row)
    note = f"Seed {settings.seed}. ± is one standard error."
    if settings.model.theory:
        note += " Theory is for large N, at merges/N."
    else:
        rows = [[*row[:4], row[5]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([*lines, note])


Columns = list[tuple[np.ndarray, np.ndarray, np.ndarray]]


def _times(group: Group, finished: list[range], p: np.ndarray) -> Columns:
    t = _moments(group, "t", finished)
    known = solution.of(group.settings.model)
    return [
        (t.mean, t.mean_error, known.mean_time(p)),
        (t.std, t.std_error, known.time_std(p, group.n)),
    ]


def _sizes(group: Group, finished: list[range], p: np.ndarray) -> Columns:
    moment, largest = _moments(group, "moment", finished), _moments(group, "largest", finished)
    model, n = group.settings.model, group.n
    expected = theory.moment(2, p, **model.keywords), solution.of(model).giant(p)
    return [
        (moment.mean[:, 0], moment.mean_error[:, 0], expected[0]),
        (largest.mean / n, largest.mean_error / n, expected[1]),
    ]


def _moments(group: Group, name: str, finished: list[range]) -> RunningMoments:
    moments = RunningMoments()
    for block in group.blocks(name, finished):
        moments.add(block)
    return moments


def _cells(value: float, error: float, expected: float) -> list[str]:
    """The value with two digits of its error, and the theory to the same place."""
    form = f".{max(0, 1 - math.floor(math.log10(error)))}f" if error > 0 else ".5g"
    texts = [format(x, form) if math.isfinite(x) else "–" for x in (value, error, expected)]
    return [f"{texts[0]} ± {texts[1]}" if math.isfinite(error) else texts[0], texts[2]]
