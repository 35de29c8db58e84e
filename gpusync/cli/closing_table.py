"""The small table that closes a run, and the commands to try next."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from gpusync.analysis import largest_jump
from gpusync.analysis.formatting import plus_minus, to_place_of
from gpusync.analysis.study import Study
from gpusync.analysis.summary import offered
from gpusync.cli import terminal
from gpusync.cli.snapshot_tables import Rows, few_snapshots, snapshot_rows, theory_marks
from gpusync.models.axes import Axis
from gpusync.request.hints import command_line
from gpusync.request.settings import Settings
from gpusync.store.reader import Ensemble

# The table shows the first of these groups of which the run has anything.
_CHOICES = (
    {"c": "c", "c_std": "σ_c"},
    {"t_mean": "⟨t⟩", "t_std": "σ_t"},
    {"moment": "M_2", "m": "m"},
    {"second": "second", "firings": "firings"},
    {"c_s": "c_1"},
)
_AROUND_THE_JUMP = {"c": "c", "m": "m"}
_JUMPS = {"jump": "⟨jump⟩/N", "p_mean": "its ⟨p⟩", "p_std": "its σ_p"}


def closing_table(path: Path, settings: Settings) -> str:
    """A few averages of the run in that store, beside their theory, as lines for a terminal."""
    ensemble = Ensemble(path)
    runs = [ensemble[n] for n in settings.sizes]
    if not any(run.sizes["replica"] for run in runs):
        return "This part has no replicas: the others hold them all."
    study = Study(runs)
    tables = [list(_snapshots(study))] if offered(study) else []
    if "jump" in study.arrays:
        tables.append(list(_jumps(study)))
    note = f"Seed {settings.seed}. ± is one standard error."
    if "theory" in tables[0][0]:
        note += " Theory is for infinite N."
    lines = [
        "\n\n".join(map(_aligned, tables)),
        note,
        *(f"{mark}: {meaning}." for mark, meaning in theory_marks(tables[0]).items()),
        "",
        "Next, for exponents and figures:",
        *(f"  {command_line(name, path)}" for name in ("analyze", "plot")),
    ]
    return "\n".join(lines)


def _snapshots(study: Study) -> Iterator[list[str]]:
    """A header, and a row for each of a few snapshots of each N."""
    choices = [_AROUND_THE_JUMP] if study.axis is Axis.OFFSET else _CHOICES
    present = (
        {name: choice[name] for name in choice if name in offered(study)} for choice in choices
    )
    titles = next(filter(None, present))
    places = {run: few_snapshots(run) for run in study.runs}
    header, rows_of = snapshot_rows(study, places, titles, _cells, to_place_of)
    yield ["N", "replicas", *header]
    for run, rows in rows_of.items():
        yield from ([str(run.n), str(run.replicas), *row] for row in rows)


def _jumps(study: Study) -> Iterator[list[str]]:
    """A header, and a row for the largest jump at each N."""
    found = largest_jump(study)
    yield ["N", "replicas", *_JUMPS.values()]
    for run, *cells in zip(study.runs, *(_cells(found, name) for name in _JUMPS), strict=True):
        yield [str(run.n), str(run.replicas), *cells]


def _cells(results: xr.Dataset, name: str) -> list[str]:
    return list(map(plus_minus, results[name].values, results[f"{name}_error"].values))


def _aligned(rows: Rows) -> str:
    shown = [list(map(terminal.as_shown, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in shown)
