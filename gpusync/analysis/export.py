"""A whole analysis as flat records, for JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from gpusync.analysis import cautions, fitting, jumps, synchrony
from gpusync.analysis.fits import exponents
from gpusync.analysis.study import Study, attrs_of, joined_notes
from gpusync.analysis.summary import QUANTITIES, left_out, offered, summarize

Record = dict[str, Any]

MEANINGS = cautions.MEANINGS | fitting.MEANINGS
# New columns go last, so that a program which counts them keeps working.
_COLUMNS = (
    *("quantity", "n", "replicas", "p", "merges", "k", "s_min", "s_max"),
    *("value", "error", "theory", "caution", "percent", "t_min", "t_max"),
    *("drift", "drift_error", "expected", "quality", "scatter", "points"),
    *("window_variable", "window_low", "window_high", "fitted_at", "rule"),
    *("time", "low", "high", "offset"),
)
_OF_SYNCHRONY = "t_mean", "t_std", "percentile", "density", "unsynchronized"


def notes_of(studies: list[Study], by: str | None) -> list[str]:
    """The notes that head a whole analysis: what the data lack, and what is left out."""
    return joined_notes({study: study.notes + left_out(study) for study in studies}, by)


def as_json(studies: list[Study], by: str | None, max_theory_size: int) -> str:
    """One JSON document with the settings, the notes, the cautions' meanings and all records."""
    document = attrs_of(studies, by)
    if by == "model":
        document["models"] = {study.label: study.law for study in studies}
    document |= {
        "notes": notes_of(studies, by),
        "cautions": MEANINGS,
        **_sections(studies, by, max_theory_size),
    }
    return json.dumps(document, allow_nan=False) + "\n"


def as_csv(studies: list[Study], by: str | None, max_theory_size: int) -> str:
    """One table of all records. A comparison adds a last column for what it is along."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [*_COLUMNS, by] if by else _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for records in _sections(studies, by, max_theory_size).values():
        writer.writerows(records)
    return text.getvalue()


def _sections(studies: list[Study], by: str | None, theory_size: int) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = {
        name: [] for name in ("observables", "synchrony", "jumps", "exponents")
    }
    for study in studies:
        parameter = {by: study.value_of(by)} if by else {}
        for section, record in _records_of(study, theory_size):
            sections[section].append(_finite_or_none(record) | parameter)
    return sections


def _records_of(study: Study, theory_size: int) -> Iterator[tuple[str, Record]]:
    """Each result of one study as a record, with the name of its section."""
    if offered(study):
        summary = summarize(study, max_theory_size=theory_size)
        grids = {run.n: set(run.grid) for run in study.runs}
        for name in (name for name in offered(study) if name in summary):
            sizes = {run.n for run in study.having(QUANTITIES[name].array)}
            for row in _records(summary, name, name):
                n = row["n"]
                if n in sizes and row[study.axis.dimension] in grids[n] and row.get("s_max") != 0:
                    yield "observables", row
    if synchrony.synchronized(study):
        times = synchrony.synchrony_time(study)
        for name in (name for name in _OF_SYNCHRONY if name in times):
            yield from (("synchrony", row) for row in _records(times, name, f"synchrony_{name}"))
    if jumps.jumping(study):
        found = jumps.largest_jump(study)
        for name in jumps.MEANINGS:
            quantity = "jump_size" if name == "jump" else f"jump_{name}"  # `jump` is its exponent
            yield from (("jumps", row) for row in _records(found, name, quantity))
    fits = exponents(study).rename(exponent="quantity").to_dataframe().reset_index()
    yield from (("exponents", row) for row in fits.to_dict("records"))


def _records(results: xr.Dataset, name: str, quantity: str) -> Iterator[Record]:
    """A record for each value of the variable `name`, which the records call `quantity`."""
    parts = "error", "theory", "caution", "low", "high"
    fields = {name: "value"} | {f"{name}_{part}": part for part in parts}
    frame = results[[field for field in fields if field in results]].to_dataframe().reset_index()
    frame = frame.rename(columns=fields | {"s": "s_min", "last_time": "time"})
    for row in frame[[column for column in _COLUMNS if column in frame]].to_dict("records"):
        yield {"quantity": quantity, **row}


def _finite_or_none(record: Record) -> Record:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
