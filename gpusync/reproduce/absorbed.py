"""The paper's law that a firer of size s absorbs a Poisson number of clusters, with the mean cs."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpusync.reproduce.claims import Claim
from gpusync.reproduce.verdicts import Row
from gpusync.theory.blas import one_thread
from gpusync.theory.checks import Array

_LAST_P = 0.9  # later, few clusters are left, and the law is visibly a binomial one
_LARGEST_FIRER = 100
_SHOWN_FIRERS = 1, 2, 3, 5, 10, 30
_LEAST_EXPECTED = 50  # firings in a cell of the χ² test, so that their number is nearly normal
_LEAST_CELLS = 10


class Firings(NamedTuple):
    """For each firing: the firer's size s, the clusters that it absorbs, and the paper's cs."""

    firer: np.ndarray
    absorbed: np.ndarray
    mean: Array


def firings_of(history: xr.Dataset) -> Firings:
    """The firings that begin before `_LAST_P`, from a history that runs to the end."""
    firer, absorbed = history["firer"].values, history["firing_merges"].values
    p = (np.cumsum(absorbed) - absorbed) / history.attrs["n"]
    early = p < _LAST_P
    return Firings(firer[early], absorbed[early], (firer * (1 - p))[early])


@one_thread()
def poisson_law(replicas: Iterable[Firings], n: int) -> Iterator[Row]:
    """One test of the whole law, which decides, and the mean and variance for a few firers."""
    parts = list(replicas)
    firer, absorbed, mean = map(np.concatenate, zip(*parts, strict=True))
    histories = "one history" if len(parts) == 1 else f"{len(parts)} histories"
    where = f"{firer.size:,} firings before p = {_LAST_P}, in {histories} of N = {n}"
    tests = [
        _chi_square(absorbed[firer == size], mean[firer == size])
        for size in range(1, _LARGEST_FIRER + 1)
    ]
    total, cells = np.sum(tests, axis=0)
    is_testable = cells >= _LEAST_CELLS
    yield Row(
        Claim.POISSON,
        "χ² for each degree of freedom",
        1,
        total / cells if is_testable else math.nan,
        math.sqrt(2 / cells) if is_testable else math.nan,
        method=(
            f"{where}. The χ² has {cells:.0f} cells. Each is a firer's size, up to "
            f"{_LARGEST_FIRER}, with a number absorbed, and expects at least "
            f"{_LEAST_EXPECTED} firings"
        ),
        widest_error=math.inf,  # the error of a χ² follows from its cells, however precise they are
    )
    method = "of the number absorbed, divided by the paper's cs, in the same firings"
    row = partial(Row, Claim.POISSON, method=method, decides=False)
    for size in _SHOWN_FIRERS:
        found, expected = absorbed[firer == size], mean[firer == size]
        if (total := expected.sum()) >= _LEAST_EXPECTED:
            yield row(f"Mean at s = {size}", 1, found.sum() / total, total**-0.5)
            spread = math.sqrt(total + 2 * expected @ expected)
            squares = np.square(found - expected).sum()
            yield row(f"Variance at s = {size}", 1, squares / total, spread / total)


def _chi_square(absorbed: np.ndarray, mean: Array) -> tuple[float, int]:
    """χ² and its degrees of freedom, for the histogram of numbers that each have their own mean.

    The means differ between the firings, so the cells' covariance is not that of a multinomial.
    """
    from scipy.special import gammaln

    numbers = np.arange(2 * mean.max(initial=0) + 10)[:, None]
    chances = np.exp(numbers * np.log(mean) - mean - gammaln(numbers + 1))
    # The last common number is left to the rare ones, which together make up the free cell.
    cells = np.flatnonzero(chances.sum(axis=1) >= _LEAST_EXPECTED)[:-1]
    chances = chances[cells]
    expected = chances.sum(axis=1)
    gaps = np.bincount(absorbed, minlength=numbers.size)[cells] - expected
    return gaps @ np.linalg.solve(np.diag(expected) - chances @ chances.T, gaps), cells.size
