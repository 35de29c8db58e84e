"""When a number should not be trusted. docs/analysis.md gives the reasons."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import Tally
from gpusync.theory import validity

FEW_REPLICAS = "few-replicas"
FEW_BLOCKS = "few-blocks"
FEW_CARRIERS = "few-carriers"
FINITE_SIZE = "finite-size"

LEAST_REPLICAS = 30
LEAST_CARRIERS = 10

MEANINGS = {
    FEW_REPLICAS: f"under {LEAST_REPLICAS} replicas, so the error is itself uncertain",
    FEW_BLOCKS: f"under {LEAST_REPLICAS} blocks of pooled counts, so the error is itself uncertain",
    FEW_CARRIERS: "a few replicas carry the variance, so the error may be too low",
    FINITE_SIZE: "N is too small here for the infinite-N theory to apply",
}


def large_enough(run: Run, k: int = 1) -> NDArray[np.bool_]:
    """Whether the infinite-N theory of M_k applies at each snapshot. k = 1 stands for all else."""
    return validity.applies(run.theory, run.n, run.exact_p, k)


def few_carry(tally: Tally) -> NDArray[np.bool_]:
    """Whether only a few replicas carry the variance, for each number of a tally.

    Normal data have a third as many carriers as replicas, so a small run needs only a tenth.
    """
    few = tally.carriers < min(LEAST_CARRIERS, tally.count / 10)
    if tally.events is None:
        return few
    return few | ((tally.events > 0) & (tally.events < LEAST_CARRIERS))


def few_carry_moment(run: Run, k: int) -> NDArray[np.bool_]:
    """Whether only a few clusters carry the variance of M_k, at each snapshot.

    The theory is asked too, since a run that has missed the largest clusters looks well behaved.
    """
    with np.errstate(invalid="ignore"):  # moments that overflow give NaN, and are flagged
        below, middle, above = (
            np.log(run.theory.moment(2 * k + j, run.exact_p)) for j in (-1, 0, 1)
        )
        # M_2k sets the variance of M_k. It rests on clusters of size about √(above/below).
        clusters = (
            np.log(float(run.n) * run.sample("moment").replicas) + middle - k * (above - below)
        )
    rare = large_enough(run, k) & ~(clusters >= np.log(LEAST_CARRIERS)) & (run.merges > 0)
    rare &= ~np.isnan(middle)  # no theory
    return rare | few_carry(run.tally("moment"))[:, run.orders.index(k)]


def of_few(run: Run, array: str) -> tuple[str, ...]:
    """The cautions that hold for all numbers from that array."""
    sample = run.sample(array)
    raised = {
        FEW_REPLICAS: sample.replicas < LEAST_REPLICAS,
        FEW_BLOCKS: sample.is_pooled and sample.tally.count < LEAST_REPLICAS,
    }
    return tuple(name for name, is_raised in raised.items() if is_raised)


def label(run: Run, array: str, sparse: ArrayLike, large: ArrayLike) -> NDArray[Any]:
    """The text of each number's cautions: their names, separated by spaces."""
    more = [(), (FEW_CARRIERS,), (FINITE_SIZE,), (FEW_CARRIERS, FINITE_SIZE)]
    texts = np.array([" ".join(of_few(run, array) + extra) for extra in more], dtype=object)
    return texts[np.asarray(sparse) + 2 * ~np.asarray(large)]
