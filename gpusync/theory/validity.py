"""Where the infinite-N theory applies to a finite N. docs/analysis.md gives the reasons."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

MARGIN = 100  # by which N must exceed the sizes that matter
ROUGH_MARGIN = 10  # the same, for a theory that is only to be a fair guide


def carrying_share(known: Solution[Any], n: int, p: Array, k: int) -> Array:
    """The size of the clusters that carry M_k, over N. A finite N shifts M_k by about as much."""
    return known.carrying_size(k, p) / n


def applies(
    known: Solution[Any], n: int, p: Array, k: int = 1, margin: float = MARGIN
) -> NDArray[np.bool_]:
    """At each p, whether N is large enough for the theory of M_k, where k = 1 stands for all else.

    No N is too small for a theory that is not known.
    """
    with np.errstate(over="ignore"):
        small_share = ~(carrying_share(known, n, p, k) * margin > 1)
    if not (known.model.grows_continuously and known.model.theory):
        if margin < MARGIN:  # the theory is still a fair guide at a kink
            return small_share
        return small_share & ~known.is_near_a_kink(n, p)
    outside_window = ~(n * known.critical_density(p) < margin)
    if k == 1:  # the giant aside, the two sides of the threshold are alike
        return outside_window & ~(np.rint(n * (1 - p)) < margin)
    return outside_window & small_share
