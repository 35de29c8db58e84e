"""The mean and spread of the scrambler's time at a given p. docs/theory.md derives them."""

from numpy.typing import ArrayLike

from gpusync import models
from gpusync.theory import solution
from gpusync.theory.checks import Array, check_shapes, fractions, usual_errstate, whole_numbers


@usual_errstate
def mean_time(
    p: ArrayLike, *, coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> Array:
    """⟨t⟩ at infinite N: −2 ln(1 − p) with the defaults, and infinite at p = 1."""
    known = solution.named(models.DEFAULT, coupling=coupling, window=window, leak=leak)
    return known.mean_time(fractions(p))


@usual_errstate
def time_std(
    p: ArrayLike, n: ArrayLike, *, coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> Array:
    """σ_t to leading order in 1/N, infinite at p = 1. ``p`` and ``n`` broadcast.

    With the defaults, N σ_t² = (c⁻³ − 1)/3 + 4 (1/c − 1), where c = 1 − p.
    """
    known = solution.named(models.DEFAULT, coupling=coupling, window=window, leak=leak)
    p, n = fractions(p), whole_numbers(n, "n", 2)
    check_shapes(p=p, n=n)
    return known.time_std(p, n)
