"""For each recorded array, its averages at every snapshot of one N, with theory and cautions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusync.analysis import characteristic
from gpusync.analysis.cautions import (
    LEAST_CARRIERS,
    few_carry,
    few_carry_moment,
    label,
    large_enough,
)
from gpusync.analysis.results import Estimate
from gpusync.analysis.runs import Run
from gpusync.analysis.study import (
    Study,
)
from gpusync.models.axes import Axis
from gpusync.theory.validity import MARGIN, carrying_share

Estimates = Iterator[tuple[str, Estimate]]


class Job(NamedTuple):
    study: Study
    theory_size: int  # up to which c_s gets its theory


def times(run: Run, job: Job) -> Estimates:
    t, known = run.tally("t"), run.theory
    caution = label(run, "t", few_carry(t), large_enough(run))
    yield "t_mean", Estimate(t.mean, t.mean_error, known.mean_time(run.exact_p), caution)
    caution = label(run, "t", few_carry(t), large_enough(run, 2))
    yield "t_std", Estimate(t.std, t.std_error, known.time_std(run.exact_p, run.n), caution)


def clusters(run: Run, job: Job) -> Estimates:
    merges, n = run.tally("merges"), run.n
    when = np.where(run.axis is Axis.TIME, run.grid, np.nan)
    exact, spread = run.theory.clusters_at(when), run.theory.clusters_std(when, n)
    caution = label(run, "merges", few_carry(merges), large_enough(run))
    yield "c", Estimate((n - merges.mean) / n, merges.mean_error / n, exact, caution)
    caution = label(run, "merges", few_carry(merges), large_enough(run, 2))
    yield "c_std", Estimate(merges.std / n, merges.std_error / n, spread, caution)


def synchronized(run: Run, job: Job) -> Estimates:
    share = run.sample("merges").tally_of(lambda block: block == run.n - 1, resample=False)
    rarer = np.minimum(share.mean, 1 - share.mean) * share.count
    caution = label(run, "merges", (rarer > 0) & (rarer < LEAST_CARRIERS), large_enough(run))
    # At infinite N, no finite time is enough.
    yield "synchronized", Estimate(share.mean, share.mean_error, 0 * run.exact_p, caution)


def _giant_theory(run: Run) -> np.ndarray:
    if run.axis is not Axis.P:
        return 0 * run.exact_p
    return run.theory.giant(np.where(run.merges == run.n - 1, 1, run.exact_p))


def giant(run: Run, job: Job) -> Estimates:
    size, n, exact = run.tally("largest"), float(run.n), _giant_theory(run)
    caution = label(run, "largest", few_carry(size), large_enough(run))
    yield "m", Estimate(size.mean / n, size.mean_error / n, exact, caution)
    # m does not fluctuate at infinite N.
    yield "m_var", Estimate(size.variance / n**2, size.variance_error / n**2, 0 * exact, caution)


def binder(run: Run, job: Job) -> Estimates:
    powers = run.sample("largest").tally_of(lambda block: (block[..., None] / run.n) ** [2, 4])
    ratio = powers.resampled_mean.apply(
        lambda rows: rows[..., 1] / np.where(rows[..., 0] > 0, rows[..., 0], np.nan) ** 2
    )
    caution = label(run, "largest", few_carry(powers)[:, 1], large_enough(run))
    exact = np.where(_giant_theory(run) > 0, 1.0, np.nan)
    yield "binder", Estimate(ratio.value, ratio.error, exact, caution)


def second(run: Run, job: Job) -> Estimates:
    size = run.tally("second")
    caution = label(run, "second", few_carry(size), True)
    yield "second", Estimate(size.mean, size.mean_error, np.nan, caution)


def firings(run: Run, job: Job) -> Estimates:
    count, exact = run.tally("firings"), run.n * run.theory.firings(run.exact_p)
    caution = label(run, "firings", few_carry(count), large_enough(run))
    yield "firings", Estimate(count.mean, count.mean_error, exact, caution)


def moments(run: Run, job: Job) -> Estimates:
    moment = run.tally("moment")
    exact = np.transpose([run.theory.moment(k, run.exact_p) for k in run.orders])
    large = np.transpose([large_enough(run, k) for k in run.orders])
    sparse = np.transpose([few_carry_moment(run, k) for k in run.orders])
    caution = label(run, "moment", sparse, large)
    yield "moment", Estimate(moment.mean, moment.mean_error, exact, caution)


def densities(run: Run, job: Job) -> Estimates:
    counts, scale = run.tally("counts"), run.widths * float(run.n)
    merges, exact = run.merges[:, None], job.study.density_theory(run, job.theory_size)
    # An empty bin reads 0 ± 0, which is exact only if it cannot be filled.
    unseen = (counts.mean == 0) & (run.s_min <= merges + 1) & (merges < run.n - 1)
    large = large_enough(run)[:, None] & (run.s_max * MARGIN <= run.n)
    caution = label(run, "counts", unseen | few_carry(counts), large)
    yield "c_s", Estimate(counts.mean / scale, counts.mean_error / scale, exact, caution)
    variance, error = counts.variance / scale**2, counts.variance_error / scale**2
    yield "c_s_var", Estimate(variance, error, np.nan, caution)


def scaling(run: Run, job: Job) -> Estimates:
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
