"""The kernel i^a j^b below its threshold, from the rate equation. See docs/theory.md."""

import logging
import math
from typing import Any

import numpy as np

from gpusync.models.power import Power
from gpusync.theory import additive, constant, erdos_renyi, size_grid
from gpusync.theory.checks import Array
from gpusync.theory.rate_equation import require_solvable_size
from gpusync.theory.solution import Solution, depth, discontinuous

_log = logging.getLogger(__name__)

# By (a, b), the kernels that are solved exactly.
_SOLVED: dict[tuple[float, float], type[Solution[Any]]] = {
    (0, 0): constant.Theory,
    (1, 0): additive.Theory,
    (1, 1): erdos_renyi.Theory,
}
_NOISE_FLOOR = 1e-10  # a c_s below this times c is lost in the rounding of the FFT


class Theory(Solution[Power]):
    """The numerical solution. It ends where M_3/M_2 is `size_grid.REACH`, and is NaN after that."""

    solves_every_p_at_once = True

    @classmethod
    def for_model(cls, model: Power) -> Solution[Any]:
        return _SOLVED.get((model.a, model.b), cls)(model)

    def density(self, s: np.ndarray, p: Array) -> Array:
        largest = int(s.max(initial=1))
        require_solvable_size(largest)
        times, row = np.unique(depth(p), return_inverse=True)
        table = np.full((times.size, largest), np.nan)
        table[times == 0] = np.eye(1, largest)
        table[times == np.inf] = 0
        if (is_solved := (times > 0) & (times <= self._weights.end)).any():
            table[is_solved] = self._small_sizes(largest, times[is_solved])
        return table[row.reshape(p.shape), s - 1][()]

    def moment(self, k: int, p: Array) -> Array:
        if k < 2:
            return super().moment(k, p)
        values, u = np.select([p == 0, p == 1], [1.0, np.inf], np.nan), depth(p)
        is_solved = (u > 0) & (u <= self._weights.end)
        if k <= size_grid.HIGHEST_ORDER and is_solved.any():
            values[is_solved] = self._weights.moment(k, u[is_solved])
        return values[()]

    def giant(self, p: Array) -> Array:
        if not self.model.grows_continuously:
            return super().giant(p)
        return np.select([depth(p) <= self._weights.end, p == 1], [0.0, 1.0], np.nan)[()]

    def carrying_size(self, k: int, p: Array) -> Array:
        """M_(k+1)/M_k. Where the solution has ended, that is larger than any N allows for."""
        size = super().carrying_size(min(k, size_grid.HIGHEST_ORDER - 1), p)
        return np.where(depth(p) > self._weights.end, np.inf, size)

    @np.errstate(invalid="ignore")
    def critical_density(self, p: Array) -> Array:
        """M_2³/M_3², which needs no p_c. For Erdős–Rényi it equals the usual (1 − p/p_c)³."""
        return self.moment(2, p) ** 3 / self.moment(3, p) ** 2

    def moment_exponent(self, k: int) -> float:
        return (k - 1) / self.predictions().get("sigma", math.nan)

    def predictions(self) -> dict[str, float]:
        homogeneity = self.model.homogeneity
        if homogeneity > 1:  # τ and σ are known only numerically, and τ is not (λ + 3)/2
            return {}
        if homogeneity == 1:  # the sizes grow faster than any power of 1 − p, so there is no σ
            return {"tau": 2.0}
        if self.model.b == 0:  # σ is known only numerically, and is not 1 − λ
            return {"jump": 1.0, "largest_at_jump": 1.0}
        return {"tau": 1 + homogeneity, **discontinuous(sigma=1 - homogeneity)}

    @property
    def _weights(self) -> size_grid.Weights:
        return size_grid.solve(self.model.a, self.model.b)

    def _small_sizes(self, largest: int, times: Array) -> Array:
        """c_s for s = 1..largest (columns) at each ascending u (rows). NaN is noise.

        Once M_a and M_b are known, no size depends on a larger one. The state is c_s/c.
        """
        from scipy import fft
        from scipy.integrate import solve_ivp

        weights, exponents = self._weights, np.array([[self.model.a], [self.model.b]])
        powers, of_nodes = np.arange(1, largest + 1) ** exponents, weights.nodes ** (exponents - 1)
        points = fft.next_fast_len(2 * largest, real=True)

        def rate(u: float, shares: Array) -> Array:
            _log.debug("Solving the rate equation", extra={"done": u / times[-1]})
            # The chance that the first, and the second, cluster of a merge has each size.
            picks = powers * shares * (math.exp(-u) / (of_nodes @ weights.masses_at(u)))[:, None]
            change = shares - picks.sum(axis=0)
            change[1:] += fft.irfft(fft.rfft(picks, points).prod(axis=0), points)[: largest - 1]
            return np.asarray(change)

        shares = solve_ivp(
            rate,
            (0.0, times[-1]),
            np.eye(1, largest)[0],
            method="DOP853",
            t_eval=times,
            rtol=1e-6 if self.is_rough else 1e-9,
            atol=1e-15 if self.is_rough else 1e-17,
        ).y.T
        return np.where(shares > _NOISE_FLOOR, shares, np.nan) * np.exp(-times)[:, None]
