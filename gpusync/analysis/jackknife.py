"""Errors of any smooth function of the data, by leaving out groups of whole replicas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusync.analysis.running_moments import Array

GROUPS = 64


@dataclass(frozen=True)
class Resampled:
    """Row 0 of ``rows`` is an estimate. Each later row is the same with one group left out."""

    rows: Array
    kept: Array  # for each later row, the fraction of its N's replicas that it keeps

    @property
    def value(self) -> Array:
        return self.rows[0]

    @property
    def error(self) -> Array:
        # This weighting is unbiased for a mean even when the groups differ in size.
        return np.sqrt(np.tensordot(self.kept, (self.rows[1:] - self.rows[0]) ** 2, axes=1))

    def __getitem__(self, index: Any) -> "Resampled":
        parts = index if isinstance(index, tuple) else (index,)
        return Resampled(self.rows[:, *parts], self.kept)

    def apply(self, function: Callable[[Array], Array]) -> "Resampled":
        """``function`` takes all the rows at once."""
        return Resampled(function(self.rows), self.kept)

    def about(self, value: Array, inflation: float) -> "Resampled":
        """The same scatter, times `inflation`, about another estimate."""
        return self.apply(lambda rows: value + inflation * (rows - rows[0]))

    def log(self) -> "Resampled":
        return self.apply(lambda rows: np.log(np.where(rows > 0, rows, np.nan)))


def join_independent(parts: Sequence[Resampled]) -> Resampled:
    """Join vectors from independent runs: a group leaves one run while the others stay whole."""
    whole = np.concatenate([part.value for part in parts])
    blocks, start = [whole[None]], 0
    for part in parts:
        block = np.tile(whole, (part.kept.size, 1))
        block[:, start : start + part.value.size] = part.rows[1:]
        blocks.append(block)
        start += part.value.size
    return Resampled(np.concatenate(blocks), np.concatenate([part.kept for part in parts]))


class GroupSums:
    """Sums over the rows of each group. Row i is in group i mod GROUPS."""

    def __init__(self) -> None:
        self._sums, self._replicas = np.zeros(()), np.zeros(GROUPS)
        self._rows = 0

    def add(self, block: np.ndarray, replicas: np.ndarray | None = None) -> None:
        """A row is one replica, or the sum of as many as `replicas` says."""
        if not self._sums.ndim:
            self._sums = np.zeros((GROUPS, *block.shape[1:]))
        for row in range(min(GROUPS, len(block))):
            rows, group = block[row::GROUPS], (self._rows + row) % GROUPS
            self._sums[group] += rows[0] if len(rows) == 1 else rows.sum(axis=0, dtype=np.float64)
            self._replicas[group] += len(rows) if replicas is None else replicas[row::GROUPS].sum()
        self._rows += len(block)

    def mean(self) -> Resampled:
        """With a single row, the error is NaN."""
        groups, count = min(GROUPS, self._rows), self._replicas.sum()
        left, total = count - self._replicas[:groups], self._sums.sum(axis=0)
        others = ((total - self._sums[:groups]).T / np.where(left > 0, left, np.nan)).T
        return Resampled(np.concatenate([total[None] / count, others]), left / count)
