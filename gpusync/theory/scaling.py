"""Critical exponents: their limits, and what they are on the way there."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpusync.theory import solution
from gpusync.theory.checks import Array, check_shapes, fractions, sizes, usual_errstate


@usual_errstate
def exponents(
    *, model: str = "scrambler", coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> dict[str, float]:
    """The threshold and exponents by name, NaN where there is no prediction.

    ``sigma_t`` is the power of N in σ_t, ``theta`` that in m = F((1 − p) N^θ), and ``tail`` that of
    c_s far beyond s_ξ. The scrambler's last four rest on front selection; all else is exact.
    """
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    return {
        "p_c": known.model.threshold,
        "sigma_t": math.nan,
        **{f"gamma_{k}": known.moment_exponent(k) for k in (2, 3, 4)},
        **dict.fromkeys(("tau", "sigma", "theta", "tail"), math.nan),
    } | known.exponents()


@usual_errstate
def characteristic_size(
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """s_ξ at infinite N: the 1/λ at which Σ c_s (1 − e^(−λs))/λ = 1/2. One call serves every p."""
    log_size = solution.named(model, coupling=coupling, window=window, leak=leak).front(_depth(p))[
        0
    ]
    with np.errstate(over="ignore"):
        return np.exp(log_size)


@usual_errstate
def effective_sigma(
    p: ArrayLike,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """−d ln(1 − p) / d ln s_ξ, which tends to σ."""
    return (
        1 / solution.named(model, coupling=coupling, window=window, leak=leak).front(_depth(p))[1]
    )


@usual_errstate
def effective_tau(
    s: ArrayLike,
    p: ArrayLike = 1.0,
    *,
    model: str = "scrambler",
    coupling: float = 1.0,
    window: str = "size",
    leak: float = 0.0,
) -> Array:
    """2 + d ln W/d ln λ at λ = 1/s, which tends to τ. ``s`` and ``p`` broadcast."""
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    s, p = sizes(s), fractions(p)
    check_shapes(s=s, p=p)
    return known.size_slope(s, p)[()]


def _depth(p: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.abs(np.log1p(-fractions(p))))
