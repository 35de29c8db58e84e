"""Means and variances over replicas, each with its error, its theory and its cautions."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import estimates
from gpusync.analysis.density_table import THEORY_SIZE
from gpusync.analysis.forking import Jobs
from gpusync.analysis.one_size import Run
from gpusync.analysis.study import Data, Study, as_study
from gpusync.errors import InputError
from gpusync.theory.checks import usual_errstate, whole_number


class Quantity(NamedTuple):
    meaning: str
    array: str  # the one it needs
    axis: str | None = None  # the only kind of snapshot that has it


QUANTITIES = {
    "t_mean": Quantity("mean time ⟨t⟩", "t", "p"),
    "t_std": Quantity("standard deviation of the time, σ_t", "t", "p"),
    "c": Quantity("clusters / N", "merges", "time"),
    "c_std": Quantity("standard deviation of c over replicas", "merges", "time"),
    "synchronized": Quantity("share of the replicas that are one cluster", "merges", "time"),
    "m": Quantity("largest cluster / N", "largest"),
    "m_var": Quantity("variance of m over replicas", "largest"),
    "moment": Quantity("M_k = Σ s^k c_s", "moment"),
    "c_s": Quantity("clusters of one size / N, averaged over the bin", "counts"),
    "c_s_var": Quantity("variance of c_s over replicas", "counts"),
    "s_xi": Quantity("characteristic size s_ξ", "counts", "p"),
    "sigma_effective": Quantity("−Δ ln(1 − p) / Δ ln s_ξ since the snapshot before", "counts", "p"),
}
_BY_SIZE = {"c_s", "c_s_var"}
_RESAMPLED = {"s_xi", "sigma_effective"}
_MOST_RESAMPLED_VALUES = 2**17  # of one replica's counts, since the jackknife holds 64 copies


class NotRecordedError(InputError):
    """The data lack the array that this needs."""


def summarize(
    data: Data, *, quantities: Iterable[str] | None = None, max_theory_size: int = THEORY_SIZE
) -> xr.Dataset:
    """Averages over the finished replicas, by ``n`` and ``p`` or ``time``.

    ``data`` is an Ensemble, a Dataset from ``simulate``, a dict of those by N, or a list of any of
    them to pool. Each quantity (see docs/analysis.md) comes with ``_error``, its standard error,
    ``_theory``, the infinite-N value or NaN, and ``_caution``, empty when all is well.
    Only the variables that ``quantities`` needs are read. c_s has theory up to ``max_theory_size``.
    """
    return begin_summary(as_study(data), quantities, max_theory_size)()


@usual_errstate
def begin_summary(
    study: Study, quantities: Iterable[str] | None = None, max_theory_size: int = THEORY_SIZE
) -> Callable[[], xr.Dataset]:
    """Other processes read and solve until the result is called for."""
    wanted = _wanted(quantities, study)
    largest = whole_number(max_theory_size, "max_theory_size", 0) * ("c_s" in wanted)
    arrays = {QUANTITIES[name].array for name in wanted}
    study.start_reading(arrays, resample=bool(wanted & _RESAMPLED), theory_size=largest)
    notes = study.notes + (left_out(study) if quantities is None else [])
    return partial(_summary, study, wanted, largest, notes)


@usual_errstate
def _summary(study: Study, wanted: set[str], largest: int, notes: list[str]) -> xr.Dataset:
    logs = [study.log_size_theory(run) if wanted & _RESAMPLED else np.nan for run in study.runs]
    study.finish_reading()
    jobs = [
        partial(
            _summarize_run,
            run,
            wanted,
            study.density_theory(run, largest) if wanted & _BY_SIZE else np.nan,
            log_size,
        )
        for run, log_size in zip(study.runs, logs, strict=True)
    ]
    parts = Jobs("Averaging", jobs, study.workers if wanted & _RESAMPLED else 1).results()
    # Where one N lacks a bin or a snapshot that another has.
    fill = {f"{name}_caution": "" for name in wanted} | {"merges": -1, "s_max": 0}
    summary = xr.concat(
        parts, "n", data_vars="all", coords="minimal", join="outer", fill_value=fill
    )
    for name in wanted:
        summary[name].attrs["long_name"] = QUANTITIES[name].meaning
    return summary.assign_attrs(study.attrs, notes="\n".join(notes))


def left_out(study: Study) -> list[str]:
    """What a summary of everything lacks, and why."""
    missing = [name for name in _possible(study) if QUANTITIES[name].array not in study.arrays]
    arrays = ", ".join(dict.fromkeys(QUANTITIES[name].array for name in missing))
    notes = [f"Left out, since the data hold no {arrays}: {', '.join(missing)}."] * bool(missing)
    if _has_too_many_bins(study):
        notes.append("Left out unless asked for, with so many bins: s_xi, sigma_effective.")
    return notes


def _possible(study: Study) -> list[str]:
    return [
        name
        for name, quantity in QUANTITIES.items()
        if quantity.axis in (None, study.axis) and (study.model.has_clock or quantity.array != "t")
    ]


def _has_too_many_bins(study: Study) -> bool:
    return (
        "counts" in study.arrays
        and study.axis == "p"
        and any(run.grid.size * run.s_min.size > _MOST_RESAMPLED_VALUES for run in study.runs)
    )


def _wanted(quantities: Iterable[str] | None, study: Study) -> set[str]:
    possible = _possible(study)
    offered = [name for name in possible if QUANTITIES[name].array in study.arrays]
    if not offered:
        raise NotRecordedError("These runs share no array to analyse. Analyse each alone.")
    if quantities is None:
        return set(offered) - (_RESAMPLED if _has_too_many_bins(study) else set())
    wanted = {quantities} if isinstance(quantities, str) else set(quantities)
    choices = f"Choose from {', '.join(offered)}."
    for name in sorted(wanted.difference(offered), key=str):
        if name in possible:
            array = QUANTITIES[name].array
            raise NotRecordedError(f"{name} needs {array}, and the data hold no {array}. {choices}")
        raise InputError(f"The {study.model.name} model has no {name!r} by {study.axis}. {choices}")
    if not wanted:
        raise InputError(f"quantities is empty. {choices}")
    return wanted


def _summarize_run(
    run: Run, wanted: set[str], exact_density: Any, exact_log_size: Any
) -> xr.Dataset:
    found: list[estimates.Estimate] = []
    coords: dict[str, Any] = {"n": [run.n], run.axis: run.grid, "replicas": ("n", [run.replicas])}
    if run.axis == "p":
        coords["merges"] = (("n", "p"), run.merges[None])
    if wanted & {"t_mean", "t_std"}:
        found += estimates.times(run)
    if wanted & {"c", "c_std", "synchronized"}:
        found += estimates.clusters(run)
    if wanted & {"m", "m_var"}:
        found += estimates.giant(run)
    if "moment" in wanted:
        found += estimates.moments(run)
        coords["k"] = run.label("k")
    if wanted & _BY_SIZE:
        found += estimates.densities(run, exact_density)
        coords["s"] = run.s_min
        coords["s_max"] = (("n", "s"), run.s_max[None])
        coords["s_mid"] = (("n", "s"), run.s_mid[None])
    if wanted & _RESAMPLED:
        found += estimates.scaling(run, exact_log_size)
    variables = {}
    for name, axes, *columns, bounds in found:
        if name in wanted:
            suffixes = ("", "_error", "_theory", "_caution", "_low", "_high")
            for suffix, column in zip(
                suffixes, np.broadcast_arrays(*columns, *bounds), strict=False
            ):
                variables[name + suffix] = (("n", run.axis, *axes), column[None].copy())
    return xr.Dataset(variables, coords)
