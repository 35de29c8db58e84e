"""Averages by snapshot as rows of text, beside their theory, marked by how well it applies."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from gpusync.analysis import cautions, summarize
from gpusync.analysis.formatting import number
from gpusync.analysis.runs import Run
from gpusync.analysis.study import Study
from gpusync.models.axes import Axis
from gpusync.theory import validity

Rows = list[list[str]]
Cells = Callable[[xr.Dataset, str], list[str]]  # writes the values of one quantity in a result
Writer = Callable[[float, float], str]  # writes a theory's value, given the measurement's error

THEORY = "theory"  # the title of a column with the theory of the one before it
_OFF, _ROUGH, _TOO_SMALL, _UNKNOWN = "*", "~", "n/a", "-"
_THEORY_MARKS = {
    _OFF: "the data are over 3 errors from this theory: a correction for finite N, or chance",
    _ROUGH: "only approximate, since finite N begins to matter here",
    _TOO_SMALL: "this N is too small for the theory",
}


def few_snapshots(run: Run) -> np.ndarray:
    """The indices of the three snapshots that a short table shows, or of all if there are fewer.

    A grid that misses the usual places is shown by its ends, and by the threshold or its middle.
    """
    first, last = run.grid.min(), run.grid.max()
    usual = {Axis.P: (0.2, 0.5, 0.8), Axis.TIME: (last / 10, last / 2, last)}
    places = _nearest(run.grid, usual.get(run.axis, (first, 0, last)))
    if places.size < 3 and run.axis is Axis.P:
        places = _nearest(run.grid, (first, run.theory.exponents()["p_c"], last))
    if places.size < 3:
        places = _nearest(run.grid, (first, np.sort(run.grid)[run.grid.size // 2], last))
    return places


def _nearest(grid: np.ndarray, values: Iterable[float]) -> np.ndarray:
    """The distinct indices of the snapshots nearest to those of the values that are known."""
    return np.unique([np.abs(grid - value).argmin() for value in values if not np.isnan(value)])


def snapshot_rows(
    study: Study,
    places: Mapping[Run, np.ndarray],
    titles: Mapping[str, str],
    cells: Cells,
    shown: Writer,
) -> tuple[list[str], dict[Run, Rows]]:
    """The header, and a row for each of those snapshots. A theory that no row has is left out."""
    summary = _summary(study, list(titles))
    parts = {
        run: summary.sel({"n": run.n, run.axis.dimension: run.grid[at]})
        for run, at in places.items()
    }
    header = [study.axis.dimension]
    columns = [{run: list(map(number, run.grid[at])) for run, at in places.items()}]
    for name, title in titles.items():
        header.append(title)
        columns.append({run: cells(part, name) for run, part in parts.items()})
        theory = {run: _theory_cells(parts[run], run, places[run], name, shown) for run in parts}
        if any(cell != _UNKNOWN for column in theory.values() for cell in column):
            header.append(THEORY)
            columns.append(theory)
    return header, {
        run: list(map(list, zip(*(column[run] for column in columns), strict=True)))
        for run in places
    }


def _summary(study: Study, names: list[str]) -> xr.Dataset:
    """A summary with one number a snapshot: M_2 of the moments, and c_1 of the densities."""
    summary = summarize(study, quantities=names, max_theory_size=1)
    summary = summary.isel({inner: 0 for inner in ("s", "k") if inner in summary.dims})
    for name in {"m", "synchronized"}.intersection(names):  # no finite N has their limit of 0
        summary[f"{name}_theory"] = summary[f"{name}_theory"].where(lambda exact: exact > 0)
    return summary


def _theory_cells(
    one: xr.Dataset, run: Run, places: np.ndarray, name: str, shown: Writer
) -> list[str]:
    """The theory of one quantity at those snapshots, marked by how well it applies to this N."""
    columns = (one[name + part].values for part in ("", "_error", "_theory", "_caution"))
    order = 2 if name == "moment" else 1
    guides = validity.applies(run.theory, run.n, run.exact_p[places], order, validity.ROUGH_MARGIN)
    cells = []
    for value, error, exact, caution, is_guide in zip(*columns, guides, strict=True):
        if np.isnan(exact):
            cells.append(_UNKNOWN)
        elif cautions.FINITE_SIZE in caution:
            cells.append(_ROUGH + shown(exact, error) if is_guide else _TOO_SMALL)
        elif 0 < 3 * error < abs(value - exact):
            cells.append(shown(exact, error) + _OFF)
        else:
            cells.append(shown(exact, error))
    return cells


def theory_marks(rows: Iterable[Sequence[str]]) -> dict[str, str]:
    """The marks on the theory that occur in the rows, with their meanings."""
    text = " ".join(cell for row in rows for cell in row)
    return {mark: meaning for mark, meaning in _THEORY_MARKS.items() if mark in text}
