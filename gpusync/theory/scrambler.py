"""The scrambler, with its variants. docs/theory.md has the derivations."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from gpusync.models.scrambler import Scrambler
from gpusync.theory import covariance, front, rate_equation
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational
from gpusync.theory.moment_equations import WithMoments, exact_moment
from gpusync.theory.solution import depth, discontinuous


class Theory(WithMoments[Scrambler]):
    """The scrambler's theory for any coupling and leak, and for both windows."""

    solves_every_p_at_once = True

    def density(self, s: np.ndarray, p: Array) -> Array:
        grid, row = np.unique(p, return_inverse=True)
        inner = (grid > 0) & (grid < 1)
        larger = np.zeros(())
        if s.max(initial=1) > 1 and inner.any():
            solved = rate_equation.solve(int(s.max()), grid[inner], self.model, self.is_rough)
            table = np.zeros((grid.size, solved.shape[1]))
            table[inner] = solved
            larger = table[row.reshape(p.shape), s - 1]
        return np.where(s == 1, self._singletons(p), larger)[()]

    def density_covariance(self, r: np.ndarray, s: np.ndarray, p: Array) -> Array:
        return covariance.of_sizes(r, s, p, self.model, self.is_rough)

    def bin_variance(self, s_min: np.ndarray, s_max: np.ndarray, p: Array) -> Array:
        return covariance.of_bins(s_min, s_max, p, self.model, self.is_rough)

    def _singletons(self, p: Array) -> Array:
        """c_1 in closed form: c² exp(Ei(−1) − Ei(−c)) with the defaults."""
        from scipy.special import expi

        k = self.model.coupling
        c = np.where(p < 1, 1 - p, 1.0)
        gain = expi(-k) - expi(-k * c)
        if self.model.window == "fixed":
            exponent = np.expm1(-k * c) / (k * c) - np.expm1(-k) / k - gain
        else:
            exponent = (gain + np.log(c)) / k
        return (1 - p) * np.exp(exponent)

    @np.errstate(over="ignore")
    def mean_time(self, p: Array) -> Array:
        u = depth(p)
        waiting = np.expm1(u) if self.model.window == "fixed" else u
        return (u + waiting / self.model.coupling) / (1 - self.model.leak)

    @np.errstate(over="ignore")
    def time_variance(self, p: Array) -> Array:
        u, k = depth(p), self.model.coupling

        def integral(power: float) -> Array:
            """The integral of c^−power over p, from 0."""
            return np.expm1((power - 1) * u) / (power - 1)

        if self.model.window == "fixed":
            variance = integral(2) + (3 * integral(3) + integral(4) / k) / k
        else:
            variance = integral(3 + k) / k + np.square(1 + 1 / k) * integral(2)
        return variance / np.square(1 - self.model.leak)

    @np.errstate(over="ignore")
    def firings(self, p: Array) -> Array:
        """A firing absorbs κ clusters on average, and κc with the fixed window."""
        return (depth(p) if self.model.window == "fixed" else p) / self.model.coupling

    def clusters_at(self, time: Array) -> Array:
        from scipy.special import wrightomega

        k, elapsed = self.model.coupling, time * (1 - self.model.leak)
        if self.model.window == "size":
            return np.exp(-elapsed / (1 + 1 / k))
        # u + (e^u − 1)/κ = elapsed, solved for e^u/κ.
        return 1 / np.maximum(1, k * wrightomega(elapsed + 1 / k - math.log(k)))

    @np.errstate(invalid="ignore")
    def clusters_std(self, time: Array, n: Any) -> Array:
        """A replica that is early by σ_t has merged further by that much times |dc/dt|."""
        k, c = self.model.coupling, self.clusters_at(time)
        slowness = 1 + 1 / (k * c if self.model.window == "fixed" else k)
        return self.time_std(1 - c, n) * c * (1 - self.model.leak) / slowness

    def front(self, u: Array) -> tuple[Array, Array]:
        if not self._has_front:
            return super().front(u)
        return front.position(self.model.coupling, u)

    def size_slope(self, s: Array, p: Array) -> Array:
        if not self._has_front:
            return super().size_slope(s, p)
        return 2 + front.slope_behind(self.model.coupling, s, p)

    @property
    def _has_front(self) -> bool:
        """Whether the rate equation is a travelling front that its solver can follow."""
        low, high = front.COUPLINGS
        return self.model.window == "size" and low <= self.model.coupling <= high

    def moment_growth(self, k: int) -> Rational:
        if self.model.window == "fixed":
            return 0
        # ((1 + coupling)^k − 1) / coupling
        return sum((1 + _exact(self.model.coupling)) ** power for power in range(k))

    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        total, per_merge = ExponentialSum.total, Fraction(1, _exact(self.model.coupling))
        if self.model.window == "size":
            return total(lower[j] * _bell(k, j, self) for j in range(2, k)) * per_merge
        firer = total(
            lower[k - i] * _bell(i, j, self) * math.comb(k, i)
            for i in range(1, k)
            for j in range(1, i + 1)
        )
        absorbed = total(_bell(k, j, self) for j in range(2, k + 1))
        return total([firer * ExponentialSum.term(per_merge, 1), absorbed * per_merge])

    @np.errstate(over="ignore")
    def moment_exponent(self, k: int) -> float:
        if self.model.window == "fixed":
            return k - 1.0
        coupling = self.model.coupling
        rise = np.expm1(k * np.log1p(coupling)) if coupling < 1 else np.power(1.0 + coupling, k) - 1
        # At weak coupling the lower moments drive M_k faster than it grows by itself.
        return float(2 + coupling if k == 2 else max(rise / coupling, (k - 1) * (2 + coupling)))

    def predictions(self) -> dict[str, float]:
        if self.model.window == "fixed":  # its equation is no front, and c_s no power of s
            return {"sigma_t": -0.5, "jump": 1.0, "largest_at_jump": 1.0}
        sigma = 1 / front.limiting_speed(self.model.coupling)
        return {
            "sigma_t": -0.5,
            "tau": 2 - sigma,
            "tail": front.tail_exponent(self.model.coupling),
            "synchrony_slope": self._synchrony_slope(sigma),
            **discontinuous(sigma),
        }

    def _synchrony_slope(self, sigma: float) -> float:
        """The giant forms at u = σ ln N, and must then absorb about N^(1 − σ) clusters."""
        k, leak = self.model.coupling, self.model.leak
        forming = (1 + 1 / k) * sigma / (1 - leak)
        if k >= 1:  # the giant's window soon covers every voltage
            return forming
        # Each firing of the giant leaves the share 1 − κ. The next comes after the others have
        # charged across its window, and then after an exponential wait for its turn.
        across_window = math.log1p(leak * k / (1 - leak)) / leak if leak else k
        return forming + (1 - sigma) * (across_window + 1 / (1 - leak)) / -math.log1p(-k)


def _exact(value: float) -> Rational:
    """A float as the fraction that it is written as, such as 1/10, to keep the arithmetic short."""
    return int(value) if value == int(value) else Fraction(repr(float(value)))


@lru_cache(maxsize=4096)
def _bell(k: int, j: int, known: Theory) -> ExponentialSum:
    """The g_{k,j} of the paper's Appendix A at z = 0: a Bell polynomial in the derivatives of x.

    x = z + coupling·(G − c), without the z for the fixed window.
    """
    if j == 1:
        coupling = _exact(known.model.coupling)
        if k == 1 and known.model.window == "size":
            return ExponentialSum.term(1 + coupling)
        return exact_moment(k, known) * coupling
    return ExponentialSum.total(
        _bell(i, 1, known) * math.comb(k - 1, i - 1) * _bell(k - i, j - 1, known)
        for i in range(1, k - j + 2)
    )
