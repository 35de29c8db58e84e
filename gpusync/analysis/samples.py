"""The replicas that several Datasets hold of one array, with each replica counted once."""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from gpusync.analysis import statistics
from gpusync.analysis.inputs import Source
from gpusync.analysis.statistics import GroupSums, Resampled, Tally
from gpusync.errors import GpusyncWarning
from gpusync.models.arrays import POOLED

Keys = dict[Source, np.ndarray]  # for each replica in use, a number that only its repeats share
Function = Callable[[np.ndarray], np.ndarray]

MOST_RESAMPLED_VALUES = 2**17  # of one replica, since the jackknife holds 64 copies


def keys_of(sources: list[Source]) -> Keys:
    """From `origin`, or else from the data themselves."""
    stated = {source: source.keys for source in sources if source.keys is not None}
    if len(stated) == len(sources):
        return stated
    if _may_overlap(sources):
        shared = set.intersection(*(source.arrays for source in sources))
        if "t" in shared and all(map(_has_telling_times, sources)):
            return {source: _digests(source, {"t"}) for source in sources}
        shared -= {"counts"} if any(source.blocks for source in sources) else set()
        digests = np.concatenate([_digests(source, shared) for source in sources])
        if np.unique(digests).size < digests.size:  # whole numbers may also agree by chance
            warnings.warn(
                f"Some replicas of N = {sources[0].n} look alike, and without origin nothing tells "
                "whether they are repeats. All count as distinct, so the errors may be too low. "
                "Keep origin and origin_replica, which gpusync.open_ensemble gives.",
                GpusyncWarning,
                stacklevel=2,
            )
    return stated | {
        source: np.arange(source.used.sum()) - (place + 1) * 2**32
        for place, source in enumerate(sources)
        if source not in stated
    }


def _may_overlap(sources: list[Source]) -> bool:
    seeds = [seed for source in sources for seed in source.seeds or [None]]
    are_unique = (source.dataset.get_index("replica").is_unique for source in sources)
    return len(set(seeds)) < len(seeds) or not all(are_unique)


def _has_telling_times(source: Source) -> bool:
    """Two different replicas never have the same times, to all 53 bits."""
    blocks = source.read("t", source.used)
    return all(block.dtype == np.float64 and block.any(axis=1).all() for block in blocks)


def _digests(source: Source, names: set[str]) -> np.ndarray:
    def of_rows(block: np.ndarray) -> np.ndarray:
        each = pd.util.hash_array(block.astype(np.float64).ravel()).reshape(len(block), -1)
        return each.view(np.int64) @ np.arange(1, 2 * each.shape[1], 2)

    found = np.zeros(source.used.sum(), np.int64)
    for name in sorted(names):
        found = 3 * found + np.concatenate(list(map(of_rows, source.read(name, source.used))))
    return found


class Selection:
    """Which rows count. What several Datasets hold is used from one of them.

    Repeats within one Dataset stay, since its owner may have meant them, as in a bootstrap.
    """

    def __init__(self, keys: Keys, *, of_blocks: bool = False) -> None:
        self.used: dict[Source, np.ndarray] = {}
        self.once: dict[Source, np.ndarray] = {}  # without the repeats
        blocks = {source: source.blocks for source in keys if of_blocks and source.blocks}
        if blocks:
            keys = {source: keys[source][one.first_rows] for source, one in blocks.items()}
        sizes = [one.replicas for one in blocks.values()]
        sizes = sizes or [np.broadcast_to(1, own.size) for own in keys.values()]
        kept_sizes, weights = [], []
        for source, size, kept in zip(keys, sizes, _unshared(keys, sizes), strict=True):
            offered = blocks[source].used if blocks else source.used
            self.used[source] = self.once[source] = used = _narrowed(offered, kept)
            own = keys[source][kept]
            if not (own[1:] > own[:-1]).all():
                _, first, repeats = np.unique(own, return_index=True, return_counts=True)
                self.once[source] = _narrowed(used, np.isin(np.arange(own.size), first))
                weights.append(repeats[repeats > 1].astype(np.float64))
            kept_sizes.append(size[kept])
        self.block_sizes = np.concatenate(kept_sizes) if blocks else None
        self.rows = sum(int(size.sum()) for size in kept_sizes)
        repeated = np.concatenate([[], *weights])
        self.replicas = self.rows - int((repeated - 1).sum())
        # Of an error, since unequal weights tell less than equal ones.
        squares = self.replicas + (repeated**2 - 1).sum()
        self.inflation = float(np.sqrt(self.replicas * squares) / self.rows)

    @property
    def has_repeats(self) -> bool:
        return self.replicas < self.rows


def _unshared(keys: Keys, sizes: list[np.ndarray]) -> list[np.ndarray]:
    """Of the Datasets that hold a row, the first keeps it; of a block, the one with most in it."""
    if len(keys) == 1:
        return [np.ones(sizes[0].size, bool)]
    owner = np.repeat(np.arange(len(keys)), [size.size for size in sizes])
    order = np.lexsort((owner, -np.concatenate(sizes), joined := np.concatenate([*keys.values()])))
    distinct, first = np.unique(joined[order], return_index=True)
    keeper = owner[order][first]
    return [keeper[np.searchsorted(distinct, own)] == i for i, own in enumerate(keys.values())]


def _narrowed(used: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """`kept` has an element for each row that is used."""
    narrow = used.copy()
    narrow[used] = kept
    return narrow


class Sample:
    """One array of one N. It is read a few chunks at a time, and only sums are kept."""

    def __init__(self, name: str, selection: Selection) -> None:
        self.selection, self.replicas = selection, selection.replicas
        self.is_pooled = selection.block_sizes is not None
        self._stored = POOLED if self.is_pooled else name

    def blocks(self, *, once: bool = False) -> Iterator[np.ndarray]:
        for source, used in (self.selection.once if once else self.selection.used).items():
            yield from source.read(self._stored, used)

    @cached_property
    def tally(self) -> Tally:
        if self.selection.block_sizes is not None:
            return statistics.of_sums(self.blocks, self.selection.block_sizes)
        array = next(iter(self.selection.used)).dataset[self._stored]
        is_small = array.size <= MOST_RESAMPLED_VALUES * array.sizes["replica"]
        return self.tally_of(lambda block: block, resample=is_small)

    def tally_of(self, function: Function, *, resample: bool = True) -> Tally:
        """Of some function of the rows."""
        once = statistics.of_replicas(map(function, self.blocks(once=True)), resample=resample)
        if not self.selection.has_repeats:
            return once
        every_row = statistics.of_replicas(map(function, self.blocks()))
        return statistics.with_repeats(every_row, once, self.selection.inflation)

    @cached_property
    def resampled_mean(self) -> Resampled:
        tally = self.tally if self.tally.resampled else self.tally_of(lambda block: block)
        return tally.resampled_mean

    @cached_property
    def resampled_std(self) -> Resampled:
        """With the mean estimated afresh in each resample."""
        sums = GroupSums()
        for block in self.blocks(once=True):
            deviation = block - self.tally.mean
            sums.add(np.stack([deviation, deviation**2], axis=1))
        means = sums.mean()
        count = self.replicas * np.concatenate([[1.0], means.kept])
        variance = np.maximum(means.rows[:, 1] - means.rows[:, 0] ** 2, 0)
        std = Resampled(np.sqrt(variance.T * count / (count - 1)).T, means.kept)
        return std.about(self.tally.std, self.selection.inflation)
