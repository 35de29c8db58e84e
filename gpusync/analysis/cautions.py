"""When a number should not be trusted. docs/analysis.md gives the reasons."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusync import theory
from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array, RunningMoments

FEW_REPLICAS = "few-replicas"
FEW_CARRIERS = "few-carriers"
FINITE_SIZE = "finite-size"

LEAST_REPLICAS = 30
LEAST_CARRIERS = 10
MARGIN = 100

MEANINGS = {
    FEW_REPLICAS: f"under {LEAST_REPLICAS} replicas, so the error is itself uncertain",
    FEW_CARRIERS: "a few replicas carry the variance, so the error may be too low",
    FINITE_SIZE: "N is too small here for the infinite-N theory to apply",
}


def carrying_share(run: Run, k: int) -> Array:
    """M_(k+1) / (N M_k): the size that carries M_k, over N. Finite N shifts M_k by about this."""
    low, high = (theory.moment(j, run.exact_p, **run.model.keywords) for j in (k, k + 1))
    return high / np.where(np.isfinite(high), low, 1.0) / run.n


def large_enough(run: Run, k: int = 1) -> NDArray[np.bool_]:
    """At each snapshot, whether the infinite-N theory of M_k applies; k = 1 stands for all else."""
    if run.model.theory is None:  # so there is nothing that N could be too small for
        return np.ones(run.p.size, dtype=bool)
    if not run.model.grows_continuously:
        return carrying_share(run, k) * MARGIN <= 1
    outside_window = run.n * np.abs(1 - run.exact_p / run.model.threshold) ** 3 >= MARGIN
    if k == 1:  # the giant aside, the two sides of the threshold are alike
        return outside_window & (run.n - run.merges >= MARGIN)
    return outside_window & (carrying_share(run, k) * MARGIN <= 1)


def few_carry(moments: RunningMoments) -> NDArray[np.bool_]:
    """Normal data have count/3 carriers, so a small run is held to a tenth of its count."""
    return moments.carriers < min(LEAST_CARRIERS, moments.count / 10)


def few_carry_moment(run: Run, k: int) -> NDArray[np.bool_]:
    """Also asks the theory, since a run that missed the largest clusters looks well behaved."""
    with np.errstate(invalid="ignore"):  # moments that overflow give NaN, and are flagged
        below, middle, above = (
            np.log(theory.moment(2 * k + j, run.exact_p, **run.model.keywords)) for j in (-1, 0, 1)
        )
        # M_2k sets the variance of M_k. It rests on clusters of size about √(above/below).
        clusters = np.log(float(run.n) * run.replicas) + middle - k * (above - below)
    rare = large_enough(run, k) & ~(clusters >= np.log(LEAST_CARRIERS)) & (run.merges > 0)
    rare &= ~np.isnan(middle)  # no theory
    return rare | few_carry(run.moments("moment"))[:, list(run.dataset["k"].values).index(k)]


def label(run: Run, sparse: ArrayLike, large: ArrayLike) -> NDArray[Any]:
    """For each number, the names of its cautions, separated by spaces."""
    names = (FEW_REPLICAS,) * (run.replicas < LEAST_REPLICAS)
    more = [(), (FEW_CARRIERS,), (FINITE_SIZE,), (FEW_CARRIERS, FINITE_SIZE)]
    texts = np.array([" ".join(names + extra) for extra in more], dtype=object)
    return texts[np.asarray(sparse) + 2 * ~np.asarray(large)]
