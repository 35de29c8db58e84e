"""Where the infinite-N theory applies to a finite N. docs/analysis.md gives the reasons."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

MARGIN = 100


def carrying_share(known: Solution[Any], n: int, p: Array, k: int) -> Array:
    """M_(k+1) / (N M_k): the size that carries M_k, over N. Finite N shifts M_k by about this."""
    low, high = known.moment(k, p), known.moment(k + 1, p)
    return high / np.where(np.isfinite(high), low, 1.0) / n


def applies(known: Solution[Any], n: int, p: Array, k: int = 1) -> NDArray[np.bool_]:
    """For the theory of M_k; k = 1 stands for all else. No N is too small for an unknown theory."""
    with np.errstate(over="ignore"):
        small_share = ~(carrying_share(known, n, p, k) * MARGIN > 1)
    if not (known.model.grows_continuously and known.model.theory):
        return small_share
    outside_window = n * np.abs(1 - p / known.model.threshold) ** 3 >= MARGIN
    if k == 1:  # the giant aside, the two sides of the threshold are alike
        return outside_window & (np.rint(n * (1 - p)) >= MARGIN)
    return outside_window & small_share
