"""The additive model, which is solved exactly."""

import math

import numpy as np

from gpusync.models.additive import Additive
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational
from gpusync.theory.moment_equations import WithMoments
from gpusync.theory.solution import discontinuous


class Theory(WithMoments[Additive]):
    """The closed forms for the kernel K = i, at infinite and at finite N."""

    def density(self, s: np.ndarray, p: Array) -> Array:
        return (1 - p) * borel(s, p)

    def mean_counts(self, s: np.ndarray, merges: np.ndarray, n: int) -> Array:
        from scipy.stats import binom

        part = np.minimum(s, n - 1).astype(np.float64)
        others = n - 1.0 - merges
        counts = n * others / (part * (n - part)) * binom.pmf(part - 1, merges, part / n)
        return np.where(s < n, counts, (s == n) & (others == 0))[()]

    def moment_growth(self, k: int) -> Rational:
        return k

    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        pairs = (lower[j + 1] * lower[k - j] * math.comb(k, j) for j in range(1, k - 1))
        return ExponentialSum.total(pairs)

    def moment_exponent(self, k: int) -> float:
        return 2.0 * (k - 1)

    def predictions(self) -> dict[str, float]:
        return {"tau": 1.5, **discontinuous(sigma=0.5)}


def borel(s: np.ndarray, ratio: Array) -> Array:
    """The chance that a branching process with a mean of `ratio` children has s members."""
    from scipy.special import gammaln, xlogy

    return np.exp(xlogy(s - 1, s * ratio) - s * ratio - gammaln(s + 1))
