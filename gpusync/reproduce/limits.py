"""The paper's claims about infinite N and p → 1, from the theory, with no sampling."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpusync import theory
from gpusync.reproduce.claims import Claim
from gpusync.reproduce.verdicts import EXACT, FRONT, Row
from gpusync.theory import front

# The amplitude of each power of 1/c in M_k. They are copied from the paper's Appendix A, and so are
# independent of gpusync.theory.
MOMENT_FORMS: dict[int, dict[int, float]] = {
    2: {3: 1},
    3: {7: 7, 6: -6},
    4: {15: 143 / 10, 10: -224 / 5, 9: 63 / 2},
}
SOLVER_ERROR = 1e-6


def printed_moment(k: int, c: float) -> float:
    """M_k at that c, by the formula that the paper prints."""
    return sum(amplitude * c**-power for power, amplitude in MOMENT_FORMS[k].items())


def of_moments() -> Iterator[Row]:
    """The paper's moments and their exponents γ_k, against the exact solution."""
    for k in MOMENT_FORMS:
        yield Row(
            Claim.MOMENTS,
            f"M_{k} solves its recurrence",
            printed_moment(k, 0.5),
            float(theory.moment(k, 0.5)),
            SOLVER_ERROR,
            basis=EXACT,
            method="the recurrence solved exactly, at p = 0.5; the error is a tolerance",
        )
        yield _gamma(Claim.GAMMA, "scrambler", k, 2**k - 1)
        yield _gamma(Claim.ADDITIVE_GAMMA, "additive", k, 2 * k - 2)


def _gamma(claim: Claim, model: str, k: int, paper: int) -> Row:
    """γ_k, as the slope of the exact ln M_k very near p = 1."""
    c = 2.0 ** -np.array([10, 20, 21])
    slopes = np.diff(np.log(theory.moment(k, 1 - c, model=model))) / -np.diff(np.log(c))
    return Row(
        claim,
        f"γ_{k} of the exact M_{k}",
        paper,
        slopes[1],
        max(abs(slopes[1] - slopes[0]), SOLVER_ERROR),
        basis=EXACT,
        method="the slope at 1 − p = 2^−20; the error is its gap to the mean slope from 2^−10",
    )


def of_the_front(depth: float = 120.0) -> Iterator[Row]:
    """σ, τ and the tail, from the front when it is followed down to 1 − p = e^−depth."""
    row, change = partial(Row, basis=FRONT), "the error is its change from halfway there"
    halfway, sigma = 1 / front.position(1.0, np.array([depth / 2, depth]))[1]
    sigma_error = abs(sigma - halfway)
    method = f"the front's speed at 1 − p = e^−{depth:g}; {change}"
    yield row(Claim.SIGMA, "σ in the limit", 1 / 3, sigma, sigma_error, method=method)
    halfway, tau = theory.effective_tau(np.exp([depth / 2, depth]))
    tau_error = abs(tau - halfway)
    method = f"the slope behind the front at s = e^{depth:g}; {change}"
    yield row(Claim.TAU, "τ in the limit", 5 / 3, tau, tau_error, method=method)
    total, method = (tau + sigma, tau_error + sigma_error), "those two limits, with errors added"
    yield row(Claim.SCALING_RELATION, "τ + σ in the limit", 2, *total, method=method)
    method = "the second mode that travels at the front's speed; the error is a tolerance"
    tail = theory.exponents()["tail"]
    yield row(Claim.TAIL, "The tail in the limit", 10 / 3, tail, SOLVER_ERROR, method=method)
