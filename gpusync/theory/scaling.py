"""Predicted critical exponents."""

import math

from gpusync.theory import solution


def exponents(
    *, model: str = "scrambler", coupling: float = 1.0, window: str = "size", leak: float = 0.0
) -> dict[str, float]:
    """The threshold and exponents by name, NaN where there is no prediction.

    ``sigma_t`` is the power of N in σ_t, and ``theta`` that in m = F((1 − p) N^θ). The scrambler's
    ``tau``, ``sigma`` and ``theta`` rest on a scaling ansatz; all else is exact.
    """
    known = solution.named(model, coupling=coupling, window=window, leak=leak)
    return {
        "p_c": known.model.threshold,
        "sigma_t": math.nan,
        **{f"gamma_{k}": known.moment_exponent(k) for k in (2, 3, 4)},
        **dict.fromkeys(("tau", "sigma", "theta"), math.nan),
    } | known.exponents()
