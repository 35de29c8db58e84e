"""Predicted critical exponents."""

import math

from gpusync.theory.arguments import Variant
from gpusync.theory.moments import moment_exponent


def exponents(
    *, model: str = "scrambler", coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> dict[str, float]:
    """The threshold and exponents by name, NaN where there is no prediction.

    ``sigma_t`` is the power of N in σ_t, and ``theta`` that in m = F((1 − p) N^θ). The scrambler's
    ``tau``, ``sigma`` and ``theta`` rest on a scaling ansatz; all else is exact.
    """
    variant = Variant(model, coupling, window, leak)
    gammas = {
        f"gamma_{k}": moment_exponent(k, model=model, coupling=coupling, window=window)
        for k in (2, 3, 4)
    }
    if model == "erdos-renyi":
        tau, sigma, theta = 2.5, 0.5, math.nan
    elif window == "fixed":  # the ansatz needs τ > 1, and would give τ = 1
        tau = sigma = theta = math.nan
    else:
        sigma = theta = 1 / gammas["gamma_2"]
        tau = 2 - sigma
    return {
        "p_c": variant.threshold,
        "sigma_t": -0.5 if model == "scrambler" else math.nan,
        **gammas,
        "tau": tau,
        "sigma": sigma,
        "theta": theta,
    }
