"""Mean and variance over replicas, with their standard errors, one block at a time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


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
        """From the fourth moment, so it holds for distributions far from normal."""
        n = self.count
        if n < 4:
            return self._unknown()
        excess = self._sum4 / n - self.variance**2 * (n - 3) / (n - 1)
        return np.sqrt(np.maximum(excess, 0.0) / n)

    @property
    def std(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def std_error(self) -> Array:
        std = self.std
        return self.variance_error / (2 * np.where(std > 0, std, 1.0))

    @property
    def carriers(self) -> Array:
        """How many replicas carry the variance: count / kurtosis, or all if none deviates."""
        varies = self._sum4 > 0
        return np.where(varies, self._sum2**2 / np.where(varies, self._sum4, 1.0), self.count)

    def _unknown(self) -> Array:
        return np.full(self._origin.shape, np.nan)
