"""The theory's c_s at every p of a study. It is the longest single step, so it can start early."""

from functools import partial
from typing import Any

import numpy as np

from gpusync.analysis.forking import Jobs
from gpusync.theory.checks import Array
from gpusync.theory.solution import Solution

THEORY_SIZE = 1000


class DensityTable:
    """It is NaN beyond `last_p`, for a caller that has no use for those slow steps."""

    def __init__(
        self, known: Solution[Any], every_p: Array, largest_n: int, workers: int, last_p: float = 1
    ) -> None:
        self.grid = np.unique(every_p[np.isfinite(every_p)])
        self._known, self._largest_n, self._last_p = known, largest_n, last_p
        self._workers = workers if known.solves_every_p_at_once else 1  # or it is quick
        self._size, self._table = 0, np.empty((self.grid.size, 0))
        self._solving: Jobs[Array] | None = None

    def start(self, largest: int) -> None:
        if (size := min(largest, self._largest_n)) > self._size:
            job = partial(self._solved, size)
            workers = self._workers if size > 1 else 1
            self._size, self._solving = size, Jobs("Solving the rate equation", [job], workers)

    def at(self, p: Array, largest: int) -> Array:
        """A row for each p, which must be in the grid, with at least the sizes up to `largest`."""
        self.start(largest)
        if self._solving and self._table.shape[1] < min(largest, self._largest_n):
            solving, self._solving, self._size = self._solving, None, self._table.shape[1]
            (self._table,) = solving.results()
            self._size = self._table.shape[1]
        return self._table[np.searchsorted(self.grid, p)]

    def _solved(self, size: int) -> Array:
        table, wanted = np.full((self.grid.size, size), np.nan), self.grid <= self._last_p
        table[wanted] = self._known.density(np.arange(1, size + 1), self.grid[wanted, None])
        return table
