"""Peskin's oscillators with no leak, in their first period: until t = 1/(1 + κ), or p = κt.

Only singles have fired by then, one each 1/N of time, each taking a Poisson number with it.
"""

import math

import numpy as np

from gpusync.models.peskin import Peskin
from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

_OVERFLOWING_ORDER = 1000  # by here the moments are infinite as floats


class Theory(Solution[Peskin]):
    def clusters_at(self, time: Array) -> Array:
        return 1 - self.model.coupling * self._in_first_period(time)

    def density(self, s: np.ndarray, p: Array) -> Array:
        from scipy.special import gammaln, xlogy

        k, time = self.model.coupling, self._time(p)
        fired = time * np.exp(xlogy(s - 1, k) - k - gammaln(s))
        return fired + (s == 1) * np.maximum(1 - (1 + k) * time, 0)

    def firings(self, p: Array) -> Array:
        return self._time(p)

    def giant(self, p: Array) -> Array:
        return 0 * self._time(p)

    @np.errstate(over="ignore", invalid="ignore")
    def moment(self, k: int, p: Array) -> Array:
        if k < 2:
            return super().moment(k, p)
        # For K ~ Poisson(κ), ⟨K^(j+1)⟩ = κ ⟨(1 + K)^j⟩.
        coupling, powers, time = np.float64(self.model.coupling), [np.float64(1)], self._time(p)
        for j in range(min(k, _OVERFLOWING_ORDER) + 1):
            shifted = sum(float(math.comb(j, i)) * powers[i] for i in range(j + 1))
            powers.append(coupling * shifted)
        return np.where(time == 0, 1.0, 1 + time * (shifted - 1 - coupling))[()]

    def _time(self, p: Array) -> Array:
        return self._in_first_period(p / self.model.coupling)

    def _in_first_period(self, time: Array) -> Array:
        holds = (time * (1 + self.model.coupling) <= 1 + 1e-12) & (self.model.leak == 0)
        return np.where(holds | (time == 0), time, np.nan)
