"""How each quantity of a summary is measured at one N, with its theory and grounds for cautions.

An estimator yields the quantities that share their work, each under its name.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpusync.analysis import characteristic
from gpusync.analysis.cautions import LEAST_CARRIERS, few_carry, few_carry_moment, large_enough
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Array, Resampled
from gpusync.analysis.study import Study
from gpusync.models.axes import Axis
from gpusync.theory.validity import MARGIN, carrying_share


class Measured(NamedTuple):
    """One quantity of one N. Each field is along its snapshots, and then its orders or bins."""

    value: Array
    error: Array
    resample: Callable[[], Resampled]  # the value with its jackknife rows, which only fits need
    theory: Any  # at infinite N, or NaN
    sparse: Any  # where a few replicas carry the variance
    large: Any  # where N is large enough for the theory
    low: Array | None = None  # bounds, for a value that the bins do not fix
    high: Array | None = None


class Theories(NamedTuple):
    """The theories that a study solves for all its N at once, and how far it is to solve them."""

    study: Study
    density_size: int = 0  # the largest cluster size at which c_s gets its theory
    variance_size: int = 0  # the same for the variance of c_s


Measurements = Iterator[tuple[str, Measured]]
_Statistic = tuple[Array, Array, Callable[[], Resampled]]  # the first three fields of a Measured


def times(run: Run, theories: Theories) -> Measurements:
    """⟨t⟩ and σ_t. Tables, fits and figures all take them and their theory from here."""
    sparse, known = few_carry(run.tally("t")), run.theory
    mean, spread = known.mean_time(run.exact_p), known.time_std(run.exact_p, run.n)
    yield "t_mean", Measured(*_mean(run, "t"), mean, sparse, large_enough(run))
    yield "t_std", Measured(*_std(run, "t"), spread, sparse, large_enough(run, 2))


def clusters(run: Run, theories: Theories) -> Measurements:
    """The number of clusters over N, and its standard deviation between replicas."""
    merges, n = run.tally("merges"), run.n
    when = np.where(run.axis is Axis.TIME, run.grid, np.nan)
    exact, spread = run.theory.clusters_at(when), run.theory.clusters_std(when, n)

    def resample() -> Resampled:
        return run.sample("merges").resampled_mean.apply(lambda rows: (n - rows) / n)

    mean, sparse = ((n - merges.mean) / n, merges.mean_error / n, resample), few_carry(merges)
    yield "c", Measured(*mean, exact, sparse, large_enough(run))
    yield "c_std", Measured(*_std(run, "merges", n), spread, sparse, large_enough(run, 2))


def synchronized(run: Run, theories: Theories) -> Measurements:
    """The share of the replicas that are one cluster."""
    share = run.sample("merges").tally_of(lambda block: block == run.n - 1)
    mean = share.mean, share.mean_error, lambda: share.resampled_mean
    exact = 0 * run.exact_p  # at infinite N, no finite time is enough
    yield (
        "synchronized",
        Measured(*mean, exact, is_rare(share.mean, share.count), large_enough(run)),
    )


def is_rare(share: Array, count: int) -> np.ndarray:
    """Whether a share of so many replicas, or the rest of them, is a few replicas and not none."""
    rarer = np.minimum(share, 1 - share) * count
    return (rarer > 0) & (rarer < LEAST_CARRIERS)


def giant(run: Run, theories: Theories) -> Measurements:
    """The largest cluster over N, and its variance between replicas."""
    n, exact = float(run.n), _giant_theory(run)
    grounds = few_carry(run.tally("largest")), large_enough(run)
    yield "m", Measured(*_mean(run, "largest", n), exact, *grounds)
    # m does not fluctuate at infinite N.
    yield "m_var", Measured(*_variance(run, "largest", n), 0 * exact, *grounds)


def binder(run: Run, theories: Theories) -> Measurements:
    """Binder's ratio ⟨m⁴⟩/⟨m²⟩², which is 1 where a giant does not fluctuate."""
    powers = run.sample("largest").tally_of(lambda block: (block[..., None] / run.n) ** [2, 4])
    ratio = powers.resampled_mean.apply(
        lambda rows: rows[..., 1] / np.where(rows[..., 0] > 0, rows[..., 0], np.nan) ** 2
    )
    exact = np.where(_giant_theory(run) > 0, 1.0, np.nan)
    yield "binder", Measured(*_of(ratio), exact, few_carry(powers)[:, 1], large_enough(run))


def second(run: Run, theories: Theories) -> Measurements:
    """The mean size of the second-largest cluster, which has no theory."""
    yield "second", Measured(*_mean(run, "second"), np.nan, few_carry(run.tally("second")), True)


def firings(run: Run, theories: Theories) -> Measurements:
    """The mean number of firings so far."""
    exact, sparse = run.n * run.theory.firings(run.exact_p), few_carry(run.tally("firings"))
    yield "firings", Measured(*_mean(run, "firings"), exact, sparse, large_enough(run))


def moments(run: Run, theories: Theories) -> Measurements:
    """The mean of each recorded moment M_k."""
    exact = np.transpose([run.theory.moment(k, run.exact_p) for k in run.orders])
    large = np.transpose([large_enough(run, k) for k in run.orders])
    sparse = np.transpose([few_carry_moment(run, k) for k in run.orders])
    yield "moment", Measured(*_mean(run, "moment"), exact, sparse, large)


def densities(run: Run, theories: Theories) -> Measurements:
    """The density c_s of each bin of sizes, and its variance between replicas."""
    counts, scale, merges = run.tally("counts"), run.widths * float(run.n), run.merges[:, None]
    # An empty bin reads 0 ± 0, which is exact only if it cannot be filled.
    unseen = (counts.mean == 0) & (run.s_min <= merges + 1) & (merges < run.n - 1)
    sparse, is_small = unseen | few_carry(counts), run.s_max * MARGIN <= run.n
    exact = theories.study.density_theory(run, theories.density_size)
    large = large_enough(run)[:, None] & is_small
    yield "c_s", Measured(*_mean(run, "counts", scale), exact, sparse, large)
    exact = theories.study.variance_theory(run, theories.variance_size)
    large = large_enough(run, 2)[:, None] & is_small
    yield "c_s_var", Measured(*_variance(run, "counts", scale), exact, sparse, large)


def scaling(run: Run, theories: Theories) -> Measurements:
    """The characteristic size s_ξ, and the exponent σ of its growth between two snapshots."""
    logs, low, high = characteristic.log_size(run)
    exact, sigma = theories.study.log_size_theory(run), characteristic.effective_sigma(run)
    large = large_enough(run) & (logs.value <= np.log(run.n / MARGIN))
    shift = carrying_share(run.theory, run.n, run.exact_p, 1)

    def measured(found: Resampled, theory: Array, low: Array, high: Array) -> Measured:
        # These are so precise that finite N shows long before it shifts them by 1%.
        shows = (found.error > 0) & (shift * found.value > found.error)
        return Measured(*_of(found), theory, False, large & ~shows, low, high)

    yield "s_xi", measured(logs.apply(np.exp), np.exp(exact), np.exp(low), np.exp(high))
    slope = logs.apply(lambda rows: sigma(rows, rows))
    yield (
        "sigma_effective",
        measured(slope, sigma(exact, exact), sigma(low, high), sigma(high, low)),
    )


def _giant_theory(run: Run) -> Array:
    """m at infinite N. The last merge stands for p = 1, which no finite time reaches."""
    if run.axis is not Axis.P:
        return 0 * run.exact_p
    return run.theory.giant(np.where(run.merges == run.n - 1, 1, run.exact_p))


def _mean(run: Run, array: str, unit: Any = 1) -> _Statistic:
    """The mean of an array over the replicas, divided by `unit`."""
    sample, tally = run.sample(array), run.tally(array)
    value, error = tally.mean / unit, tally.mean_error / unit
    return value, error, lambda: sample.resampled_mean.apply(lambda rows: rows / unit)


def _std(run: Run, array: str, unit: Any = 1) -> _Statistic:
    """The standard deviation of an array over the replicas, divided by `unit`."""
    sample, tally = run.sample(array), run.tally(array)
    value, error = tally.std / unit, tally.std_error / unit
    return value, error, lambda: sample.resampled_std.apply(lambda rows: rows / unit)


def _variance(run: Run, array: str, unit: Any) -> _Statistic:
    """The variance of an array over the replicas, divided by the square of `unit`."""
    sample, tally = run.sample(array), run.tally(array)
    value, error = tally.variance / unit**2, tally.variance_error / unit**2
    return value, error, lambda: sample.resampled_std.apply(lambda rows: (rows / unit) ** 2)


def _of(found: Resampled) -> _Statistic:
    """A statistic whose error is the jackknife's."""
    return found.value, found.error, lambda: found
