"""The results of an analysis, as tables to read: the findings first."""

import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import cautions, exponents, largest_jump, synchrony_time
from gpusync.analysis.export import MEANINGS, notes_of
from gpusync.analysis.fits import FITS, why_no_exponents
from gpusync.analysis.formatting import aligned, fit_window, number, with_error
from gpusync.analysis.jumps import jumping
from gpusync.analysis.study import Study, attrs_of, joined_notes
from gpusync.analysis.summary import offered
from gpusync.analysis.synchrony import synchronized
from gpusync.cli.snapshot_tables import THEORY, few_snapshots, snapshot_rows, theory_marks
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
    part: int = 0  # tells apart the tables of one study that share a title


def overview(studies: list[Study], by: str | None, *, full: bool) -> str:
    """The text that `analyze` prints. Compared studies share each table, with a column for `by`."""
    quantities = _shown_quantities(studies, full)
    reports = [_Report(study, quantities, full) for study in studies]
    fits = _joined(reports, by, _Report.exponents)
    if by:
        for table in fits:  # so that the values of one exponent stand together
            table.rows.sort(key=lambda row: list(FITS).index(row[1]))
    averages = [
        table
        for tables_of in (_Report.jumps, _Report.observables, _Report.synchrony)
        for table in _joined(reports, by, tables_of)
    ]
    windows = joined_notes({report.study: report.windows() for report in reports}, by)
    if full:
        windows = [textwrap.fill(line, 100, subsequent_indent="    ") for line in windows]
    parts = [
        _heading(reports, by, full),
        *map(_as_text, fits),
        "\n".join(windows),
        *map(_as_text, averages),
        _legend(reports, averages, full),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _shown_quantities(studies: list[Study], full: bool) -> list[list[str]]:
    """The quantities of the main table by snapshot, and those of the further one."""
    present = {name for study in studies for name in offered(study)}
    names = [name for name in _TITLES if name in present]
    spare = ["c_s", "c_std", "t_std"] if studies[0].axis is Axis.OFFSET else ["c_s", "m"]
    for name in spare:
        if name in names and not full and len(names) > _MOST_QUANTITIES:
            names.remove(name)
    further = [name for name in _FURTHER_TITLES if name in present]
    # Most runs have Binder's ratio, which is not worth a table of its own in the short form.
    return [names, further] if full or further != ["binder"] else [names]


class _Report:
    """The tables of one study."""

    def __init__(self, study: Study, quantities: list[list[str]], full: bool) -> None:
        self.study, self._quantities, self._full = study, quantities, full
        self.raised: set[str] = set()  # the cautions in its tables
        self.fits = exponents(study).to_dataframe().to_dict("index")
        count = len(study.runs) if full else min(len(study.runs), _MOST_SIZES)
        places = np.linspace(len(study.runs) - 1, 0, count).round().astype(int)[::-1]
        self.runs = [study.runs[place] for place in places]

    def exponents(self) -> Iterator[_Table]:
        rows = []
        for name, fit in self.fits.items():
            if not (self._full or fit["points"] or FITS[name].array in self.study.arrays):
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
        """The lines below the exponents: why a fit is missing, and with --full each window."""
        if not self.fits:
            return [why_no_exponents(self.study)]
        if self._full:
            return [f"{name}: {fit_window(fit)}" for name, fit in self.fits.items()]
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
        for part, names in enumerate(self._quantities):
            if own := [name for name in names if name in present]:
                yield from (table._replace(part=part) for table in self._by_snapshot(own))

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
            columns = {}
            if "unsynchronized" in times:
                columns["by t"] = list(map(number, times["last_time"].values))
                columns["unsynchronized"] = self._cells(times, "unsynchronized")
            columns["mean"] = self._cells(times, "t_mean")
            columns["deviation"] = self._cells(times, "t_std")
            for percent in times["percent"].values:
                columns[f"{percent}%"] = self._cells(times.sel(percent=percent), "percentile")
            yield _by_size("Time to full synchrony", sizes, columns)

    def _cells(self, results: xr.Dataset, name: str) -> list[str]:
        """Each value of a quantity with its error, and a letter for each of its cautions."""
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
    """The tables of all studies, where those with the same title and part have become one."""
    alike: dict[tuple[str, int], list[_Table]] = {}
    for report in reports:
        for table in tables_of(report):
            if by:
                rows = [[str(report.study.value_of(by)), *row] for row in table.rows]
                table = table._replace(header=(by, *table.header), rows=rows)
            alike.setdefault((table.title, table.part), []).append(table)
    return list(map(_stacked, alike.values()))


def _stacked(tables: list[_Table]) -> _Table:
    """The rows of those tables under all their columns. A row that lacks a column gets a dash."""
    columns: list[tuple[str, str]] = []
    for table in tables:
        own = _column_keys(table)
        for place, key in enumerate(own):
            if key not in columns:  # it goes before the next of its own columns that is there
                later = (columns.index(other) for other in own[place:] if other in columns)
                columns.insert(next(later, len(columns)), key)
    rows = []
    for table in tables:
        for row in table.rows:
            cells = dict(zip(_column_keys(table), row, strict=True))
            rows.append([cells.get(key, "-") for key in columns])
    return tables[0]._replace(header=tuple(title for title, _ in columns), rows=rows)


def _column_keys(table: _Table) -> list[tuple[str, str]]:
    """Each column's title, and for a theory also the title of the column that it belongs to."""
    before = "", *table.header[:-1]
    pairs = zip(table.header, before, strict=True)
    return [(title, owner if title == THEORY else "") for title, owner in pairs]


def _as_text(table: _Table) -> str:
    return f"{table.title}\n{aligned([table.header, *table.rows])}".lstrip("\n")


def _heading(reports: list[_Report], by: str | None, full: bool) -> str:
    """The shared settings, each compared model's own settings, and the notes."""
    studies = [report.study for report in reports]
    shared = attrs_of(studies, by)
    shared.pop("by", None)
    if "," not in shared["seeds"]:
        shared["seed"] = shared.pop("seeds")
    settings = [_listed(shared)]
    for study in studies:
        own = {name: one for name, one in study.law.items() if name != by and name not in shared}
        if own:
            settings.append(study.marked(_listed(own), by))
    notes = [
        study.marked(f"The tables show {len(report.runs)} of the {len(study.runs)} sizes.", by)
        for report, study in zip(reports, studies, strict=True)
        if len(report.runs) < len(study.runs)
    ] + notes_of(studies, by)
    if not full and len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [" ".join(notes[_MOST_NOTES - 1 :])]
    return "\n".join([*settings, *notes])


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in settings.items())


def _legend(reports: list[_Report], tables: list[_Table], full: bool) -> str:
    """The meaning of each notation, mark and caution that the tables use."""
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
