"""The random graph, with p counting merges and not edges."""

import math
from fractions import Fraction

import numpy as np

from gpusync.models.erdos_renyi import ErdosRenyi
from gpusync.theory.additive import borel
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational
from gpusync.theory.moment_equations import WithMoments


class Theory(WithMoments[ErdosRenyi]):
    """The closed forms for the kernel K = ij, on both sides of its threshold."""

    def density(self, s: np.ndarray, p: Array) -> Array:
        return (p < 1) * borel(s, _mean_degree(np.where(p < 1, p, 0.0))) / s

    def giant(self, p: Array) -> Array:
        return 1 - _finite_mass(p)

    def moment_growth(self, k: int) -> Rational:
        return 1 if k == 2 else k

    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        pairs = (lower[j + 1] * lower[k - j + 1] * math.comb(k, j) for j in range(2, k - 1))
        return ExponentialSum.total(pairs) * ExponentialSum.term(Fraction(1, 2), -1)

    def moment_exponent(self, k: int) -> float:
        return 2.0 * k - 3

    def predictions(self) -> dict[str, float]:
        # In the critical window, of width N^−1/3, the largest clusters are of order N^2/3.
        in_window = {"jump": 2 / 3, "jump_spread": -1 / 3, "largest_at_jump": 2 / 3}
        return {"tau": 2.5, "sigma": 0.5, **in_window}


def _finite_mass(p: Array) -> Array:
    """The share x = 1 − m outside the giant, which solves c = x + x² ln x / (2 (1 − x))."""
    from scipy.optimize import brentq

    def one(c: float) -> float:
        if not 0 < c < 0.5:
            return float(c > 0)

        def excess(x: float) -> float:
            return x + x * x / 2 * (np.log(x) / (1 - x) if x < 1 else -1.0) - c

        return brentq(excess, c, 1.0, xtol=1e-300, rtol=1e-15)

    return np.vectorize(one, otypes=[np.float64])(1 - p)


def _mean_degree(p: Array) -> Array:
    """The random graph's mean degree once pN edges have joined different clusters, for p < 1."""
    x = _finite_mass(p)
    return np.where(x < 1, -np.log(x) / np.where(x < 1, 1 - x, 1.0), 2 * p)
