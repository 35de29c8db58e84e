"""Means and variances over replicas with their errors, and the jackknife for all else."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

GROUPS = 64  # the jackknife leaves out each of so many groups of replicas in turn


class RunningMoments:
    """Central moments up to the fourth, merged by Pébay's pairwise formulas.

    Every statistic has the shape of one replica, and is NaN until there are enough replicas.
    """

    def __init__(self) -> None:
        self.count = 0
        # Values are measured from the first replica, so a constant has a variance of exactly 0.
        self._origin: Array = np.array(np.nan)
        self._offset = self._sum2 = self._sum3 = self._sum4 = np.zeros(())

    def add(self, block: ArrayLike) -> None:
        """Take in a block whose axis 0 is replicas."""
        values = np.asarray(block, dtype=np.float64)
        if self.count == 0:
            self._origin = np.array(values[0]) if len(values) else np.full(values.shape[1:], np.nan)
        if len(values) == 0:
            return
        values = values - self._origin
        offset = values.mean(axis=0)
        values -= offset
        squares = values * values
        sum2 = squares.sum(axis=0)
        sum3 = np.einsum("i...,i...->...", squares, values)
        sum4 = np.einsum("i...,i...->...", squares, squares)

        self.count += len(values)
        new = len(values) / self.count
        old = 1.0 - new
        shift = offset - self._offset
        between = shift**2 * self.count * old * new
        self._sum4 = (
            self._sum4
            + sum4
            + between * shift**2 * (old**2 - old * new + new**2)
            + 6 * shift**2 * (old**2 * sum2 + new**2 * self._sum2)
            + 4 * shift * (old * sum3 - new * self._sum3)
        )
        self._sum3 = (
            self._sum3
            + sum3
            + between * shift * (old - new)
            + 3 * shift * (old * sum2 - new * self._sum2)
        )
        self._sum2 = self._sum2 + sum2 + between
        self._offset = self._offset + shift * new

    @property
    def mean(self) -> Array:
        return self._origin + self._offset

    @property
    def mean_error(self) -> Array:
        return np.sqrt(self.variance / max(self.count, 1))

    @property
    def variance(self) -> Array:
        """The unbiased sample variance."""
        return self._sum2 / (self.count - 1) if self.count >= 2 else self._unknown()

    @property
    def variance_error(self) -> Array:
        """The variance's error, from the fourth moment, so it holds far from a normal law too."""
        n = self.count
        if n < 4:
            return self._unknown()
        excess = self._sum4 / n - self.variance**2 * (n - 3) / (n - 1)
        return np.sqrt(np.where((excess > 0) | (self._sum2 == 0), excess, np.nan) / n)

    @property
    def std_error(self) -> Array:
        std = np.sqrt(self.variance)
        return self.variance_error / (2 * np.where(std > 0, std, 1.0))

    @property
    def carriers(self) -> Array:
        """How many replicas carry the variance: count / kurtosis, or all if none deviates."""
        varies = self._sum4 > 0
        return np.where(varies, self._sum2**2 / np.where(varies, self._sum4, 1.0), self.count)

    def _unknown(self) -> Array:
        return np.full(self._origin.shape, np.nan)


@dataclass(frozen=True)
class Resampled:
    """An estimate with its jackknife: row 0 has all replicas, and each later row lacks a group."""

    rows: Array
    kept: Array  # for each later row, the fraction of its N's replicas that it keeps

    @property
    def value(self) -> Array:
        return self.rows[0]

    @property
    def error(self) -> Array:
        if self.kept.size < 2:
            return np.full(self.value.shape, np.nan)
        # This weighting is unbiased for a mean even when the groups differ in size.
        return np.sqrt(np.tensordot(self.kept, (self.rows[1:] - self.rows[0]) ** 2, axes=1))

    def __getitem__(self, index: Any) -> "Resampled":
        parts = index if isinstance(index, tuple) else (index,)
        return Resampled(self.rows[:, *parts], self.kept)

    def apply(self, function: Callable[[Array], Array]) -> "Resampled":
        """Transform the estimate and its resamples. ``function`` takes all the rows at once."""
        return Resampled(function(self.rows), self.kept)

    def about(self, value: Array, inflation: float) -> "Resampled":
        """Move the estimate to `value`, and widen the scatter of its resamples by `inflation`."""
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
        """Take in some rows. Each is one replica, or the sum of as many as `replicas` says."""
        if not self._sums.ndim:
            self._sums = np.zeros((GROUPS, *block.shape[1:]))
        for row in range(min(GROUPS, len(block))):
            rows, group = block[row::GROUPS], (self._rows + row) % GROUPS
            self._sums[group] += rows[0] if len(rows) == 1 else rows.sum(axis=0, dtype=np.float64)
            self._replicas[group] += len(rows) if replicas is None else replicas[row::GROUPS].sum()
        self._rows += len(block)

    def mean(self) -> Resampled:
        """The mean over all replicas, and over those outside each group."""
        groups, count = min(GROUPS, self._rows), self._replicas.sum()
        left, total = count - self._replicas[:groups], self._sums.sum(axis=0)
        others = ((total - self._sums[:groups]).T / np.where(left > 0, left, np.nan)).T
        return Resampled(np.concatenate([total[None] / count, others]), left / count)


@dataclass(frozen=True)
class Tally:
    """The statistics of one array over its replicas. Each has the shape of one replica's row."""

    count: int  # the independent samples: replicas, or blocks of them
    mean: Array
    mean_error: Array
    variance: Array
    variance_error: Array
    std_error: Array
    carriers: Array  # how many samples carry the variance
    resampled: Resampled | None = None  # the mean with its jackknife rows, if those were kept
    # Set for pooled counts: the clusters in each bin. No more replicas than that can carry it.
    events: Array | None = None

    @property
    def std(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def resampled_mean(self) -> Resampled:
        assert self.resampled is not None
        return self.resampled


def of_replicas(blocks: Iterable[np.ndarray], *, resample: bool = False) -> Tally:
    """The tally of rows that are single replicas, and that come a few at a time."""
    moments, sums = RunningMoments(), GroupSums()
    for block in (np.asarray(block, np.float64) for block in blocks):
        moments.add(block)
        if resample:
            sums.add(block)
    return Tally(
        moments.count,
        moments.mean,
        moments.mean_error,
        moments.variance,
        moments.variance_error,
        moments.std_error,
        moments.carriers,
        sums.mean() if resample else None,
    )


def of_sums(read: Callable[[], Iterable[np.ndarray]], replicas: np.ndarray) -> Tally:
    """The tally of pooled counts: sums over blocks that hold those numbers of replicas."""
    sums, first, total = GroupSums(), 0, int(replicas.sum())
    for block in read():
        sums.add(block, replicas[first : first + len(block)])
        first += len(block)
    resampled, scaled, first = sums.mean(), RunningMoments(), 0
    for block in read():
        scaled.add(scaled_deviations(block, replicas[first : first + len(block)], resampled.value))
        first += len(block)
    count = scaled.count
    variance = scaled.variance + scaled.mean**2 * count / max(count - 1, 1)
    return Tally(
        count,
        resampled.value,
        np.sqrt(variance / total),
        variance,
        scaled.variance_error,
        scaled.std_error,
        scaled.carriers,
        resampled,
        events=resampled.value * total,
    )


def scaled_deviations(sums: np.ndarray, replicas: np.ndarray, mean: Array) -> Array:
    """Each block's deviation over the root of its size, which has the variance of one replica."""
    sizes = replicas[:, None, None]
    return (sums - sizes * mean) / np.sqrt(sizes)


def with_repeats(every_row: Tally, once: Tally, inflation: float) -> Tally:
    """The tally of rows with repeats: the values of all, with the errors of the distinct ones."""
    return replace(
        once,
        mean=every_row.mean,
        variance=every_row.variance,
        mean_error=once.mean_error * inflation,
        variance_error=once.variance_error * inflation,
        std_error=once.std_error * inflation,
        resampled=once.resampled and once.resampled.about(every_row.mean, inflation),
    )
