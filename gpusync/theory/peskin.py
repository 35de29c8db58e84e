"""Peskin's oscillators in their first two periods. docs/theory.md has the derivations.

In the first period only singles fire, and each takes a Poisson number of others with it. In the
second, the clusters that they formed fire in the same order, and only c is known.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusync.models.peskin import Peskin
from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

# The second period's theory is given only where a simulation has confirmed it.
SECOND_PERIOD_COUPLINGS = (0.01, 10.0)
SECOND_PERIOD_LEAKS = (-100.0, 0.99)

_OVERFLOWING_ORDER = 1000  # by here the moments are infinite as floats
_ROUNDING = 1e-12
_SCATTERS = 3  # this many standard deviations from the end of a period, few replicas are past it


class Theory(Solution[Peskin]):
    """The theory of Peskin's oscillators. ρ = e^(γt) is the density of the unfired voltages."""

    def clusters_at(self, time: Array) -> Array:
        first_end = end_of_first_period(self.model)
        is_first = time <= first_end * (1 + _ROUNDING)
        clusters = np.where(is_first, 1 - _merged(self.model, np.minimum(time, first_end)), np.nan)
        if not is_first.all() and (second := self._second_period):
            is_second = ~is_first & (time <= second.end)
            if is_second.any():
                clusters[is_second] = second.state_at(np.asarray(time)[is_second])[1]
        return clusters[()]

    def density(self, s: np.ndarray, p: Array) -> Array:
        firings, rho = self._first_period(p)
        coupling = self.model.coupling
        unfired = np.where(s == 1, np.maximum(1 - firings - p, 0), 0)
        return firings * _mean_poisson(s - 1, coupling, coupling * rho) + unfired

    def firings(self, p: Array) -> Array:
        return self._first_period(p)[0]

    def giant(self, p: Array) -> Array:
        return 0 * self._time_at(p)

    @np.errstate(over="ignore", invalid="ignore")
    def moment(self, k: int, p: Array) -> Array:
        if k < 2:
            return super().moment(k, p)
        firings, rho = self._first_period(p)
        # For K ~ Poisson(μ), ⟨(1 + K)^k⟩ = Σ_j S(k + 1, j + 1) μ^j, with Stirling numbers S.
        powers = np.arange(min(k, _OVERFLOWING_ORDER) + 1)
        highest = self.model.coupling * np.maximum(rho, 1)[..., None]
        terms = np.where(powers == 0, np.ones_like(highest), 0.0)
        for _ in powers[1:]:
            terms[..., 1:] = (powers[1:] + 1) * terms[..., 1:] + highest * terms[..., :-1]
        # The mean of (μ/highest)^j, as μ runs evenly from κ to κρ.
        means = np.cumsum(np.minimum(rho, 1 / rho)[..., None] ** powers, axis=-1) / (powers + 1)
        fired = firings * (terms * means).sum(axis=-1)
        return np.where(p == 0, 1.0, 1 - firings - p + fired)[()]

    def carrying_size(self, k: int, p: Array) -> Array:
        """M_2 is unknown in the second period, and is estimated to grow there as 1/c."""
        size = super().carrying_size(k, p)
        if k > 1:
            return size
        first_end = _merged(self.model, end_of_first_period(self.model))
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = super().carrying_size(1, first_end) * (1 - first_end) / (1 - p)
        return np.where(np.isnan(size) & np.isfinite(self._time_at(p)), estimate, size)

    def is_near_a_kink(self, n: int, p: Array) -> NDArray[np.bool_]:
        """Replicas end a period at times that scatter by about a relative √(M_2/N)."""
        ends = [end_of_first_period(self.model)]
        if second := self._second_period:
            ends.append(second.end)
        end_times = np.array(ends)
        scatter = end_times * np.sqrt(self.carrying_size(1, 1 - self.clusters_at(end_times)) / n)
        return (np.abs(self._time_at(p)[..., None] - end_times) < _SCATTERS * scatter).any(axis=-1)

    def _first_period(self, p: Array) -> tuple[Array, Array]:
        """The firings / N and ρ at each p. Both are NaN after the first period."""
        coupling, leak = self.model.coupling, self.model.leak
        end = _merged(self.model, end_of_first_period(self.model))
        # The absolute term allows for a p that was rounded as 1 − c.
        within = np.where(p <= end * (1 + _ROUNDING) + 2e-16, np.minimum(p, end), np.nan)
        rho = np.sqrt(np.maximum(1 + 2 * leak / (1 - leak) * within / coupling, 0))
        return 2 * within / (coupling * (1 + rho)), rho

    def _time_at(self, p: Array) -> Array:
        """The time at each p, or NaN where c(t) is unknown. It is rough in the second period."""
        time = _time_of(self.model, self.firings(p))
        if np.isnan(time).any() and (second := self._second_period):
            times = np.linspace(end_of_first_period(self.model), second.end, 257)
            merged = 1 - second.state_at(times)[1]
            later = np.where(p <= merged[-1] + _ROUNDING, np.interp(p, merged, times), np.nan)
            time = np.where(np.isnan(time), later, time)
        return time

    @property
    def _second_period(self) -> "SecondPeriod | None":
        model = self.model
        is_confirmed = (
            model.window == "size"
            and SECOND_PERIOD_COUPLINGS[0] <= model.coupling <= SECOND_PERIOD_COUPLINGS[1]
            and SECOND_PERIOD_LEAKS[0] <= model.leak <= SECOND_PERIOD_LEAKS[1]
        )
        return second_period(model) if is_confirmed else None


def end_of_first_period(model: Peskin) -> float:
    """The time at which the last single has fired or been absorbed."""
    coupling, leak = model.coupling, model.leak
    root = math.sqrt(1 + 2 * leak / (1 - leak) * coupling / (1 + coupling) / (1 + coupling))
    return float(_time_of(model, 2 / (1 + coupling) / (1 + root)))


def _time_of(model: Peskin, firings: Any) -> Array:
    """The time in the first period by which there have been so many firings / N."""
    leak = model.leak
    return np.log1p(leak * firings / (1 - leak)) / leak if leak else np.asarray(firings)


def _merged(model: Peskin, time: Any) -> Array:
    """p at a time in the first period."""
    from scipy.special import exprel

    return np.asarray(model.coupling * ((1 - model.leak) * time) * exprel(2 * model.leak * time))


def _mean_poisson(count: np.ndarray, first: float, last: Array) -> Array:
    """The Poisson chance of `count`, averaged over the means from `first` to `last`."""
    from scipy.special import gammainc, gammaincc, gammaln, xlogy

    middle, is_narrow = (first + last) / 2, np.abs(last - first) < 1e-5 * first
    at_middle = np.exp(xlogy(count, middle) - middle - gammaln(count + 1))
    # Of the two tails, the smaller one keeps its digits in a difference.
    integral = np.where(
        middle < count + 1,
        gammainc(count + 1, last) - gammainc(count + 1, first),
        gammaincc(count + 1, first) - gammaincc(count + 1, last),
    )
    return np.where(is_narrow, at_middle, integral / np.where(is_narrow, 1, last - first))


class SecondPeriod(NamedTuple):
    """The solution of the second period's equations, up to the time `end`."""

    end: float
    state_at: Any  # times -> two rows: when the cluster that fires was formed, and c


@lru_cache(maxsize=64)
def second_period(model: Peskin) -> SecondPeriod:
    """Follow the clusters of the first period as they fire again, for the size window."""
    from scipy.integrate import solve_ivp
    from scipy.special import gammainc, gammaln

    coupling, leak, first_end = model.coupling, model.leak, end_of_first_period(model)

    def rate(time: float, state: Array) -> list[float]:
        formed = min(max(state[0], 0), 1.1 * first_end)  # a trial step may overshoot
        rho = math.exp(leak * formed)
        shrinking = math.exp(-leak * min(time - formed, model.period))  # q, of a gap in voltage
        mean = coupling * rho
        sizes = np.arange(1.0, mean + 8 * math.sqrt(mean) + 12)
        chances = np.exp((sizes - 1) * math.log(mean) - mean - gammaln(sizes))
        # The chance that a firer of each size reaches the cluster that is so many places behind it.
        places = np.arange(1.0, sizes[-1] / shrinking + 1)
        room = (1 - leak) * mean * np.maximum(sizes[:, None] / shrinking - places, 0)
        absorbed = chances @ gammainc(places, room).sum(axis=1)
        waiting = shrinking * (mean + 1 / (1 - leak)) - mean * (1 + mean) / (1 + absorbed)
        return [1 / waiting, -(1 - leak) * rho * absorbed / (1 + absorbed) / waiting]

    def last_has_fired(time: float, state: Array) -> float:
        return state[0] - first_end

    last_has_fired.terminal = True  # type: ignore[attr-defined]
    solved = solve_ivp(
        rate,
        (first_end, first_end + 2 * model.period),
        [0.0, 1 - float(_merged(model, first_end))],
        events=last_has_fired,
        dense_output=True,
        max_step=first_end / 8,
        rtol=1e-9,
        atol=1e-11,
    )
    return SecondPeriod(float(solved.t[-1]), solved.sol)
