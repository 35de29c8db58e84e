"""All that one pass over an array tells: its mean and variance over replicas, with their errors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpusync.analysis.jackknife import GroupSums, Resampled
from gpusync.analysis.running_moments import Array, RunningMoments


@dataclass(frozen=True)
class Tally:
    count: int  # of independent samples: replicas, or blocks of them
    mean: Array
    mean_error: Array
    variance: Array
    variance_error: Array
    std_error: Array
    carriers: Array
    resampled: Resampled | None = None  # the mean
    events: Array | None = None  # the clusters behind pooled counts, which no more replicas carry

    @property
    def std(self) -> Array:
        return np.sqrt(self.variance)


def of_replicas(blocks: Iterable[np.ndarray], *, resample: bool = False) -> Tally:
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
    """From sums over blocks that hold those numbers of replicas.

    A sum's deviation over the root of its size has the variance of one replica.
    """
    sums, first, total = GroupSums(), 0, int(replicas.sum())
    for block in read():
        sums.add(block, replicas[first : first + len(block)])
        first += len(block)
    resampled, scaled, first = sums.mean(), RunningMoments(), 0
    for block in read():
        sizes = replicas[first : first + len(block), None, None]
        scaled.add((block - sizes * resampled.value) / np.sqrt(sizes))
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


def with_repeats(every_row: Tally, once: Tally, inflation: float) -> Tally:
    """The values of all rows, with the errors of the distinct ones."""
    return replace(
        once,
        mean=every_row.mean,
        variance=every_row.variance,
        mean_error=once.mean_error * inflation,
        variance_error=once.variance_error * inflation,
        std_error=once.std_error * inflation,
        resampled=once.resampled and once.resampled.about(every_row.mean, inflation),
    )
