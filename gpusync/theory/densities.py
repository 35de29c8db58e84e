"""Cluster densities and the giant cluster."""

from numpy.typing import ArrayLike

from gpusync.errors import InputError
from gpusync.models.additive import Additive
from gpusync.theory import solution
from gpusync.theory.checks import (
    Array,
    check_shapes,
    fractions,
    usual_errstate,
    whole_number,
    whole_numbers,
)


@usual_errstate
def cluster_density(
    s: ArrayLike,
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """c_s at infinite N. ``s`` and ``p`` broadcast, and one call costs what its largest s does.

    For the scrambler, values under the noise floor of the rate equation's solver are NaN.
    """
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    s, p = whole_numbers(s, "s", 1), fractions(p)
    check_shapes(s=s, p=p)
    return known.density(s, p)


@usual_errstate
def giant_fraction(
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """m at infinite N: a jump to 1 at p = 1, but a continuous rise from p = 1/2 in Erdős–Rényi."""
    return solution.named(model, coupling=coupling, window=window, leak=leak).giant(fractions(p))


@usual_errstate
def additive_counts(s: ArrayLike, merges: ArrayLike, n: int) -> Array:
    """The additive model's mean number of clusters of size s, exact at finite N."""
    n = whole_number(n, "n", 2)
    s, merges = whole_numbers(s, "s", 1), whole_numbers(merges, "merges", 0)
    check_shapes(s=s, merges=merges)
    if (merges >= n).any():
        raise InputError(f"N = {n} allows at most {n - 1} merges, not {merges.max()}.")
    return solution.of(Additive()).mean_counts(s, merges, n)
