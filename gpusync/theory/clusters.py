"""Cluster densities and the giant cluster."""

import numpy as np
from numpy.typing import ArrayLike

from gpusync.errors import InputError
from gpusync.theory import rate_equation
from gpusync.theory.arguments import (
    Array,
    Variant,
    check_shapes,
    fractions,
    whole_number,
    whole_numbers,
)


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
    from scipy.special import gammaln, xlogy

    variant = Variant(model, coupling, window, leak)
    s, p = whole_numbers(s, "s", 1), fractions(p)
    check_shapes(s=s, p=p)
    if model == "scrambler":
        return _scrambler_density(s, p, variant)
    # Both are Borel distributions, e^(−sλ) (sλ)^(s−1) / s!, of the branching ratio λ.
    ratio = p if model == "additive" else _mean_degree(np.where(p < 1, p, 0.0))
    borel = np.exp(xlogy(s - 1, s * ratio) - s * ratio - gammaln(s + 1))
    return (1 - p) * borel if model == "additive" else (p < 1) * borel / s


def giant_fraction(
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """m at infinite N: a jump to 1 at p = 1, but a continuous rise from p = 1/2 in Erdős–Rényi."""
    Variant(model, coupling, window, leak)
    p = fractions(p)
    return 1 - _finite_mass(p) if model == "erdos-renyi" else 1.0 * (p == 1)


def additive_counts(s: ArrayLike, merges: ArrayLike, n: int) -> Array:
    """The additive model's mean number of clusters of size s, exact at finite N."""
    from scipy.stats import binom

    n = whole_number(n, "n", 2)
    s, merges = whole_numbers(s, "s", 1), whole_numbers(merges, "merges", 0)
    check_shapes(s=s, merges=merges)
    if (merges >= n).any():
        raise InputError(f"N = {n} allows at most {n - 1} merges, not {merges.max()}.")
    part = np.minimum(s, n - 1).astype(np.float64)
    others = n - 1.0 - merges
    counts = n * others / (part * (n - part)) * binom.pmf(part - 1, merges, part / n)
    return np.where(s < n, counts, (s == n) & (others == 0))[()]


def _scrambler_density(s: np.ndarray, p: Array, variant: Variant) -> Array:
    grid, row = np.unique(p, return_inverse=True)
    inner = (grid > 0) & (grid < 1)
    larger = np.zeros(())
    if s.max(initial=1) > 1 and inner.any():
        solved = rate_equation.solve(int(s.max()), grid[inner], variant)
        table = np.zeros((grid.size, solved.shape[1]))
        table[inner] = solved
        larger = table[row.reshape(p.shape), s - 1]
    return np.where(s == 1, _singletons(p, variant), larger)[()]


def _singletons(p: Array, variant: Variant) -> Array:
    """c_1 in closed form: c² exp(Ei(−1) − Ei(−c)) with the defaults."""
    from scipy.special import expi

    k = variant.coupling
    c = np.where(p < 1, 1 - p, 1.0)
    gain = expi(-k) - expi(-k * c)
    if variant.window == "fixed":
        exponent = np.expm1(-k * c) / (k * c) - np.expm1(-k) / k - gain
    else:
        exponent = (gain + np.log(c)) / k
    return (1 - p) * np.exp(exponent)


def _finite_mass(p: Array) -> Array:
    """1 − m for Erdős–Rényi, where the clusters number c = x + x² ln x / (2 (1 − x)), x = 1 − m."""
    from scipy.optimize import brentq

    def one(c: float) -> float:
        if not 0 < c < 0.5:
            return float(c > 0)

        def excess(x: float) -> float:
            return x + x * x / 2 * (np.log(x) / (1 - x) if x < 1 else -1.0) - c

        return brentq(excess, c, 1.0, xtol=1e-300, rtol=1e-15)

    return np.vectorize(one, otypes=[np.float64])(1 - p)


def _mean_degree(p: Array) -> Array:
    """Of the random graph in which pN edges have joined different clusters, for p < 1."""
    x = _finite_mass(p)
    return np.where(x < 1, -np.log(x) / np.where(x < 1, 1 - x, 1.0), 2 * p)
