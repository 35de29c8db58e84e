"""`summarize`: the table of its quantities, which of them some data allow, and the result."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import xarray as xr

from gpusync.analysis import cautions, estimators
from gpusync.analysis.estimators import Measured, Measurements, Theories
from gpusync.analysis.results import Estimate, along, stacked, variables_of
from gpusync.analysis.runs import Run
from gpusync.analysis.samples import MOST_RESAMPLED_VALUES
from gpusync.analysis.study import THEORY_SIZE, Data, NotRecordedError, Study, studies_of
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS, why_lacking
from gpusync.models.axes import Axis
from gpusync.theory.checks import usual_errstate, whole_number


class Quantity(NamedTuple):
    """Something that `summarize` averages at each snapshot."""

    meaning: str
    array: str  # the recorded array that it needs
    estimator: Callable[[Run, Theories], Measurements]
    inner: tuple[str, ...] = ()  # its dimensions after that of the snapshots
    axis: Axis | None = None  # set if only one kind of snapshot has it


QUANTITIES = {
    "t_mean": Quantity("mean time ⟨t⟩", "t", estimators.times),
    "t_std": Quantity("standard deviation of the time, σ_t", "t", estimators.times),
    "c": Quantity("clusters / N", "merges", estimators.clusters),
    "c_std": Quantity("standard deviation of c over replicas", "merges", estimators.clusters),
    "synchronized": Quantity(
        "share of the replicas that are one cluster",
        "merges",
        estimators.synchronized,
        axis=Axis.TIME,
    ),
    "m": Quantity("largest cluster / N", "largest", estimators.giant),
    "m_var": Quantity("variance of m over replicas", "largest", estimators.giant),
    "binder": Quantity("Binder's ratio ⟨m⁴⟩/⟨m²⟩²", "largest", estimators.binder),
    "second": Quantity("mean size of the second-largest cluster", "second", estimators.second),
    "firings": Quantity("mean number of firings so far", "firings", estimators.firings),
    "moment": Quantity("M_k = Σ s^k c_s", "moment", estimators.moments, ("k",)),
    "c_s": Quantity(
        "clusters of one size / N, averaged over the bin", "counts", estimators.densities, ("s",)
    ),
    "c_s_var": Quantity("variance of c_s over replicas", "counts", estimators.densities, ("s",)),
    "s_xi": Quantity("characteristic size s_ξ", "counts", estimators.scaling, axis=Axis.P),
    "sigma_effective": Quantity(
        "−Δ ln(1 − p) / Δ ln s_ξ since the snapshot before",
        "counts",
        estimators.scaling,
        axis=Axis.P,
    ),
}
_RESAMPLED = ("s_xi", "sigma_effective")  # these hold all the counts once for each jackknife group
# The theory of c_s_var costs the cube of the largest size, so it stops here unless it is named.
USUAL_VARIANCE_SIZE = 64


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
        The largest cluster size, in oscillators, at which ``c_s`` and ``c_s_var`` get their theory.
        That of ``c_s_var`` stops at 64, or at 256 if ``quantities`` names it.
    by
        What the runs may differ in: ``"model"``, or a parameter such as ``"coupling"``. It becomes
        a dimension of the result. What one of the models lacks is NaN.

    Returns
    -------
    xarray.Dataset
        Along ``n`` and one of ``p``, ``time`` and ``offset``. Each quantity comes with ``_error``
        (one standard error), ``_theory`` (the value at infinite N, or NaN) and ``_caution`` (empty
        when all is well). Times are in periods of a lone oscillator with no leak. ``c``, ``m`` and
        ``c_s`` are divided by N, ``second`` and ``s_xi`` are in oscillators, and ``firings`` is a
        count. ``attrs["notes"]`` says what was left out.
    """
    studies = studies_of(data, by)
    largest = whole_number(max_theory_size, "max_theory_size", 0)
    variance_size = min(largest, USUAL_VARIANCE_SIZE) if quantities is None else largest
    return _summary(studies, by, quantities, largest, variance_size)


@usual_errstate
def summary_for_figures(study: Study, theory_size: int) -> xr.Dataset:
    """A summary of everything but the theory of c_s_var, which a figure solves on its own grid."""
    return _summary([study], None, None, theory_size, variance_size=0)


def _summary(
    studies: list[Study],
    by: str | None,
    quantities: Iterable[str] | None,
    density_size: int,
    variance_size: int,
) -> xr.Dataset:
    """The result of `summarize`, with the theories of c_s and its variance up to those sizes."""
    wanted = _wanted(quantities, studies)

    def of_study(study: Study) -> xr.Dataset:
        own = [name for name in wanted if name in _possible(study)]
        theories = Theories(
            study,
            density_size=density_size if "c_s" in own else 0,
            variance_size=variance_size if "c_s_var" in own else 0,
        )
        parts = [_summarize_run(run, own, theories) for run in study.runs]
        notes = study.notes + (left_out(study) if quantities is None else _lacking(study, own))
        summary = stacked(parts, "n", [run.n for run in study.runs])
        return summary.assign_attrs(study.attrs, notes="\n".join(notes))

    summary = along(by, studies, of_study)
    for name in wanted:
        summary[name].attrs["long_name"] = QUANTITIES[name].meaning
    return summary


def measured(study: Study, run: Run, name: str) -> Measured:
    """One quantity at one N, as `summarize` measures it. The costly theories are left as NaN."""
    found = QUANTITIES[name].estimator(run, Theories(study))
    return next(one for its_name, one in found if its_name == name)


def offered(study: Study) -> list[str]:
    """The quantities that at least one N has."""
    return [name for name in _possible(study) if QUANTITIES[name].array in study.arrays]


def left_out(study: Study) -> list[str]:
    """Notes on what a summary of everything lacks, and why."""
    usual = [name for name in _possible(study) if ARRAYS[QUANTITIES[name].array].by_default]
    missing = [name for name in usual if name not in offered(study)]
    arrays = ", ".join(dict.fromkeys(QUANTITIES[name].array for name in missing))
    notes = []
    if missing:
        notes.append(f"These are left out, since the data hold no {arrays}: {', '.join(missing)}.")
    if _has_too_many_bins(study):
        notes.append(f"Left out unless asked for, with so many bins: {', '.join(_RESAMPLED)}.")
    return notes + _lacking(study, offered(study))


def _lacking(study: Study, names: list[str]) -> list[str]:
    """Notes on each N that lacks what those quantities need."""
    needed = dict.fromkeys(QUANTITIES[name].array for name in names)
    sizes: dict[str, list[str]] = {}
    for run in study.runs:
        if arrays := [array for array in needed if array not in run.arrays]:
            sizes.setdefault(", ".join(arrays), []).append(str(run.n))
    return [f"At N = {', '.join(n)} the data hold no {arrays}." for arrays, n in sizes.items()] + [
        f"N = {run.n} has only some of its bins. s_xi is missing wherever they lack a cluster."
        for run in study.having("counts")
        if not run.has_every_bin and any(name in _RESAMPLED for name in names)
    ]


def _possible(study: Study) -> list[str]:
    """The quantities that the study's model could have, with its kind of snapshot."""
    return [
        name
        for name, quantity in QUANTITIES.items()
        if quantity.axis in (None, study.axis)
        and not why_lacking(ARRAYS[quantity.array].word, study.model, study.axis)
    ]


def _has_too_many_bins(study: Study) -> bool:
    sizes = (run.grid.size * run.s_min.size for run in study.having("counts"))
    return study.axis is Axis.P and max(sizes, default=0) > MOST_RESAMPLED_VALUES


def _wanted(quantities: Iterable[str] | None, studies: list[Study]) -> list[str]:
    """The quantities to compute. In a comparison, it is enough that one study has each."""
    present = [name for name in QUANTITIES if any(name in offered(one) for one in studies)]
    if not present:
        raise NotRecordedError("These data hold no array with snapshots. Add one to --record.")
    if quantities is None:
        is_costly = any(map(_has_too_many_bins, studies))
        return [name for name in present if not (is_costly and name in _RESAMPLED)]
    wanted = {quantities} if isinstance(quantities, str) else set(quantities)
    choices = f"Choose from {', '.join(present)}."
    if absent := wanted.difference(present):
        name = min(absent, key=str)
        if any(name in _possible(study) for study in studies):
            array = QUANTITIES[name].array
            raise NotRecordedError(f"{name} needs {array}, and the data hold no {array}. {choices}")
        models = " or ".join(dict.fromkeys(study.model.name for study in studies))
        raise InputError(f"The {models} model has no {name!r} by {studies[0].axis}. {choices}")
    if not wanted:
        raise InputError(f"quantities is empty. {choices}")
    return [name for name in present if name in wanted]


def _summarize_run(run: Run, wanted: list[str], theories: Theories) -> xr.Dataset:
    """The summary of one N, with those of the wanted quantities that it has recorded."""
    chosen = {name: QUANTITIES[name] for name in wanted if QUANTITIES[name].array in run.arrays}
    variables: dict[str, Any] = {}
    for estimator in dict.fromkeys(quantity.estimator for quantity in chosen.values()):
        for name, one in estimator(run, theories):
            if name in chosen:
                caution = cautions.label(run, chosen[name].array, one.sparse, one.large)
                estimate = Estimate(one.value, one.error, one.theory, caution, one.low, one.high)
                variables |= variables_of(name, estimate, (run.axis.dimension, *chosen[name].inner))
    coords: dict[str, Any] = {run.axis.dimension: run.grid, "replicas": run.replicas}
    if run.axis is Axis.P:
        coords["merges"] = "p", run.merges
    inner = {axis for quantity in chosen.values() for axis in quantity.inner}
    if "k" in inner:
        coords["k"] = run.orders
    if "s" in inner:
        coords |= {"s": run.s_min, "s_max": ("s", run.s_max), "s_mid": ("s", run.s_mid)}
    return xr.Dataset(variables, coords)
