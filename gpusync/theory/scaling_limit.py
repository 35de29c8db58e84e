"""The speed that the scrambler's front selects, and the tail ahead of it. See docs/scaling.md.

A mode λ^b ahead of the front travels at v(b) = ((1 + κ)^(1+b) − 1) / (κb), and the start has b = 1.
"""

import math


def is_critical_or_weaker(coupling: float) -> bool:
    """Whether v is least at some b ≥ 1, which holds up to κ = 1.21846."""
    return coupling < 1 or math.log1p(coupling) <= 1 - (1 + coupling) ** -2


def front_speed(coupling: float) -> float:
    """1/σ: that of the start where a slower mode would be steeper, and else the least of all."""
    if is_critical_or_weaker(coupling):
        return 2 + coupling
    from scipy.special import lambertw

    growth = math.log1p(coupling)
    least_at = 1 + lambertw(-1 / math.e / (1 + coupling)).real  # b* ln(1 + κ)
    return growth * math.exp(least_at) * (1 + 1 / coupling)


def tail_exponent(coupling: float) -> float:
    """2 + b₂, where b₂ > 1 is the other mode as fast as the start. NaN if there is none."""
    if not is_critical_or_weaker(coupling):
        return math.nan
    from scipy.special import lambertw

    # With z = b ln(1 + κ), v(b) = 2 + κ reads (1 + κ) e^z = 1 + slope · z.
    growth = math.log1p(coupling)
    slope = (2 + coupling) * coupling / growth
    argument = -(1 + coupling) / slope * math.exp(-1 / slope)
    z = -lambertw(max(argument, math.nextafter(-1 / math.e, 0)), -1).real - 1 / slope
    return 2 + float(z) / growth
