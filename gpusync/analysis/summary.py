"""Means and variances over replicas, each with its error, its theory and its cautions."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import characteristic
from gpusync.analysis.cautions import (
    LEAST_CARRIERS,
    few_carry,
    few_carry_moment,
    label,
    large_enough,
)
from gpusync.analysis.samples import MOST_RESAMPLED_VALUES
from gpusync.analysis.study import (
    THEORY_SIZE,
    Data,
    NotRecordedError,
    Run,
    Study,
    along,
    stacked,
    studies_of,
)
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS, why_lacking
from gpusync.theory.checks import usual_errstate, whole_number
from gpusync.theory.validity import MARGIN, carrying_share


class Estimate(NamedTuple):
    value: Any
    error: Any
    theory: Any
    caution: Any
    low: Any = None
    high: Any = None


Estimates = Iterator[tuple[str, Estimate]]


class Job(NamedTuple):
    study: Study
    theory_size: int  # up to which c_s gets its theory


def _times(run: Run, job: Job) -> Estimates:
    t, known = run.tally("t"), run.theory
    caution = label(run, "t", few_carry(t), large_enough(run))
    yield "t_mean", Estimate(t.mean, t.mean_error, known.mean_time(run.exact_p), caution)
    caution = label(run, "t", few_carry(t), large_enough(run, 2))
    yield "t_std", Estimate(t.std, t.std_error, known.time_std(run.exact_p, run.n), caution)


def _clusters(run: Run, job: Job) -> Estimates:
    merges, n = run.tally("merges"), run.n
    times = np.where(run.axis == "time", run.grid, np.nan)
    exact, spread = run.theory.clusters_at(times), run.theory.clusters_std(times, n)
    caution = label(run, "merges", few_carry(merges), large_enough(run))
    yield "c", Estimate((n - merges.mean) / n, merges.mean_error / n, exact, caution)
    caution = label(run, "merges", few_carry(merges), large_enough(run, 2))
    yield "c_std", Estimate(merges.std / n, merges.std_error / n, spread, caution)


def _synchronized(run: Run, job: Job) -> Estimates:
    share = run.sample("merges").tally_of(lambda block: block == run.n - 1, resample=False)
    rarer = np.minimum(share.mean, 1 - share.mean) * share.count
    caution = label(run, "merges", (rarer > 0) & (rarer < LEAST_CARRIERS), large_enough(run))
    # At infinite N, no finite time is enough.
    yield "synchronized", Estimate(share.mean, share.mean_error, 0 * run.exact_p, caution)


def _giant_theory(run: Run) -> np.ndarray:
    if run.axis != "p":
        return 0 * run.exact_p
    return run.theory.giant(np.where(run.merges == run.n - 1, 1, run.exact_p))


def _giant(run: Run, job: Job) -> Estimates:
    size, n, exact = run.tally("largest"), float(run.n), _giant_theory(run)
    caution = label(run, "largest", few_carry(size), large_enough(run))
    yield "m", Estimate(size.mean / n, size.mean_error / n, exact, caution)
    # m does not fluctuate at infinite N.
    yield "m_var", Estimate(size.variance / n**2, size.variance_error / n**2, 0 * exact, caution)


def _binder(run: Run, job: Job) -> Estimates:
    powers = run.sample("largest").tally_of(lambda block: (block[..., None] / run.n) ** [2, 4])
    ratio = powers.resampled_mean.apply(
        lambda rows: rows[..., 1] / np.where(rows[..., 0] > 0, rows[..., 0], np.nan) ** 2
    )
    caution = label(run, "largest", few_carry(powers)[:, 1], large_enough(run))
    exact = np.where(_giant_theory(run) > 0, 1.0, np.nan)
    yield "binder", Estimate(ratio.value, ratio.error, exact, caution)


def _second(run: Run, job: Job) -> Estimates:
    size = run.tally("second")
    caution = label(run, "second", few_carry(size), True)
    yield "second", Estimate(size.mean, size.mean_error, np.nan, caution)


def _firings(run: Run, job: Job) -> Estimates:
    count, exact = run.tally("firings"), run.n * run.theory.firings(run.exact_p)
    caution = label(run, "firings", few_carry(count), large_enough(run))
    yield "firings", Estimate(count.mean, count.mean_error, exact, caution)


def _moments(run: Run, job: Job) -> Estimates:
    moment = run.tally("moment")
    exact = np.transpose([run.theory.moment(k, run.exact_p) for k in run.orders])
    large = np.transpose([large_enough(run, k) for k in run.orders])
    sparse = np.transpose([few_carry_moment(run, k) for k in run.orders])
    caution = label(run, "moment", sparse, large)
    yield "moment", Estimate(moment.mean, moment.mean_error, exact, caution)


def _densities(run: Run, job: Job) -> Estimates:
    counts, scale = run.tally("counts"), run.widths * float(run.n)
    merges, exact = run.merges[:, None], job.study.density_theory(run, job.theory_size)
    # An empty bin reads 0 ± 0, which is exact only if it cannot be filled.
    unseen = (counts.mean == 0) & (run.s_min <= merges + 1) & (merges < run.n - 1)
    large = large_enough(run)[:, None] & (run.s_max * MARGIN <= run.n)
    caution = label(run, "counts", unseen | few_carry(counts), large)
    yield "c_s", Estimate(counts.mean / scale, counts.mean_error / scale, exact, caution)
    variance, error = counts.variance / scale**2, counts.variance_error / scale**2
    yield "c_s_var", Estimate(variance, error, np.nan, caution)


def _scaling(run: Run, job: Job) -> Estimates:
    logs, low, high = characteristic.log_size(run)
    exact, sigma = job.study.log_size_theory(run), characteristic.effective_sigma(run)
    large = large_enough(run) & (logs.value <= np.log(run.n / MARGIN))
    shift = carrying_share(run.theory, run.n, run.exact_p, 1)
    for name, found, theory, bounds in [
        ("s_xi", logs.apply(np.exp), np.exp(exact), (np.exp(low), np.exp(high))),
        (
            "sigma_effective",
            logs.apply(lambda rows: sigma(rows, rows)),
            sigma(exact, exact),
            (sigma(low, high), sigma(high, low)),
        ),
    ]:
        # These are so precise that finite N shows long before it shifts them by 1%.
        shows = (found.error > 0) & (shift * found.value > found.error)
        caution = label(run, "counts", False, large & ~shows)
        yield name, Estimate(found.value, found.error, theory, caution, *bounds)


class Quantity(NamedTuple):
    meaning: str
    array: str  # the one it needs
    estimator: Callable[[Run, Job], Estimates]
    inner: tuple[str, ...] = ()  # its dimensions after that of the snapshots
    axis: str | None = None  # the only kind of snapshot that has it


QUANTITIES = {
    "t_mean": Quantity("mean time ⟨t⟩", "t", _times),
    "t_std": Quantity("standard deviation of the time, σ_t", "t", _times),
    "c": Quantity("clusters / N", "merges", _clusters),
    "c_std": Quantity("standard deviation of c over replicas", "merges", _clusters),
    "synchronized": Quantity(
        "share of the replicas that are one cluster", "merges", _synchronized, axis="time"
    ),
    "m": Quantity("largest cluster / N", "largest", _giant),
    "m_var": Quantity("variance of m over replicas", "largest", _giant),
    "binder": Quantity("Binder's ratio ⟨m⁴⟩/⟨m²⟩²", "largest", _binder),
    "second": Quantity("mean size of the second-largest cluster", "second", _second),
    "firings": Quantity("mean number of firings so far", "firings", _firings),
    "moment": Quantity("M_k = Σ s^k c_s", "moment", _moments, ("k",)),
    "c_s": Quantity(
        "clusters of one size / N, averaged over the bin", "counts", _densities, ("s",)
    ),
    "c_s_var": Quantity("variance of c_s over replicas", "counts", _densities, ("s",)),
    "s_xi": Quantity("characteristic size s_ξ", "counts", _scaling, axis="p"),
    "sigma_effective": Quantity(
        "−Δ ln(1 − p) / Δ ln s_ξ since the snapshot before", "counts", _scaling, axis="p"
    ),
}
_RESAMPLED = ("s_xi", "sigma_effective")


@usual_errstate
def summarize(
    data: Data,
    *,
    quantities: Iterable[str] | None = None,
    max_theory_size: int = THEORY_SIZE,
    by: str | None = None,
) -> xr.Dataset:
    """Average over the finished replicas, for each N and each snapshot.

    Parameters
    ----------
    data
        An Ensemble, a Dataset from ``simulate``, a dict of those by N, or a list of any of them.
        Runs of the same N in a list are combined.
    quantities
        The names to compute, such as ``["t_std", "m"]``. Only the arrays that they need are read.
        By default, all that the data allow.
    max_theory_size
        The largest cluster size, in oscillators, at which ``c_s`` gets its theory.
    by
        A parameter in which the runs may differ: ``"coupling"``, ``"leak"`` or ``"window"``.
        It becomes a dimension of the result.

    Returns
    -------
    xarray.Dataset
        Along ``n`` and one of ``p``, ``time`` and ``offset``. Each quantity comes with ``_error``
        (one standard error), ``_theory`` (the value at infinite N, or NaN) and ``_caution`` (empty
        when all is well). Times are in periods of a free oscillator without leak. ``c``, ``m`` and
        ``c_s`` are divided by N, ``second`` and ``s_xi`` are in oscillators, and ``firings`` is a
        count. ``attrs["notes"]`` says what was left out.
    """
    studies = studies_of(data, by)
    largest = whole_number(max_theory_size, "max_theory_size", 0)
    wanted = _wanted(quantities, studies)

    def of_study(study: Study) -> xr.Dataset:
        job = Job(study, largest if "c_s" in wanted else 0)
        parts = [_summarize_run(run, wanted, job) for run in study.runs]
        notes = study.notes + (left_out(study) if quantities is None else _lacking(study, wanted))
        summary = stacked(parts, "n", [run.n for run in study.runs])
        return summary.assign_attrs(study.attrs, notes="\n".join(notes))

    summary = along(by, studies, of_study)
    for name in wanted:
        summary[name].attrs["long_name"] = QUANTITIES[name].meaning
    return summary


def offered(study: Study) -> list[str]:
    """The quantities that at least one N has."""
    return [name for name in _possible(study) if QUANTITIES[name].array in study.arrays]


def left_out(study: Study) -> list[str]:
    """What a summary of everything lacks, and why."""
    usual = [name for name in _possible(study) if ARRAYS[QUANTITIES[name].array].by_default]
    missing = [name for name in usual if name not in offered(study)]
    arrays = ", ".join(dict.fromkeys(QUANTITIES[name].array for name in missing))
    notes = [f"Left out, since the data hold no {arrays}: {', '.join(missing)}."] * bool(missing)
    if _has_too_many_bins(study):
        notes.append(f"Left out unless asked for, with so many bins: {', '.join(_RESAMPLED)}.")
    return notes + _lacking(study, offered(study))


def _lacking(study: Study, names: list[str]) -> list[str]:
    needed = dict.fromkeys(QUANTITIES[name].array for name in names)
    sizes: dict[str, list[str]] = {}
    for run in study.runs:
        if arrays := [array for array in needed if array not in run.arrays]:
            sizes.setdefault(", ".join(arrays), []).append(str(run.n))
    return [f"At N = {', '.join(n)} the data hold no {arrays}." for arrays, n in sizes.items()]


def _possible(study: Study) -> list[str]:
    return [
        name
        for name, quantity in QUANTITIES.items()
        if quantity.axis in (None, study.axis)
        and not why_lacking(ARRAYS[quantity.array].word, study.model, study.axis)
    ]


def _has_too_many_bins(study: Study) -> bool:
    sizes = (run.grid.size * run.s_min.size for run in study.having("counts"))
    return study.axis == "p" and max(sizes, default=0) > MOST_RESAMPLED_VALUES


def _wanted(quantities: Iterable[str] | None, studies: list[Study]) -> list[str]:
    study = studies[0]
    present = [name for name in QUANTITIES if any(name in offered(one) for one in studies)]
    if not present:
        raise NotRecordedError("These data hold no array with snapshots. Add one to --record.")
    if quantities is None:
        is_costly = any(map(_has_too_many_bins, studies))
        return [name for name in present if not (is_costly and name in _RESAMPLED)]
    wanted = {quantities} if isinstance(quantities, str) else set(quantities)
    choices = f"Choose from {', '.join(present)}."
    for name in sorted(wanted.difference(present), key=str):
        if name in _possible(study):
            array = QUANTITIES[name].array
            raise NotRecordedError(f"{name} needs {array}, and the data hold no {array}. {choices}")
        raise InputError(f"The {study.model.name} model has no {name!r} by {study.axis}. {choices}")
    if not wanted:
        raise InputError(f"quantities is empty. {choices}")
    return [name for name in present if name in wanted]


def _summarize_run(run: Run, wanted: list[str], job: Job) -> xr.Dataset:
    chosen = {name: QUANTITIES[name] for name in wanted if QUANTITIES[name].array in run.arrays}
    variables: dict[str, Any] = {}
    for estimator in dict.fromkeys(quantity.estimator for quantity in chosen.values()):
        for name, estimate in estimator(run, job):
            if name in chosen:
                variables |= variables_of(name, estimate, (run.axis, *chosen[name].inner))
    coords: dict[str, Any] = {run.axis: run.grid, "replicas": run.replicas}
    if run.axis == "p":
        coords["merges"] = "p", run.merges
    inner = {axis for quantity in chosen.values() for axis in quantity.inner}
    if "k" in inner:
        coords["k"] = run.orders
    if "s" in inner:
        coords |= {"s": run.s_min, "s_max": ("s", run.s_max), "s_mid": ("s", run.s_mid)}
    return xr.Dataset(variables, coords)


def variables_of(name: str, estimate: Estimate, dimensions: tuple[str, ...] = ()) -> dict[str, Any]:
    """`name`, `name_error` and so on, for the parts that the estimate has."""
    shape = np.shape(estimate.value)
    return {
        name if part == "value" else f"{name}_{part}": (
            dimensions,
            np.full(shape, column, object if part == "caution" else np.float64),
        )
        for part, column in estimate._asdict().items()
        if column is not None
    }
