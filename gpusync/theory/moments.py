"""M_k(p) = Σ s^k c_s, and the powers with which it diverges."""

from numpy.typing import ArrayLike

from gpusync.theory import solution
from gpusync.theory.checks import Array, fractions, usual_errstate, whole_number


@usual_errstate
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
    return known.moment(k, fractions(p))


@usual_errstate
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
