"""Where the infinite-N theory applies to a finite N. docs/analysis.md gives the reasons."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

MARGIN = 100  # by which N must exceed the sizes that matter
ROUGH_MARGIN = 10  # the same, for a theory that is only to be a fair guide


def carrying_share(known: Solution[Any], n: int, p: Array, k: int) -> Array:
    """M_(k+1) / (N M_k): the size that carries M_k, over N. Finite N shifts M_k by about this."""
    low, high = known.moment(k, p), known.moment(k + 1, p)
    return high / np.where(np.isfinite(high), low, 1.0) / n


def applies(
    known: Solution[Any], n: int, p: Array, k: int = 1, margin: float = MARGIN
) -> NDArray[np.bool_]:
    """For the theory of M_k; k = 1 stands for all else. No N is too small for an unknown theory."""
    with np.errstate(over="ignore"):
        small_share = ~(carrying_share(known, n, p, k) * margin > 1)
    if not (known.model.grows_continuously and known.model.theory):
        return small_share & ~(_is_near_its_end(known, n, p) & (margin >= MARGIN))
    outside_window = ~(n * np.abs(1 - p / known.model.threshold) ** 3 < margin)
    if k == 1:  # the giant aside, the two sides of the threshold are alike
        return outside_window & ~(np.rint(n * (1 - p)) < margin)
    return outside_window & small_share


def _is_near_its_end(known: Solution[Any], n: int, p: Array) -> NDArray[np.bool_]:
    """Of a theory that stops short of p = 1, as Peskin's does after the first period.

    Replicas reach that end at times which scatter by a relative √(M_2/N). The early ones have
    passed it, and shift the mean by as much: far more than a correction of order 1/N.
    """
    second_moment = known.moment(2, p)
    is_known = np.isfinite(second_moment)
    later = np.minimum(1, p * (1 + 3 * np.sqrt(np.where(is_known, second_moment, 0) / n)))
    return is_known & np.isnan(known.moment(2, later))
