"""The mean and spread of the scrambler's time at a given p. docs/theory.md derives them."""

import numpy as np
from numpy.typing import ArrayLike

from gpusync.theory.arguments import Array, Variant, check_shapes, fractions, whole_numbers


@np.errstate(divide="ignore", over="ignore")
def mean_time(
    p: ArrayLike, *, coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> Array:
    """⟨t⟩ at infinite N: −2 ln(1 − p) with the defaults, and infinite at p = 1."""
    Variant("scrambler", coupling, window, leak)
    u = np.abs(np.log1p(-fractions(p)))
    waiting = np.expm1(u) if window == "fixed" else u
    return (u + waiting / coupling) / (1 - leak)


@np.errstate(divide="ignore", over="ignore")
def time_std(
    p: ArrayLike, n: ArrayLike, *, coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> Array:
    """σ_t to leading order in 1/N, infinite at p = 1. ``p`` and ``n`` broadcast.

    With the defaults, N σ_t² = (c⁻³ − 1)/3 + 4 (1/c − 1), where c = 1 − p.
    """
    Variant("scrambler", coupling, window, leak)
    u = np.abs(np.log1p(-fractions(p)))
    n = whole_numbers(n, "n", 2)
    check_shapes(p=u, n=n)

    def integral(power: float) -> Array:
        """Of c^−power, from 0 to p."""
        return np.expm1((power - 1) * u) / (power - 1)

    if window == "fixed":
        variance = integral(2) + (3 * integral(3) + integral(4) / coupling) / coupling
    else:
        variance = integral(3 + coupling) / coupling + np.square(1 + 1 / coupling) * integral(2)
    return np.sqrt(variance / n) / (1 - leak)
