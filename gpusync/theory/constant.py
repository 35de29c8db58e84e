"""The constant kernel. With n clusters, the sizes are a uniform composition of N into n parts."""

import math

import numpy as np

from gpusync.models.constant import Constant
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational
from gpusync.theory.moment_equations import WithMoments
from gpusync.theory.solution import discontinuous


class Theory(WithMoments[Constant]):
    """The closed forms for the kernel K = 1, at infinite and at finite N."""

    def density(self, s: np.ndarray, p: Array) -> Array:
        return (1 - p) ** 2 * p ** (s - 1.0)

    def mean_counts(self, s: np.ndarray, merges: np.ndarray, n: int) -> Array:
        from scipy.stats import nhypergeom

        # Of the N − 1 links of a chain, `merges` are closed. A part runs to the first open one.
        first_part = nhypergeom.pmf(s - 1, n - 1, np.minimum(merges, n - 2), 1)
        return np.where(merges < n - 1, (n - merges) * first_part, s == n)[()]

    def moment_growth(self, k: int) -> Rational:
        return 0

    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        pairs = (lower[j] * lower[k - j] * math.comb(k, j) for j in range(1, k))
        return ExponentialSum.total(pairs) * ExponentialSum.term(1, 1)

    def moment_exponent(self, k: int) -> float:
        return k - 1.0

    def predictions(self) -> dict[str, float]:
        return discontinuous(sigma=1.0)  # c_s is no power of s, so there is no τ
