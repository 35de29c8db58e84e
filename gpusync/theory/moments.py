"""M_k(p) = Σ s^k c_s, from exact solutions of the moment equations, one order after another."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusync.errors import InputError
from gpusync.theory import solution
from gpusync.theory.checks import Array, fractions, whole_number
from gpusync.theory.exponential_sum import ExponentialSum
from gpusync.theory.solution import Solution

# The scrambler's M_k has about one term for each partition of k − 1.
_MOST_TERMS = 1000
_LOG_LARGEST_FLOAT = math.log(np.finfo(np.float64).max)


def moment(
    k: int,
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """M_k at infinite N, to the last digit.

    For k ≥ 2 it is infinite from the threshold on, and wherever it is too large for a float.
    """
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    k = whole_number(k, "k", 0)
    p = fractions(p)
    if k < 2:
        return 1 - p if k == 0 else np.ones_like(p)
    if not known.solves_moments:
        return solution.unknown(p)
    reduced = p.ravel() / known.model.threshold
    values = np.where(reduced == 0, 1.0, np.inf)
    finite = (reduced > 0) & (reduced < 1)
    for order in range(2, k + 1):
        # M_k ≥ M_order ≥ e^(γu), so what overflows here needs no higher order.
        growth = float(min(known.moment_growth(order), 10**300))
        finite[finite] = -np.log1p(-reduced[finite]) * growth < _LOG_LARGEST_FLOAT
        if not finite.any():
            break
        exact = exact_moment(order, known)
        if order == k:
            values[finite] = exact.at(reduced[finite])
        elif len(exact.terms) > _MOST_TERMS:
            raise InputError(
                f"The exact M_{k} has too many terms at p = {p.ravel()[finite][0]:g}. "
                f"Use k ≤ {order}."
            )
    return values.reshape(p.shape)[()]


def moment_exponent(
    k: int,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> float:
    """γ_k in M_k ∝ (p_c − p)^−γ_k: 2^k − 1 with the defaults."""
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    return known.moment_exponent(whole_number(k, "k", 2))


@lru_cache(maxsize=1024)
def exact_moment(k: int, known: Solution[Any]) -> ExponentialSum:
    if k == 1:
        return ExponentialSum.term(1)
    lower = {order: exact_moment(order, known) for order in range(1, k)}
    return known.moment_source(k, lower).drive(known.moment_growth(k))
