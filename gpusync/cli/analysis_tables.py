"""The results of an analysis, as tables to read: the findings first."""

import textwrap
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.critical import exponents
from gpusync.analysis.export import MEANINGS
from gpusync.analysis.formatting import aligned, fit_window, number, with_error
from gpusync.analysis.study import Study
from gpusync.analysis.summary import QUANTITIES, left_out, summarize
from gpusync.analysis.synchrony import synchronized, synchrony_time
from gpusync.cli.short_tables import OFF, OFF_MEANING, few_snapshots, mark_of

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
_MOST_SIZES, _MOST_NOTES, _MOST_QUANTITIES = 5, 4, 4  # in the short form


def overview(study: Study, *, full: bool) -> str:
    tables = _Tables(study, full)
    return "\n\n".join(filter(None, tables.parts())) + "\n"


class _Tables:
    def __init__(self, study: Study, full: bool) -> None:
        self._study, self._full = study, full
        self._raised: set[str] = set()
        self._is_off = False
        count = len(study.runs) if full else min(len(study.runs), _MOST_SIZES)
        places = np.linspace(len(study.runs) - 1, 0, count).round().astype(int)[::-1]
        self._runs = [study.runs[place] for place in places]

    def parts(self) -> Iterator[str]:
        fits = exponents(self._study)
        yield self._heading()
        if fits.sizes["exponent"]:
            yield self._exponents(fits)
            yield self._windows(fits)
        yield from self._observables()
        if sizes := [run.n for run in synchronized(self._study) if run in self._runs]:
            yield self._synchrony(synchrony_time(self._study).sel(n=sizes))
        yield self._legend(has_fits=bool(fits["points"].any()))

    def _heading(self) -> str:
        study = self._study
        settings = (f"{name} {value}" for name, value in study.attrs.items() if name != "notes")
        notes = left_out(study) + study.notes
        if len(self._runs) < len(study.runs):
            notes.insert(0, f"The tables show {len(self._runs)} of the {len(study.runs)} sizes.")
        if not self._full and len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES - 1 :] = [" ".join(notes[_MOST_NOTES - 1 :])]
        return "\n".join([", ".join(settings), *notes])

    def _exponents(self, fits: xr.Dataset) -> str:
        rows = [["exponent", "value", "drift", "theory", "expected", "chi2/dof", "cautions"]]
        for fit in fits.to_dataframe().itertuples():
            self._raised.update(fit.caution.split())
            measured = with_error(fit.value, fit.error), with_error(fit.drift, fit.drift_error)
            theory = number(fit.theory, 5), number(fit.expected, 5)
            rows.append([fit.Index, *measured, *theory, number(fit.quality, 3), fit.caution])
        return "Exponents\n" + aligned(rows)

    def _windows(self, fits: xr.Dataset) -> str:
        by_name = fits.to_dataframe().to_dict("index")
        if self._full:
            lines = (f"{name:<9} {fit_window(fit)}" for name, fit in by_name.items())
            return "\n".join(textwrap.fill(line, 100, subsequent_indent=" " * 10) for line in lines)
        reasons: dict[str, list[str]] = {}
        for name, fit in by_name.items():
            if not fit["points"]:
                reasons.setdefault(fit["rule"].partition(" The window is")[0], []).append(name)
        return "\n".join(f"{', '.join(names)}: {reason}" for reason, names in reasons.items())

    def _observables(self) -> Iterator[str]:
        study, axis = self._study, self._study.axis
        names = [name for name in _TITLES if QUANTITIES[name].array in study.arrays]
        if not self._full and len(names) > _MOST_QUANTITIES:
            names = [name for name in names if name != "c_s"][:_MOST_QUANTITIES]
        summary = summarize(study, quantities=names, max_theory_size=1)
        summary = summary.isel({inner: 0 for inner in ("s", "k") if inner in summary.dims})
        for name in {"m", "synchronized"}.intersection(names):  # no finite N has their limit of 0
            summary[f"{name}_theory"] = summary[f"{name}_theory"].where(lambda exact: exact > 0)
        header, rows = [axis], []
        with_theory = [name for name in names if _has_theory(summary, name)]
        for name in names:
            header += [_TITLES[name], "theory"][: 1 + (name in with_theory)]
        for run in self._runs:
            grid = run.grid if self._full else run.grid[few_snapshots(run.grid, axis)]
            one, columns = summary.sel({"n": run.n, axis: grid}), [list(map(number, grid))]
            for name in names:
                columns.append(self._cells(one, name))
                columns += [self._theory(one, name)] * (name in with_theory)
            its_rows = list(zip(*columns, strict=True))
            if self._full:
                yield f"N = {run.n}, {run.replicas} replicas\n{aligned([header, *its_rows])}"
            rows += [[str(run.n), str(run.replicas), *row] for row in its_rows]
        if not self._full:
            yield aligned([["N", "replicas", *header], *rows])

    def _synchrony(self, times: xr.Dataset) -> str:
        columns = [
            ["N", *map(str, times["n"].values)],
            ["mean", *self._cells(times, "t_mean")],
            ["deviation", *self._cells(times, "t_std")],
        ]
        for percent in times["percent"].values:
            columns.append([f"{percent}%", *self._cells(times.sel(percent=percent), "percentile")])
        return "Time to full synchrony\n" + aligned(list(zip(*columns, strict=True)))

    def _cells(self, results: xr.Dataset, name: str) -> list[str]:
        values, errors, texts = (results[name + part].values for part in ("", "_error", "_caution"))
        self._raised.update(" ".join(texts).split())
        return [
            f"{with_error(value, error)} {''.join(_MARKS[word] for word in text.split())}".rstrip()
            for value, error, text in zip(values, errors, texts, strict=True)
        ]

    def _theory(self, results: xr.Dataset, name: str) -> list[str]:
        """Left out where it does not apply."""
        columns = (results[name + part].values for part in ("", "_error", "_theory", "_caution"))
        cells = [
            "-" if cautions.FINITE_SIZE in text else number(exact) + mark_of(value, error, exact)
            for value, error, exact, text in zip(*columns, strict=True)
        ]
        self._is_off |= any(cell.endswith(OFF) for cell in cells)
        return cells

    def _legend(self, *, has_fits: bool) -> str:
        rows = [["1.234(56)", "1.234 with a standard error of 0.056"]]
        rows += [[OFF, OFF_MEANING]] * self._is_off
        if has_fits:
            rows += [
                ["drift", "the most the value moves when a third of the window is dropped"],
                ["expected", "what the same fit gives on the exact infinite-N curve"],
            ]
        for name in (name for name in MEANINGS if name in self._raised):
            rows.append([f"{_MARKS[name]}, {name}" if name in _MARKS else name, MEANINGS[name]])
        more = "--csv and --json add every size, moment and variance."
        return (
            aligned(rows)
            + "\n"
            + "--full adds every snapshot and window. " * (not self._full)
            + more
        )


def _has_theory(summary: xr.Dataset, name: str) -> bool:
    applies = [cautions.FINITE_SIZE not in text for text in summary[f"{name}_caution"].values.flat]
    return bool(np.isfinite(summary[f"{name}_theory"].values.ravel()[applies]).any())
