"""Exact solutions of the moment equations, one order after another."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np

from gpusync.errors import InputError
from gpusync.theory.checks import Array
from gpusync.theory.exponential_sum import ExponentialSum, Rational
from gpusync.theory.solution import Solution, Solved

# The scrambler's M_k has about one term for each partition of k − 1.
_MOST_TERMS = 1000
_LOG_LARGEST_FLOAT = math.log(np.finfo(np.float64).max)


class WithMoments(Solution[Solved], ABC):
    """A theory whose moments obey dM_k/du = growth·M_k + source, with u = −ln(1 − p/p_c).

    The source holds only lower moments, so each order can be solved exactly from those before it.
    """

    @abstractmethod
    def moment_growth(self, k: int) -> Rational:
        """The factor on M_k in dM_k/du."""

    @abstractmethod
    def moment_source(self, k: int, lower: dict[int, ExponentialSum]) -> ExponentialSum:
        """The part of dM_k/du that holds only the moments in `lower`, which are by their order."""

    def moment(self, k: int, p: Array) -> Array:
        if k < 2:
            return super().moment(k, p)
        reduced = p.ravel() / self.model.threshold
        values = np.where(reduced == 0, 1.0, np.inf)
        finite = (reduced > 0) & (reduced < 1)
        for order in range(2, k + 1):
            # M_k ≥ M_order ≥ e^(γu), so what overflows here needs no higher order.
            growth = float(min(self.moment_growth(order), 10**300))
            finite[finite] = -np.log1p(-reduced[finite]) * growth < _LOG_LARGEST_FLOAT
            if not finite.any():
                break
            exact = exact_moment(order, self)
            if order == k:
                values[finite] = _values(order, self, tuple(reduced[finite].tolist()))
            elif len(exact.terms) > _MOST_TERMS:
                raise InputError(
                    f"The exact M_{k} has too many terms at p = {p.ravel()[finite][0]:g}. "
                    f"Use k ≤ {order}."
                )
        return values.reshape(p.shape)[()]


@lru_cache(maxsize=1024)
def exact_moment(k: int, known: WithMoments[Any]) -> ExponentialSum:
    """M_k as an exact function of u."""
    if k == 1:
        return ExponentialSum.term(1)
    lower = {order: exact_moment(order, known) for order in range(1, k)}
    return known.moment_source(k, lower).drive(known.moment_growth(k))


@lru_cache(maxsize=256)
def _values(k: int, known: WithMoments[Any], fractions: tuple[float, ...]) -> list[float]:
    return exact_moment(k, known).at(fractions)
