"""The paper's claims about infinite N and p → 1, from the rate equation, with no sampling."""

from collections.abc import Iterator

import numpy as np

from gpusync import theory
from gpusync.reproduce.verdicts import Claim
from gpusync.theory import front

# As printed in the paper's Appendix A, and so independent of gpusync.theory.
MOMENT_FORMS: dict[int, dict[int, float]] = {
    2: {3: 1},
    3: {7: 7, 6: -6},
    4: {15: 143 / 10, 10: -224 / 5, 9: 63 / 2},
}
SOLVER_ERROR = 1e-6


def printed_moment(k: int, c: float) -> float:
    return sum(amplitude * c**-power for power, amplitude in MOMENT_FORMS[k].items())


def claims(depth: float = 120.0) -> Iterator[Claim]:
    """The front is followed down to 1 − p = e^−depth."""
    for k in (2, 3, 4):
        yield Claim(
            f"M_{k} of Appendix A solves its recurrence",
            printed_moment(k, 0.5),
            float(theory.moment(k, 0.5)),
            SOLVER_ERROR,
            method="the recurrence solved exactly, at p = 0.5; the error is a tolerance",
        )
    for k in (2, 3, 4):
        c = 2.0 ** -np.array([10, 20, 21])
        slopes = np.diff(np.log(theory.moment(k, 1 - c))) / -np.diff(np.log(c))
        yield Claim(
            f"γ_{k} = {2**k - 1}, from the exact M_{k}",
            2**k - 1,
            slopes[1],
            max(abs(slopes[1] - slopes[0]), SOLVER_ERROR),
            method="the slope at 1 − p = 2^−20; the error is its gap to the mean slope from 2^−10",
        )
    halfway, sigma = 1 / front.position(1.0, np.array([depth / 2, depth]))[1]
    method = (
        f"the front's speed at 1 − p = e^−{depth:g}; the error is its change from halfway there"
    )
    yield Claim("σ = 1/3, in the limit", 1 / 3, sigma, abs(sigma - halfway), method=method)
    halfway, tau = theory.effective_tau(np.exp([depth / 2, depth]))
    method = f"the slope behind the front at s = e^{depth:g}; the error is its change from halfway"
    yield Claim("τ = 5/3, in the limit", 5 / 3, tau, abs(tau - halfway), method=method)
    method = "the second mode that travels at the front's speed; the error is a tolerance"
    tail = theory.exponents()["tail"]
    yield Claim("The tail is s^−10/3, in the limit", 10 / 3, tail, SOLVER_ERROR, method=method)
