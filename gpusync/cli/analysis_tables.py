"""The main results of an analysis, as tables to read."""

import textwrap
from collections.abc import Iterator

import xarray as xr

from gpusync.analysis import cautions
from gpusync.analysis.critical import exponents
from gpusync.analysis.export import MEANINGS
from gpusync.analysis.formatting import aligned, fit_window, number, with_error
from gpusync.analysis.observables import summarize
from gpusync.analysis.study import Study
from gpusync.analysis.synchrony import synchronized, synchrony_time

_MARKS = {cautions.FINITE_SIZE: "N", cautions.FEW_CARRIERS: "C", cautions.FEW_REPLICAS: "R"}


def overview(study: Study) -> str:
    fits = exponents(study)
    settings = ", ".join(
        f"{name} {value}" for name, value in study.attrs.items() if name != "notes"
    )
    parts = ["\n".join([settings, *study.notes]), *_observables(study)]
    if synchronized(study):
        parts.append(_synchrony(synchrony_time(study)))
    if fits.sizes["exponent"]:
        parts += [_exponents(fits), _windows(fits)]
    parts.append(_legend(fits))
    return "\n\n".join(parts) + "\n"


def _cells(results: xr.Dataset, name: str) -> list[str]:
    columns = (results[name + suffix].values for suffix in ("", "_error", "_caution"))
    return [
        f"{with_error(value, error)} {''.join(_MARKS[word] for word in caution.split())}".rstrip()
        for value, error, caution in zip(*columns, strict=True)
    ]


def _observables(study: Study) -> Iterator[str]:
    summary = summarize(study, max_theory_size=1).sel(s=1, k=2)
    titles = {"t_mean": "<t>", "t_std": "sigma_t", "c_s": "c_1", "moment": "M_2", "m": "m"}
    for run in study.runs:
        one = summary.sel(n=run.n, p=run.p)
        columns = [["p", *map(number, run.p)]]
        for name, title in titles.items():
            if name in one:
                columns.append([title, *_cells(one, name)])
                if study.model.theory:
                    columns.append(["theory", *map(number, one[f"{name}_theory"].values)])
        table = aligned(list(zip(*columns, strict=True)))
        yield f"N = {run.n}, {run.replicas} replicas\n{table}"


def _synchrony(times: xr.Dataset) -> str:
    columns = [
        ["N", *map(str, times["n"].values)],
        ["mean", *_cells(times, "t_mean")],
        ["deviation", *_cells(times, "t_std")],
    ]
    for percent in times["percent"].values:
        columns.append([f"{percent}%", *_cells(times.sel(percent=percent), "percentile")])
    return "Time to full synchrony\n" + aligned(list(zip(*columns, strict=True)))


def _exponents(fits: xr.Dataset) -> str:
    rows = [["exponent", "value", "drift", "theory", "expected", "chi2/dof", "cautions"]]
    for fit in fits.to_dataframe().itertuples():
        rows.append(
            [
                fit.Index,
                with_error(fit.value, fit.error),
                with_error(fit.drift, fit.drift_error),
                number(fit.theory, 5),
                number(fit.expected, 5),
                number(fit.quality, 3),
                fit.caution,
            ]
        )
    return "Exponents\n" + aligned(rows)


def _windows(fits: xr.Dataset) -> str:
    return "\n".join(
        textwrap.fill(f"{name:<9} {fit_window(fit)}", 100, subsequent_indent=" " * 10)
        for name, fit in fits.to_dataframe().to_dict("index").items()
    )


def _legend(fits: xr.Dataset) -> str:
    raised = " ".join(fits["caution"].values).split()
    rows = [
        ["1.234(56)", "1.234 with a standard error of 0.056"],
        ["drift", "the most the value moves when a third of the window is dropped"],
        ["expected", "what the same fit gives on the exact infinite-N curve"],
    ]
    for name, meaning in MEANINGS.items():
        if name in _MARKS or name in raised:
            rows.append([f"{_MARKS[name]}, {name}" if name in _MARKS else name, meaning])
    return aligned(rows) + "\n--csv and --json add every size, moment and variance."
