"""The results of an analysis, as tables to read: the findings first."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import cautions, exponents, largest_jump, summarize, synchrony_time
from gpusync.analysis.export import MEANINGS, notes_of
from gpusync.analysis.formatting import aligned, fit_window, number, with_error
from gpusync.analysis.jumps import jumping
from gpusync.analysis.study import Run, Study, attrs_of
from gpusync.analysis.summary import offered
from gpusync.analysis.synchrony import synchronized
from gpusync.theory import validity

Writer = Callable[[float, float], str]  # of a theory's value, given the measurement's error

_OFF, _ROUGH, _TOO_SMALL, _UNKNOWN = "*", "~", "n/a", "-"
_THEORY_MARKS = {
    _OFF: "the data are over 3 errors from this theory: a correction for finite N, or chance",
    _ROUGH: "only approximate, since finite N begins to matter here",
    _TOO_SMALL: "this N is too small for the theory",
}
_MARKS = {
    cautions.FINITE_SIZE: "N",
    cautions.FEW_CARRIERS: "C",
    cautions.FEW_REPLICAS: "R",
    cautions.FEW_BLOCKS: "B",
}
_TITLES = {
    "t_mean": "<t>",
    "t_std": "sigma_t",
    "c": "c",
    "c_std": "sigma_c",
    "synchronized": "in synchrony",
    "c_s": "c_1",
    "moment": "M_2",
    "m": "m",
}
_FURTHER_TITLES = {"binder": "Binder", "second": "second", "firings": "firings"}
_JUMP_TITLES = {
    "jump": "<jump>/N",
    "p_mean": "<p>",
    "p_std": "sigma_p",
    "log_distance": "<ln(1-p)>",
}
_MOST_SIZES, _MOST_NOTES, _MOST_QUANTITIES = 5, 4, 4  # in the short form


def few_snapshots(run: Run) -> np.ndarray:
    """Those that a short table shows."""
    last = run.grid.max()
    near = {"p": (0.2, 0.5, 0.8), "time": (last / 10, last / 2, last)}
    wanted = near.get(run.axis, (run.grid.min(), 0, last))
    return np.unique([np.abs(run.grid - value).argmin() for value in wanted])


def for_tables(study: Study, names: list[str]) -> xr.Dataset:
    """A summary with one number a snapshot: M_2 of the moments, and c_1 of the densities."""
    summary = summarize(study, quantities=names, max_theory_size=1)
    summary = summary.isel({inner: 0 for inner in ("s", "k") if inner in summary.dims})
    for name in {"m", "synchronized"}.intersection(names):  # no finite N has their limit of 0
        summary[f"{name}_theory"] = summary[f"{name}_theory"].where(lambda exact: exact > 0)
    return summary


def theory_columns(
    summary: xr.Dataset, places: dict[Run, np.ndarray], names: Iterable[str], shown: Writer
) -> dict[str, dict[Run, list[str]]]:
    """For the quantities that have a theory at any of those snapshots of the runs."""
    found = {
        name: {run: _theory_cells(summary, run, own, name, shown) for run, own in places.items()}
        for name in names
    }
    return {
        name: cells
        for name, cells in found.items()
        if any(cell != _UNKNOWN for column in cells.values() for cell in column)
    }


def _theory_cells(
    summary: xr.Dataset, run: Run, places: np.ndarray, name: str, shown: Writer
) -> list[str]:
    one = summary.sel({"n": run.n, run.axis: run.grid[places]})
    columns = (one[name + part].values for part in ("", "_error", "_theory", "_caution"))
    order = 2 if name == "moment" else 1
    guides = validity.applies(run.theory, run.n, run.exact_p[places], order, validity.ROUGH_MARGIN)
    cells = []
    for value, error, exact, caution, is_guide in zip(*columns, guides, strict=True):
        if np.isnan(exact):
            cells.append(_UNKNOWN)
        elif cautions.FINITE_SIZE in caution:
            cells.append(_ROUGH + shown(exact, error) if is_guide else _TOO_SMALL)
        else:
            cells.append(shown(exact, error) + _OFF * bool(0 < 3 * error < abs(value - exact)))
    return cells


def theory_marks(rows: Iterable[Sequence[str]]) -> dict[str, str]:
    """Those that occur in the rows, with their meanings."""
    text = " ".join(cell for row in rows for cell in row)
    return {mark: meaning for mark, meaning in _THEORY_MARKS.items() if mark in text}


class _Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[list[str]]


def overview(studies: list[Study], by: str | None, *, full: bool) -> str:
    """Along a parameter, the studies' like tables are joined, with a column for it."""
    reports = [_Report(study, full) for study in studies]
    fits = _joined(reports, by, _Report.exponents)
    if by:
        order = list(dict.fromkeys(row[1] for table in fits for row in table.rows))
        for table in fits:
            table.rows.sort(key=lambda row: order.index(row[1]))
    averages = [
        table
        for tables_of in (_Report.jumps, _Report.observables, _Report.synchrony)
        for table in _joined(reports, by, tables_of)
    ]
    windows = (report.study.marked(line, by) for report in reports for line in report.windows())
    parts = [
        _heading(reports, by, full),
        *map(_as_text, fits),
        "\n".join(windows),
        *map(_as_text, averages),
        _legend(reports, averages, full),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


class _Report:
    """The tables of one study."""

    def __init__(self, study: Study, full: bool) -> None:
        self.study, self._full = study, full
        self.raised: set[str] = set()  # the cautions in its tables
        self.fits = exponents(study).to_dataframe().to_dict("index")
        count = len(study.runs) if full else min(len(study.runs), _MOST_SIZES)
        places = np.linspace(len(study.runs) - 1, 0, count).round().astype(int)[::-1]
        self.runs = [study.runs[place] for place in places]

    def exponents(self) -> Iterator[_Table]:
        rows = []
        for name, fit in self.fits.items():
            self.raised.update(fit["caution"].split())
            value = with_error(fit["value"], fit["error"])
            drift = with_error(fit["drift"], fit["drift_error"])
            theory = number(fit["theory"], 5), number(fit["expected"], 5)
            rows.append([name, value, drift, *theory, number(fit["quality"], 3), fit["caution"]])
        if rows:
            header = "exponent", "value", "drift", "theory", "expected", "chi2/dof", "cautions"
            yield _Table("Exponents", header, rows)

    def windows(self) -> list[str]:
        if self._full:
            lines = (f"{name}: {fit_window(fit)}" for name, fit in self.fits.items())
            return [textwrap.fill(line, 100, subsequent_indent="    ") for line in lines]
        reasons: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            if not fit["points"]:
                reasons.setdefault(fit["rule"].partition(" The window is")[0], []).append(name)
        return [f"{', '.join(names)}: {reason}" for reason, names in reasons.items()]

    def jumps(self) -> Iterator[_Table]:
        if sizes := [run.n for run in jumping(self.study) if run in self.runs]:
            found = largest_jump(self.study).sel(n=sizes)
            columns = {title: self._cells(found, name) for name, title in _JUMP_TITLES.items()}
            yield _by_size("The largest jump", sizes, columns)

    def observables(self) -> Iterator[_Table]:
        present = offered(self.study)
        names = [name for name in _TITLES if name in present]
        spare = ["c_s", "c_std", "t_std"] if self.study.axis == "offset" else ["c_s", "m"]
        for name in (name for name in spare if name in names):
            if not self._full and len(names) > _MOST_QUANTITIES:
                names.remove(name)
        further = [name for name in _FURTHER_TITLES if name in present]
        is_wanted = self._full or further != ["binder"]
        for chosen in filter(None, [names, further * is_wanted]):
            yield from self._by_snapshot(chosen)

    def _by_snapshot(self, names: list[str]) -> Iterator[_Table]:
        summary, axis = for_tables(self.study, names), self.study.axis
        shown = {
            run: np.arange(run.grid.size) if self._full else few_snapshots(run) for run in self.runs
        }
        theories = theory_columns(summary, shown, names, lambda exact, error: number(exact))
        for run, places in shown.items():
            one = summary.sel({"n": run.n, axis: run.grid[places]})
            header, columns = [axis], [list(map(number, run.grid[places]))]
            for name in names:
                header.append((_TITLES | _FURTHER_TITLES)[name])
                columns.append(self._cells(one, name))
                if name in theories:
                    header.append("theory")
                    columns.append(theories[name][run])
            rows = [list(row) for row in zip(*columns, strict=True)]
            if self._full:
                yield _Table(f"N = {run.n}, {run.replicas} replicas", tuple(header), rows)
            else:
                rows = [[str(run.n), str(run.replicas), *row] for row in rows]
                yield _Table("", ("N", "replicas", *header), rows)

    def synchrony(self) -> Iterator[_Table]:
        if sizes := [run.n for run in synchronized(self.study) if run in self.runs]:
            times = synchrony_time(self.study).sel(n=sizes)
            columns = {
                "mean": self._cells(times, "t_mean"),
                "deviation": self._cells(times, "t_std"),
            }
            for percent in times["percent"].values:
                columns[f"{percent}%"] = self._cells(times.sel(percent=percent), "percentile")
            yield _by_size("Time to full synchrony", sizes, columns)

    def _cells(self, results: xr.Dataset, name: str) -> list[str]:
        values, errors, texts = (results[name + part].values for part in ("", "_error", "_caution"))
        self.raised.update(" ".join(texts).split())
        return [
            f"{with_error(value, error)} {''.join(_MARKS[word] for word in text.split())}".rstrip()
            for value, error, text in zip(values, errors, texts, strict=True)
        ]


def _by_size(title: str, sizes: list[int], columns: dict[str, list[str]]) -> _Table:
    rows = zip(map(str, sizes), *columns.values(), strict=True)
    return _Table(title, ("N", *columns), list(map(list, rows)))


def _joined(
    reports: list[_Report], by: str | None, tables_of: Callable[[_Report], Iterator[_Table]]
) -> list[_Table]:
    joined: dict[tuple[str, tuple[str, ...]], _Table] = {}
    for report in reports:
        for title, header, rows in tables_of(report):
            if by:
                header = by, *header
                rows = [[str(report.study.model.values[by]), *row] for row in rows]
            joined.setdefault((title, header), _Table(title, header, [])).rows.extend(rows)
    return list(joined.values())


def _as_text(table: _Table) -> str:
    return f"{table.title}\n{aligned([table.header, *table.rows])}".lstrip("\n")


def _heading(reports: list[_Report], by: str | None, full: bool) -> str:
    studies = [report.study for report in reports]
    settings = (f"{name} {value}" for name, value in attrs_of(studies, by).items())
    notes = [
        study.marked(f"The tables show {len(report.runs)} of the {len(study.runs)} sizes.", by)
        for report, study in zip(reports, studies, strict=True)
        if len(report.runs) < len(study.runs)
    ] + notes_of(studies, by)
    if not full and len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [" ".join(notes[_MOST_NOTES - 1 :])]
    return "\n".join([", ".join(settings), *notes])


def _legend(reports: list[_Report], tables: list[_Table], full: bool) -> str:
    rows = [("1.234(56)", "1.234 with a standard error of 0.056")]
    rows += theory_marks(row for table in tables for row in table.rows).items()
    if any(fit["points"] for report in reports for fit in report.fits.values()):
        rows += [
            ("drift", "the most the value moves when a third of the window is dropped"),
            ("expected", "what the same fit gives on the exact infinite-N curve"),
        ]
    for name, meaning in MEANINGS.items():
        if any(name in report.raised for report in reports):
            rows.append((f"{_MARKS[name]}, {name}" if name in _MARKS else name, meaning))
    more = "--csv and --json add every size, moment and variance."
    return f"{aligned(rows)}\n{'' if full else '--full adds every snapshot and window. '}{more}"
