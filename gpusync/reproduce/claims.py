"""What the paper claims, in its own order."""

from enum import Enum


class Claim(Enum):
    """A claim, as the report words it. The last is our own way to test the paper's mechanism."""

    MEAN_TIME = "⟨t⟩ = −2 ln(1 − p) (Fig. 1a)"
    TIME_SPREAD = "σ_t tends to 0 as N grows (Fig. 1a)"
    RATE_EQUATION = "c_1 to c_5 obey the rate equation (Fig. 1b, 1c)"
    MOMENTS = "M_2 to M_4 have the closed forms of Appendix A"
    GAMMA = "γ_k = 2^k − 1 (Fig. 2)"
    TAU = "τ = 5/3 (Fig. 3a)"
    SIGMA = "σ = 1/3 (Fig. 3b)"
    SCALING_RELATION = "τ + σ = 2"
    TAIL = "The tail of c_s falls as s^−10/3 (Fig. 3b)"
    DISCONTINUITY = "The giant appears discontinuously, at p = 1 (Fig. 4)"
    ONE_DIMENSION = "It also does in one dimension (the constant kernel)"
    ABSORBED = "A firing absorbs one cluster on average"
    POISSON = "A firer of size s absorbs a Poisson number, with mean cs"
    ADDITIVE_SIZES = "Additive model: τ = 3/2 and σ = 1/2 (Fig. 5)"
    ADDITIVE_GAMMA = "Additive model: γ_k = 2k − 2"
    ADDITIVE_DISCONTINUITY = "Additive model: the giant appears discontinuously"
    ERDOS_RENYI = "Erdős–Rényi: it appears continuously, with τ > 2"
    SUPPRESSION = "Suppression makes the jump: K = (ij)^(λ/2) loses it above λ = 1"
