"""The paper's mechanism as a dial: where the kernel (ij)^(λ/2) stops suppressing large clusters."""

import math
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from gpusync.analysis import largest_jump
from gpusync.analysis.study import Study
from gpusync.reproduce import finite_runs
from gpusync.reproduce.claims import Claim
from gpusync.reproduce.limits import SOLVER_ERROR
from gpusync.reproduce.verdicts import RATE_EQUATION, Row
from gpusync.theory import size_grid

HOMOGENEITIES = 0.5, 0.75, 1.0, 1.25, 1.5, 2.0  # those that are simulated


def of_the_rate_equation() -> Iterator[Row]:
    """Test by the theory that no giant appears before p = 1 at λ = 1, and that one does above."""
    marginal = size_grid.solve(0.5, 0.5)
    end = marginal.end
    yield Row(
        Claim.SUPPRESSION,
        "ln M_2 over 2p/(1 − p), at λ = 1",
        1,
        math.log(marginal.moment(2, end)) / (2 * math.expm1(end)),
        SOLVER_ERROR,
        relation="<",
        basis=RATE_EQUATION,
        method=(
            "for λ ≤ 1 the rate equation holds M_2 under this bound, so no giant appears before "
            f"p = 1; the value is taken where M_3/M_2 is {size_grid.REACH:.0e}"
        ),
    )
    for homogeneity, relation, decides in [(1, "=", False), (1.1, "<", False), (1.25, "<", True)]:
        halfway, last = _p_at_sizes(homogeneity, [math.sqrt(size_grid.REACH), size_grid.REACH])
        yield Row(
            Claim.SUPPRESSION,
            f"The threshold at λ = {homogeneity:g}",
            1,
            last,
            last - halfway,
            relation=relation,
            basis=RATE_EQUATION,
            method=(
                f"the p at which M_3/M_2 is {size_grid.REACH:.0e} at infinite N; the error is its "
                "change from the square root of that size"
            ),
            decides=decides,
        )


def measured(studies: Sequence[Study]) -> Iterator[Row]:
    """The jump's power of N, which should be 1 below λ = 1 and less above it."""
    for homogeneity, study in zip(HOMOGENEITIES, studies, strict=True):
        text = f"The power of N in the jump, at λ = {homogeneity:g}"
        relation = "=" if homogeneity <= 1 else "<"
        yield finite_runs.fitted_row(
            study, "jump", Claim.SUPPRESSION, text, 1, relation, corrections=False
        )


def how_slowly(studies: Sequence[Study]) -> str:
    """A paragraph for the report, on how far from its limit a finite N is at λ = 1."""
    jumps = largest_jump(studies[HOMOGENEITIES.index(1)])
    found = dict(zip(jumps["n"].values.tolist(), jumps["p_mean"].values, strict=True))
    places = " and ".join(f"{found[n]:.3f} for N = {n}" for n in sorted({min(found), max(found)}))
    (solved,) = _p_at_sizes(1, [size_grid.REACH])
    return textwrap.fill(
        "A finite N shows the end of the suppression only slowly. At λ = 1 the threshold is 1, yet "
        f"the jump comes at a mean p of {places}. By the rate equation, clusters of size "
        f"{size_grid.REACH:.0e} appear by p = {solved:.3f}. So a run sees a gradual change around "
        "λ = 1, and no sharp one.",
        96,
    )


def _p_at_sizes(homogeneity: float, sizes: list[float]) -> list[float]:
    """The p at which M_3/M_2 reaches each of the sizes."""
    weights = size_grid.solve(homogeneity / 2, homogeneity / 2)
    u = np.linspace(0, weights.end, 1001)
    reached = np.log(weights.moment(3, u) / weights.moment(2, u))
    return (-np.expm1(-np.interp(np.log(sizes), reached, u))).tolist()
