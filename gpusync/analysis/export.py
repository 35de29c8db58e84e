"""A whole analysis as flat records, for JSON and CSV."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from gpusync.analysis import cautions, critical, fitting
from gpusync.analysis.formatting import as_csv, finite_or_none
from gpusync.analysis.study import Study
from gpusync.analysis.summary import QUANTITIES, left_out, summarize
from gpusync.analysis.synchrony import synchronized, synchrony_time

Record = dict[str, Any]

MEANINGS = cautions.MEANINGS | fitting.MEANINGS | critical.MEANINGS
_COLUMNS = (
    *("quantity", "n", "replicas", "p", "merges", "k", "s_min", "s_max"),
    *("value", "error", "theory", "caution", "percent", "t_min", "t_max"),
    *("drift", "drift_error", "expected", "quality", "scatter", "points"),
    *("window_variable", "window_low", "window_high", "fitted_at", "rule"),
    *("time", "low", "high"),
)


def as_json(study: Study, max_theory_size: int) -> str:
    sections = _sections(study, max_theory_size)
    document = {
        **study.attrs,
        "notes": study.notes + left_out(study),
        "cautions": MEANINGS,
        **{name: list(map(finite_or_none, rows)) for name, rows in sections.items()},
    }
    return json.dumps(document, allow_nan=False) + "\n"


def as_table(study: Study, max_theory_size: int) -> str:
    sections = _sections(study, max_theory_size)
    return as_csv((row for rows in sections.values() for row in rows), _COLUMNS)


def _sections(study: Study, max_theory_size: int) -> Mapping[str, list[Record]]:
    fits = critical.exponents(study).rename(exponent="quantity").to_dataframe().reset_index()
    summary = summarize(study, max_theory_size=max_theory_size)
    observables = [
        row
        for name in QUANTITIES
        if name in summary
        for row in _records(summary, name, name)
        if row.get("merges", 0) >= 0 and row.get("s_max") != 0
    ]
    synchrony: list[Record] = []
    if synchronized(study):
        times = synchrony_time(study)
        for name in ("t_mean", "t_std", "percentile", "density"):
            synchrony += _records(times, name, f"synchrony_{name}")
    return {
        "observables": observables,
        "synchrony": synchrony,
        "exponents": fits.to_dict("records"),
    }


def _records(results: xr.Dataset, name: str, quantity: str) -> Iterator[Record]:
    parts = "error", "theory", "caution", "low", "high"
    fields = {name: "value"} | {f"{name}_{part}": part for part in parts}
    frame = results[[field for field in fields if field in results]].to_dataframe().reset_index()
    frame = frame.rename(columns=fields | {"s": "s_min"})
    for row in frame[[column for column in _COLUMNS if column in frame]].to_dict("records"):
        yield {"quantity": quantity, **row}
