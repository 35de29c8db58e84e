"""Means and variances over replicas, each with its error, its theory and its cautions."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpusync import theory
from gpusync.analysis import cautions
from gpusync.analysis.one_size import Run
from gpusync.analysis.study import THEORY_SIZE, Data, Study, as_study
from gpusync.errors import InputError
from gpusync.models.description import Model
from gpusync.theory.checks import whole_number

QUANTITIES = {
    "t_mean": "mean time ⟨t⟩",
    "t_std": "standard deviation of the time, σ_t",
    "m": "largest cluster / N",
    "m_var": "variance of m over replicas",
    "moment": "M_k = Σ s^k c_s",
    "c_s": "clusters of one size / N, averaged over the bin",
    "c_s_var": "variance of c_s over replicas",
}
_CLOCKED = {"t_mean", "t_std"}


class _Estimate(NamedTuple):
    name: str
    dims: tuple[str, ...]
    value: ArrayLike
    error: ArrayLike
    theory: ArrayLike
    caution: ArrayLike


def summarize(
    data: Data, *, quantities: Iterable[str] | None = None, max_theory_size: int = THEORY_SIZE
) -> xr.Dataset:
    """Averages over the finished replicas, by ``n`` and ``p``.

    ``data`` is an Ensemble, a Dataset from ``simulate``, or a dict of those by N. Each quantity
    (t_mean, t_std, m, m_var, moment, c_s, c_s_var) comes with ``_error``, its standard error,
    ``_theory``, the infinite-N value at merges/N or NaN, and ``_caution``, empty when all is well.
    Only the variables that ``quantities`` needs are read. c_s has theory up to ``max_theory_size``.
    """
    study = as_study(data)
    wanted = _wanted(quantities, study.model)
    largest = whole_number(max_theory_size, "max_theory_size", 0)
    parts = [_summarize_run(study, run, wanted, largest) for run in study.runs]
    # Where one N lacks a bin or a snapshot that another has.
    fill = {f"{name}_caution": "" for name in wanted} | {"merges": -1, "s_max": 0}
    summary = xr.concat(
        parts, "n", data_vars="all", coords="minimal", join="outer", fill_value=fill
    )
    for name in wanted:
        summary[name].attrs["long_name"] = QUANTITIES[name]
    return summary.assign_attrs(study.attrs)


def _wanted(quantities: Iterable[str] | None, model: Model) -> set[str]:
    offered = [name for name in QUANTITIES if model.has_clock or name not in _CLOCKED]
    if quantities is None:
        return set(offered)
    wanted = {quantities} if isinstance(quantities, str) else set(quantities)
    for name in wanted.difference(offered):
        raise InputError(
            f"The {model.name} model has no {name!r}. Choose from {', '.join(offered)}."
        )
    if not wanted:
        raise InputError(f"quantities is empty. Choose from {', '.join(offered)}.")
    return wanted


def _summarize_run(study: Study, run: Run, wanted: set[str], largest: int) -> xr.Dataset:
    estimates: list[_Estimate] = []
    coords = {
        "n": [run.n],
        "p": run.p,
        "replicas": ("n", [run.replicas]),
        "merges": (("n", "p"), run.merges[None]),
    }
    if wanted & _CLOCKED:
        estimates += _times(study, run)
    if wanted & {"m", "m_var"}:
        estimates += _giant(study, run)
    if "moment" in wanted:
        estimates += _moments(study, run)
        coords["k"] = run.dataset["k"].values
    if wanted & {"c_s", "c_s_var"}:
        estimates += _densities(study, run, largest if "c_s" in wanted else 0)
        coords["s"] = run.s_min
        coords["s_max"] = (("n", "s"), run.s_max[None])
        coords["s_mid"] = (("n", "s"), run.s_mid[None])
    variables = {}
    for name, dims, *columns in estimates:
        if name in wanted:
            suffixes = ("", "_error", "_theory", "_caution")
            for suffix, column in zip(suffixes, np.broadcast_arrays(*columns), strict=True):
                variables[name + suffix] = (("n", *dims), column[None].copy())
    return xr.Dataset(variables, coords)


def _times(study: Study, run: Run) -> Iterator[_Estimate]:
    t = run.moments("t")
    exact = study.theory.mean_time(run.exact_p)
    caution = cautions.label(run, cautions.few_carry(t), cautions.large_enough(run))
    yield _Estimate("t_mean", ("p",), t.mean, t.mean_error, exact, caution)
    exact = study.theory.time_std(run.exact_p, run.n)
    caution = cautions.label(run, cautions.few_carry(t), cautions.large_enough(run, 2))
    yield _Estimate("t_std", ("p",), t.std, t.std_error, exact, caution)


def _giant(study: Study, run: Run) -> Iterator[_Estimate]:
    size, n = run.moments("largest"), float(run.n)
    exact = theory.giant_fraction(
        np.where(run.merges == n - 1, 1, run.exact_p), **study.model.keywords
    )
    caution = cautions.label(run, cautions.few_carry(size), cautions.large_enough(run))
    yield _Estimate("m", ("p",), size.mean / n, size.mean_error / n, exact, caution)
    exact = 0 * exact  # m does not fluctuate at infinite N
    yield _Estimate(
        "m_var", ("p",), size.variance / n**2, size.variance_error / n**2, exact, caution
    )


def _moments(study: Study, run: Run) -> Iterator[_Estimate]:
    moment, orders = run.moments("moment"), run.dataset["k"].values
    exact = np.transpose([theory.moment(k, run.exact_p, **study.model.keywords) for k in orders])
    large = np.transpose([cautions.large_enough(run, k) for k in orders])
    sparse = np.transpose([cautions.few_carry_moment(run, k) for k in orders])
    caution = cautions.label(run, sparse, large)
    yield _Estimate("moment", ("p", "k"), moment.mean, moment.mean_error, exact, caution)


def _densities(study: Study, run: Run, largest: int) -> Iterator[_Estimate]:
    counts, scale = run.moments("counts"), run.widths * float(run.n)
    merges = run.merges[:, None]
    # An empty bin reads 0 ± 0, which is exact only if it cannot be filled.
    unseen = (counts.mean == 0) & (run.s_min <= merges + 1) & (merges < run.n - 1)
    large = cautions.large_enough(run)[:, None] & (run.s_max * cautions.MARGIN <= run.n)
    caution = cautions.label(run, unseen | cautions.few_carry(counts), large)
    exact, dims = study.density_theory(run, largest), ("p", "s")
    yield _Estimate("c_s", dims, counts.mean / scale, counts.mean_error / scale, exact, caution)
    variance, error = counts.variance / scale**2, counts.variance_error / scale**2
    yield _Estimate("c_s_var", dims, variance, error, np.nan, caution)
