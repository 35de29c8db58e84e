"""M_k(p) = Σ s^k c_s, from exact solutions of the moment equations, one order after another."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gpusync.errors import InputError
from gpusync.theory.arguments import Array, Variant, fractions, whole_number
from gpusync.theory.exponential_sum import ExponentialSum, Rational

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
    variant = Variant(model, coupling, window, leak)
    k = whole_number(k, "k", 0)
    p = fractions(p)
    if k < 2:
        return 1 - p if k == 0 else np.ones_like(p)
    reduced = p.ravel() / variant.threshold
    values = np.where(reduced == 0, 1.0, np.inf)
    finite = (reduced > 0) & (reduced < 1)
    for order in range(2, k + 1):
        # M_k ≥ M_order ≥ e^(γu), so what overflows here needs no higher order.
        growth = float(min(_growth(order, variant), 10**300))
        finite[finite] = -np.log1p(-reduced[finite]) * growth < _LOG_LARGEST_FLOAT
        if not finite.any():
            break
        solution = _solution(order, variant)
        if order == k:
            values[finite] = solution.at(reduced[finite])
        elif len(solution.terms) > _MOST_TERMS:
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
    Variant(model, coupling, window, leak)
    k = whole_number(k, "k", 2)
    if model == "erdos-renyi":
        return 2.0 * k - 3
    if model == "additive":
        return 2.0 * (k - 1)
    if window == "fixed":
        return k - 1.0
    with np.errstate(over="ignore"):
        rise = np.expm1(k * np.log1p(coupling)) if coupling < 1 else np.power(1.0 + coupling, k) - 1
        # At weak coupling the lower moments drive M_k faster than it grows by itself.
        return float(2 + coupling if k == 2 else max(rise / coupling, (k - 1) * (2 + coupling)))


def _exact(value: float) -> Rational:
    """0.1 as 1/10, which keeps the arithmetic short."""
    return int(value) if value == int(value) else Fraction(repr(float(value)))


def _growth(k: int, variant: Variant) -> Rational:
    """The factor on M_k itself in dM_k/du."""
    if variant.model != "scrambler":
        return 1 if (variant.model, k) == ("erdos-renyi", 2) else k
    if variant.window == "fixed":
        return 0
    # ((1 + coupling)^k − 1) / coupling
    return sum((1 + _exact(variant.coupling)) ** power for power in range(k))


@lru_cache(maxsize=1024)
def _solution(k: int, variant: Variant) -> ExponentialSum:
    if k == 1:
        return ExponentialSum.term(1)
    return _source(k, variant).drive(_growth(k, variant))


def _source(k: int, variant: Variant) -> ExponentialSum:
    """The part of dM_k/du that holds only lower moments."""
    lower = {order: _solution(order, variant) for order in range(1, k)}
    total, term = ExponentialSum.total, ExponentialSum.term
    if variant.model == "additive":
        return total(lower[j + 1] * lower[k - j] * math.comb(k, j) for j in range(1, k - 1))
    if variant.model == "erdos-renyi":
        pairs = total(lower[j + 1] * lower[k - j + 1] * math.comb(k, j) for j in range(2, k - 1))
        return pairs * term(Fraction(1, 2), -1)
    per_merge = Fraction(1, _exact(variant.coupling))
    if variant.window == "fixed":
        firer = total(
            lower[k - i] * _bell(i, j, variant) * math.comb(k, i)
            for i in range(1, k)
            for j in range(1, i + 1)
        )
        absorbed = total(_bell(k, j, variant) for j in range(2, k + 1))
        return total([firer * term(per_merge, 1), absorbed * per_merge])
    return total(lower[j] * _bell(k, j, variant) for j in range(2, k)) * per_merge


@lru_cache(maxsize=4096)
def _bell(k: int, j: int, variant: Variant) -> ExponentialSum:
    """The g_{k,j} of the paper's Appendix A at z = 0: a Bell polynomial in the derivatives of x.

    x = z + coupling·(G − c), without the z for the fixed window.
    """
    if j == 1:
        coupling = _exact(variant.coupling)
        if k == 1 and variant.window == "size":
            return ExponentialSum.term(1 + coupling)
        return _solution(k, variant) * coupling
    return ExponentialSum.total(
        _bell(i, 1, variant) * math.comb(k - 1, i - 1) * _bell(k - i, j - 1, variant)
        for i in range(1, k - j + 2)
    )
