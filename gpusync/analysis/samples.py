"""The replicas that several Datasets hold of one array, with each replica counted once."""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from gpusync.analysis import statistics
from gpusync.analysis.inputs import RUN_STRIDE, Source
from gpusync.analysis.lineage import Stream
from gpusync.analysis.statistics import GroupSums, Resampled, Tally
from gpusync.errors import GpusyncWarning
from gpusync.models.arrays import POOLED

Keys = dict[Source, np.ndarray]  # for each replica in use, a number that only its repeats share
Function = Callable[[np.ndarray], np.ndarray]

MOST_RESAMPLED_VALUES = 2**17  # the most in one replica's array: the jackknife holds 64 copies


def keys_of(sources: list[Source]) -> Keys:
    """Give each replica its key: from `origin`, or else from its recorded values."""
    stated = _stated_keys(sources)
    if len(stated) == len(sources):
        return stated
    for source in sources:
        if not source.lineage.streams and _has_joined_runs(source):
            _warn(
                f"{source.name} holds different replicas of N = {source.n} with the same index, so "
                "runs were joined. Without origin, nothing tells whether they share their model "
                "and parameters. Keep origin and origin_replica, or pass the runs as a list."
            )
    if _may_overlap(sources):
        shared = set.intersection(*(source.arrays for source in sources))
        if "t" in shared and all(map(_has_telling_times, sources)):
            return {source: _digests(source, {"t"}) for source in sources}
        shared -= {"counts"} if any(source.blocks for source in sources) else set()
        digests = np.concatenate([_digests(source, shared) for source in sources])
        if np.unique(digests).size < digests.size:  # whole numbers may also agree by chance
            _warn(
                f"Some replicas of N = {sources[0].n} look alike, and without origin nothing tells "
                "whether they are repeats. All count as distinct, so the errors may be too low. "
                "Keep origin and origin_replica, which gpusync.open_ensemble gives."
            )
    return stated | {
        source: np.arange(source.used.sum()) - (place + 1) * RUN_STRIDE
        for place, source in enumerate(sources)
        if source not in stated
    }


def _stated_keys(sources: list[Source]) -> Keys:
    """The keys of the Datasets whose `origin` is whole.

    Runs with the same stream are one run, unless both seeds are known and tell them apart.
    """
    streams = [stream for source in sources for stream in source.lineage.streams]
    known = {stream.number: stream for stream in reversed(streams) if stream.seed is not None}
    places: dict[Stream, int] = {}

    def place_of(stream: Stream) -> int:
        run = known.get(stream.number, stream) if stream.seed is None else stream
        return places.setdefault(run, len(places))

    keys = {}
    for source in sources:
        if source.keys is not None:
            runs, indices = np.divmod(source.keys, RUN_STRIDE)
            own_places = np.array(list(map(place_of, source.lineage.streams)), np.int64)
            keys[source] = own_places[runs] * RUN_STRIDE + indices
    return keys


def _has_joined_runs(source: Source) -> bool:
    """Whether two rows have the same replica index and differ, which a bootstrap never gives."""
    index = source.dataset.get_index("replica")[source.used]
    if index.is_unique:
        return False
    names = source.arrays - {"counts"} if source.blocks else source.arrays
    digests = _digests(source, {"t"} if "t" in names else names)
    return len(set(zip(index, digests.tolist(), strict=True))) > index.nunique()


def _warn(message: str) -> None:
    warnings.warn(message, GpusyncWarning, stacklevel=3)


def _may_overlap(sources: list[Source]) -> bool:
    """Whether some replica could occur twice, to judge by the seeds and the replica indices."""
    seeds = [seed for source in sources for seed in source.seeds or [None]]
    are_unique = (source.dataset.get_index("replica").is_unique for source in sources)
    return len(set(seeds)) < len(seeds) or not all(are_unique)


def _has_telling_times(source: Source) -> bool:
    """Whether `t` tells replicas apart. Two never have the same times, to all 53 bits."""
    blocks = source.read("t", source.used)
    return all(block.dtype == np.float64 and block.any(axis=1).all() for block in blocks)


def _digests(source: Source, names: set[str]) -> np.ndarray:
    """For each replica in use, a hash of its rows in those arrays."""

    def of_rows(block: np.ndarray) -> np.ndarray:
        each = pd.util.hash_array(block.astype(np.float64).ravel()).reshape(len(block), -1)
        return each.view(np.int64) @ np.arange(1, 2 * each.shape[1], 2)

    found = np.zeros(source.used.sum(), np.int64)
    for name in sorted(names):
        found = 3 * found + np.concatenate(list(map(of_rows, source.read(name, source.used))))
    return found


class Selection:
    """The rows that count. A replica that several Datasets hold is used from one of them.

    Repeats within one Dataset stay, since its owner may have meant them, as in a bootstrap.
    """

    def __init__(self, keys: Keys, *, of_blocks: bool = False) -> None:
        """With `of_blocks`, the rows are the blocks of pooled counts, and not replicas."""
        self.used: dict[Source, np.ndarray] = {}  # a mask over each Dataset's rows
        self.once: dict[Source, np.ndarray] = {}  # the same without the repeats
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
        # `inflation` widens an error, since rows of unequal weight tell less than equal ones.
        squares = self.replicas + (repeated**2 - 1).sum()
        self.inflation = float(np.sqrt(self.replicas * squares) / self.rows)

    @property
    def has_repeats(self) -> bool:
        return self.replicas < self.rows


def _unshared(keys: Keys, sizes: list[np.ndarray]) -> list[np.ndarray]:
    """For each Dataset, a mask of the rows that it keeps.

    A replica is kept by the first Dataset that holds it, and a block by the one with most in it.
    """
    if len(keys) == 1:
        return [np.ones(sizes[0].size, bool)]
    owner = np.repeat(np.arange(len(keys)), [size.size for size in sizes])
    order = np.lexsort((owner, -np.concatenate(sizes), joined := np.concatenate([*keys.values()])))
    distinct, first = np.unique(joined[order], return_index=True)
    keeper = owner[order][first]
    return [keeper[np.searchsorted(distinct, own)] == i for i, own in enumerate(keys.values())]


def _narrowed(used: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Narrow the mask `used` by `kept`, which has an element for each row that is used."""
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
        """Yield the rows that count, a few at a time. With `once`, repeats are left out."""
        for source, used in (self.selection.once if once else self.selection.used).items():
            yield from source.read(self._stored, used)

    @cached_property
    def tally(self) -> Tally:
        """The statistics of the array over its replicas."""
        if self.selection.block_sizes is not None:
            return statistics.of_sums(self.blocks, self.selection.block_sizes)
        array = next(iter(self.selection.used)).dataset[self._stored]
        is_small = array.size <= MOST_RESAMPLED_VALUES * array.sizes["replica"]
        with np.errstate(invalid="ignore"):  # an infinite time to synchrony leaves them unknown
            return self.tally_of(lambda block: block, resample=is_small)

    def tally_of(self, function: Function, *, resample: bool = True) -> Tally:
        """The statistics of some function of the rows, which takes several rows at once."""
        once = statistics.of_replicas(map(function, self.blocks(once=True)), resample=resample)
        if not self.selection.has_repeats:
            return once
        every_row = statistics.of_replicas(map(function, self.blocks()))
        return statistics.with_repeats(every_row, once, self.selection.inflation)

    @cached_property
    def resampled_mean(self) -> Resampled:
        """The mean, with its jackknife rows."""
        tally = self.tally if self.tally.resampled else self.tally_of(lambda block: block)
        return tally.resampled_mean

    @cached_property
    def resampled_std(self) -> Resampled:
        """The standard deviation of `tally`, with jackknife rows that each have their own mean."""
        sums, sizes, first = GroupSums(), self.selection.block_sizes, 0
        for block in self.blocks(once=True):
            if sizes is None:
                deviation = block - self.tally.mean
            else:
                own, first = sizes[first : first + len(block)], first + len(block)
                deviation = statistics.scaled_deviations(block, own, self.tally.mean)
            sums.add(np.stack([deviation, deviation**2], axis=1))
        means = sums.mean()
        count = self.tally.count * np.concatenate([[1.0], means.kept])
        variance = np.maximum(means.rows[:, 1] - means.rows[:, 0] ** 2, 0)
        correction = count / np.where(count > 1, count - 1, np.nan)
        std = Resampled(np.sqrt(variance.T * correction).T, means.kept)
        return std.about(self.tally.std, self.selection.inflation)
