"""Each quantity of a summary, for one N."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpusync.analysis import characteristic
from gpusync.analysis.cautions import (
    LEAST_CARRIERS,
    few_carry,
    few_carry_moment,
    label,
    large_enough,
)
from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array
from gpusync.theory.validity import MARGIN


class Estimate(NamedTuple):
    name: str
    axes: tuple[str, ...]  # after that of the snapshots
    value: Any
    error: Any
    theory: Any
    caution: Any
    bounds: tuple[Any, ...] = ()


def times(run: Run) -> Iterator[Estimate]:
    t, known = run.moments("t"), run.theory
    caution = label(run, "t", few_carry(t), large_enough(run))
    yield Estimate("t_mean", (), t.mean, t.mean_error, known.mean_time(run.exact_p), caution)
    caution = label(run, "t", few_carry(t), large_enough(run, 2))
    yield Estimate("t_std", (), t.std, t.std_error, known.time_std(run.exact_p, run.n), caution)


def clusters(run: Run) -> Iterator[Estimate]:
    merges, n, exact = run.moments("merges"), run.n, run.theory.clusters_at(run.grid)
    caution = label(run, "merges", few_carry(merges), large_enough(run))
    yield Estimate("c", (), (n - merges.mean) / n, merges.mean_error / n, exact, caution)
    spread = run.theory.clusters_std(run.grid, n)
    caution = label(run, "merges", few_carry(merges), large_enough(run, 2))
    yield Estimate("c_std", (), merges.std / n, merges.std_error / n, spread, caution)
    share = run.tally_of("merges", lambda block: block == n - 1)
    rarer = np.minimum(share.mean, 1 - share.mean) * run.replicas
    caution = label(run, "merges", (rarer > 0) & (rarer < LEAST_CARRIERS), large_enough(run))
    # At infinite N, no finite time is enough.
    yield Estimate("synchronized", (), share.mean, share.mean_error, 0 * exact, caution)


def giant(run: Run) -> Iterator[Estimate]:
    size, n = run.moments("largest"), float(run.n)
    exact = run.theory.giant(np.where((run.merges == n - 1) & (run.axis == "p"), 1, run.exact_p))
    exact = np.where(np.isnan(run.exact_p), np.nan, exact if run.axis == "p" else 0.0)
    caution = label(run, "largest", few_carry(size), large_enough(run))
    yield Estimate("m", (), size.mean / n, size.mean_error / n, exact, caution)
    # m does not fluctuate at infinite N.
    yield Estimate(
        "m_var", (), size.variance / n**2, size.variance_error / n**2, 0 * exact, caution
    )


def moments(run: Run) -> Iterator[Estimate]:
    moment, orders = run.moments("moment"), run.label("k").tolist()
    exact = np.transpose([run.theory.moment(k, run.exact_p) for k in orders])
    large = np.transpose([large_enough(run, k) for k in orders])
    sparse = np.transpose([few_carry_moment(run, k) for k in orders])
    caution = label(run, "moment", sparse, large)
    yield Estimate("moment", ("k",), moment.mean, moment.mean_error, exact, caution)


def densities(run: Run, exact: Array) -> Iterator[Estimate]:
    counts, scale = run.moments("counts"), run.widths * float(run.n)
    merges = run.merges[:, None]
    # An empty bin reads 0 ± 0, which is exact only if it cannot be filled.
    unseen = (counts.mean == 0) & (run.s_min <= merges + 1) & (merges < run.n - 1)
    large = large_enough(run)[:, None] & (run.s_max * MARGIN <= run.n)
    caution = label(run, "counts", unseen | few_carry(counts), large)
    yield Estimate("c_s", ("s",), counts.mean / scale, counts.mean_error / scale, exact, caution)
    variance, error = counts.variance / scale**2, counts.variance_error / scale**2
    yield Estimate("c_s_var", ("s",), variance, error, np.nan, caution)


def scaling(run: Run, exact: Array) -> Iterator[Estimate]:
    """`exact` is ln s_ξ at infinite N."""
    logs, low, high = characteristic.log_size(run)
    size, sigma = logs.apply(np.exp), characteristic.effective_sigma(run)
    large = large_enough(run) & (logs.value <= np.log(run.n / MARGIN))
    caution, bounds = label(run, "counts", np.zeros_like(large), large), (np.exp(low), np.exp(high))
    yield Estimate("s_xi", (), size.value, size.error, np.exp(exact), caution, bounds)
    local = logs.apply(lambda rows: sigma(rows, rows))
    bounds = sigma(low, high), sigma(high, low)
    yield Estimate(
        "sigma_effective", (), local.value, local.error, sigma(exact, exact), caution, bounds
    )
