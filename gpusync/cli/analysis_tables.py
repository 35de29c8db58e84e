"""The results of an analysis, as tables to read: the findings first."""

import re
import textwrap
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import cautions, exponents, largest_jump, synchrony_time
from gpusync.analysis.export import MEANINGS, notes_of
from gpusync.analysis.fits import FITS
from gpusync.analysis.formatting import aligned, fit_window, number, with_error
from gpusync.analysis.jumps import jumping
from gpusync.analysis.study import Study, attrs_of, joined_notes
from gpusync.analysis.summary import offered
from gpusync.analysis.synchrony import synchronized
from gpusync.cli.snapshot_tables import few_snapshots, snapshot_rows, theory_marks
from gpusync.models.axes import Axis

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
    windows = joined_notes({report.study: report.windows() for report in reports}, by)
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
            if not self._full and FITS[name].array not in self.study.arrays:
                continue  # the lines below the table say what to record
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
                reason = re.sub(r" The window is .*\. (?=Use)", " ", fit["rule"])
                reasons.setdefault(reason, []).append(name)
        return [f"{', '.join(names)}: {reason}" for reason, names in reasons.items()]

    def jumps(self) -> Iterator[_Table]:
        if sizes := [run.n for run in jumping(self.study) if run in self.runs]:
            found = largest_jump(self.study).sel(n=sizes)
            columns = {title: self._cells(found, name) for name, title in _JUMP_TITLES.items()}
            yield _by_size("The largest jump", sizes, columns)

    def observables(self) -> Iterator[_Table]:
        present = offered(self.study)
        names = [name for name in _TITLES if name in present]
        spare = ["c_s", "c_std", "t_std"] if self.study.axis is Axis.OFFSET else ["c_s", "m"]
        for name in (name for name in spare if name in names):
            if not self._full and len(names) > _MOST_QUANTITIES:
                names.remove(name)
        further = [name for name in _FURTHER_TITLES if name in present]
        is_wanted = self._full or further != ["binder"]
        for chosen in filter(None, [names, further * is_wanted]):
            yield from self._by_snapshot(chosen)

    def _by_snapshot(self, names: list[str]) -> Iterator[_Table]:
        places = {
            run: np.arange(run.grid.size) if self._full else few_snapshots(run) for run in self.runs
        }
        titles = {name: (_TITLES | _FURTHER_TITLES)[name] for name in names}
        header, rows_of = snapshot_rows(
            self.study, places, titles, self._cells, lambda exact, error: number(exact)
        )
        for run, rows in rows_of.items():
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
    shared = attrs_of(studies, by)
    if "," not in shared["seeds"]:
        shared["seed"] = shared.pop("seeds")
    settings = (f"{name} {value}" for name, value in shared.items())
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
            ("drift", "the most the value moves when a third of the fit's window is dropped"),
            ("expected", "what the same fit gives on the exact infinite-N curve"),
        ]
    for name, meaning in MEANINGS.items():
        if any(name in report.raised for report in reports):
            rows.append((f"{_MARKS[name]}, {name}" if name in _MARKS else name, meaning))
    more = "--csv and --json add every size, moment and variance."
    return f"{aligned(rows)}\n{'' if full else '--full adds every snapshot and window. '}{more}"
