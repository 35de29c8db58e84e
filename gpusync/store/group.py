"""The replicas of one N, and which of them a reader may use."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np

from gpusync import durable
from gpusync.engines import records
from gpusync.errors import InputError
from gpusync.models import identity
from gpusync.models.arrays import POOLED
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store import layout, links
from gpusync.store.chunks import ChunkedArray, Guard, only_for_reading
from gpusync.store.committing import write_group
from gpusync.store.layout import METADATA
from gpusync.store.location import (
    DamageError,
    ForeignError,
    Location,
    LostAttributesError,
)
from gpusync.store.manifest import Manifest
from gpusync.store.metadata import attributes_of

_CHUNK_LOCKS = [threading.Lock() for _ in range(257)]  # two batches may share a chunk


@lru_cache(maxsize=2)
def _coordinates(settings: Settings, n: int) -> dict[str, tuple[str, np.ndarray]]:
    """One copy of the coordinates, for all the parts that a merge has open."""
    return records.coordinates(settings, n)


class Group:
    """The arrays of one N in a store. Only a group with the `guard` of a claim can be changed."""

    def __init__(
        self, location: Location, manifest: Manifest, n: int, guard: Guard = only_for_reading
    ) -> None:
        self.n, self.location, self.name = n, location, layout.group_name(n)
        self.settings, self.extent = manifest.settings_for(n), manifest.extents[n]
        self.fields = records.fields(self.settings, n)
        self.by_replica = [name for name in self.fields if name != POOLED]
        self.arrays = {
            name: ChunkedArray(self.location, f"{self.name}/{name}", one, guard)
            for name, one in layout.arrays_of(self.settings, n, self.extent).items()
        }
        self.done, self._guard = self.arrays[layout.DONE], guard
        # By chunk of `done`. Only the writer fills it, since nobody else changes the flags.
        self._known_flags: dict[int, list[range]] = {}

    @property
    def folder(self) -> Path:
        return self.location.folder / self.name

    @cached_property
    def coordinates(self) -> dict[str, tuple[str, np.ndarray]]:
        return _coordinates(self.settings, self.n)

    def structure_faults(self) -> Iterator[DamageError]:
        """Yield all that keeps the group's chunks from being read as this run's."""
        try:
            self.require_attributes()
        except DamageError as damage:
            yield damage
            if isinstance(damage, ForeignError):
                return
        for name, array in self.arrays.items():
            try:
                array.require_metadata()
                if name not in self.fields and name != layout.DONE:
                    array.require_values(self.coordinates[name][1])
            except DamageError as damage:
                yield damage

    def checked(self) -> "Group":
        """Return the group, or raise the first fault of its structure."""
        if (damage := next(self.structure_faults(), None)) is not None:
            raise damage
        return self

    def require_attributes(self) -> None:
        """Check that the group repeats the root's settings."""
        key, ours = f"{self.name}/{METADATA}", self.settings.dataset_attributes(self.n)
        found = attributes_of(self.location, self.name)
        if found is None:
            raise DamageError(self.location, key, "is missing")
        theirs = {name: found[name] for name in ours if name in found}
        if theirs == ours:
            return
        if {"n", "seed", "model"} <= theirs.keys() and not self._arrays_name_this_run():
            with contextlib.suppress(InputError):  # the attributes are a user's after all
                differences = "; ".join(identity.differences(theirs, ours))
                fault = f"(there) was not written for this store (here): {differences}"
                raise ForeignError(self.location, self.name, fault)
        raise LostAttributesError(self.location, key, LostAttributesError.CAUSE)

    def _arrays_name_this_run(self) -> bool:
        try:
            return "run" in self.done.stored().attrs
        except DamageError:
            return False

    def require_writable(self) -> None:
        """Refuse to write to the group if a link would take that outside it."""
        if links.is_link(self.folder) and not self._link_leads_here():
            raise InputError(
                f"{str(Path(self.location.given, self.name))!r} is a link, and what it leads to is "
                f"not this store's group for N = {self.n}. Mend the link, or remove it."
            )
        links.refuse_linked_folders(self.folder)

    def _link_leads_here(self) -> bool:
        """Whether the folder is this run's group, or an empty one that is meant to become it."""
        if self.folder.is_dir() and all(
            durable.PARTIAL_FILE.fullmatch(entry.name) for entry in self.folder.iterdir()
        ):
            return True
        with contextlib.suppress(DamageError):
            self.require_attributes()
            return True
        for array in self.arrays.values():
            with contextlib.suppress(DamageError):
                if "run" in array.stored().attrs:  # which `stored` has compared with ours
                    return True
        return False

    def room_in_arrays(self) -> int | None:
        """The most replicas that any recorded array has room for. None if none can be read."""
        rooms = []
        for name, field in self.fields.items():
            with contextlib.suppress(DamageError):
                rooms.append(self.arrays[name].stored().shape[0] * field.span)
        return max(rooms, default=None)

    @property
    def done_chunks(self) -> range:
        return range(math.ceil(self.extent.replicas / layout.DONE_CHUNK))

    def flagged_in(self, index: int) -> list[range]:
        """The replicas that one chunk of `done` marks."""
        if index in self._known_flags:
            return self._known_flags[index]
        flags = self.done.read_chunk(index).view(np.uint8) != 0  # a file may hold any byte
        return ranges.of_flags(flags, index * layout.DONE_CHUNK)

    def flagged(self) -> list[range]:
        """The replicas that `done` marks."""
        return ranges.joined(part for index in self.done_chunks for part in self.flagged_in(index))

    def lost_flags(self) -> list[range]:
        """The replicas of which it is no longer known whether they were finished."""
        lost = []
        for index in self.done_chunks:
            try:
                self.flagged_in(index)
            except DamageError:
                lost.append(self.done.rows_of(index))
        return ranges.joined(lost)

    def require_files(self, finished: list[range]) -> None:
        """Check, without reading them, that no file of the finished replicas is gone."""
        for name, field in self.fields.items():
            array = self.arrays[name]
            for index, _ in ranges.by_chunk(map(field.rows_of, finished), array.layout.chunk):
                array.require_chunk(index)

    def blocks(self, name: str, rows: list[range]) -> Iterator[np.ndarray]:
        """Yield those rows of an array, a chunk at a time."""
        array = self.arrays[name]
        for index, part in ranges.by_chunk(rows, array.layout.chunk):
            block = array.read_chunk(index)[ranges.within(part, index * array.layout.chunk)]
            # A view would keep its whole chunk in memory.
            yield block if len(part) == array.layout.chunk else block.copy()

    def rows(self, name: str, rows: range) -> np.ndarray:
        first, *more = self.blocks(name, [rows])
        return np.concatenate([first, *more]) if more else first

    def merges_of(self, replicas: range) -> np.ndarray:
        """The number of merges of those replicas at each snapshot."""
        if "merges" in self.fields:
            return self.rows("merges", replicas)
        shared = self.coordinates["merges"][1]
        return np.broadcast_to(shared, (len(replicas), len(shared)))

    def writes(self, replicas: range, batch: records.Records) -> list[Callable[[], int]]:
        """The calls that store a batch's rows, in any order and on any threads."""
        return [
            partial(self.write, name, part, batch[name][ranges.within(part, replicas.start)])
            for _, part in ranges.by_chunk([replicas], self.extent.chunk)
            for name in self.by_replica
        ]

    def write(self, name: str, replicas: range, values: np.ndarray) -> int:
        """Store rows of one chunk, keeping what else it holds. Returns the bytes written."""
        array, index = self.arrays[name], replicas.start // self.extent.chunk
        rows = array.rows_of(index)
        with _CHUNK_LOCKS[hash((self.n, name, index)) % len(_CHUNK_LOCKS)]:
            if replicas != rows:
                whole = self.chunk_to_extend(name, index)
                whole[ranges.within(replicas, rows.start)] = values
                values = whole
            return array.write_chunk(index, values)

    def chunk_to_extend(self, name: str, index: int) -> np.ndarray:
        """Read a chunk to add rows. A damaged one begins anew, unless it held finished replicas."""
        array, span = self.arrays[name], self.fields[name].span
        first = array.rows_of(index).start * span
        replicas = range(first, array.rows_of(index).stop * span)
        try:
            array.require_chunk(index)
            return array.read_chunk(index)
        except DamageError:
            if ranges.common([replicas], self.flagged_in(first // layout.DONE_CHUNK)):
                raise
        return array.blank_chunk(index)

    def mark(self, replicas: list[range], *, done: bool) -> None:
        """Set or clear the flags of those replicas."""
        pieces = ranges.by_chunk(replicas, layout.DONE_CHUNK)
        for index, together in groupby(pieces, key=lambda piece: piece[0]):
            before, parts = self.flagged_in(index), [part for _, part in together]
            after = ranges.joined(before + parts) if done else ranges.without(before, parts)
            self._write_flags(index, after)

    def _write_flags(self, index: int, flagged: list[range]) -> None:
        flags = self.done.blank_chunk(index)
        for part in flagged:
            flags[ranges.within(part, index * layout.DONE_CHUNK)] = True
        self.done.write_chunk(index, flags)
        self._known_flags[index] = flagged

    def sync(self) -> None:
        """Put on the disk all that was written before this call. Threads may go on writing."""
        files = []
        for array in self.arrays.values():
            files += [array.unsynced.pop() for _ in range(len(array.unsynced))]
        durable.sync(files, self.location.folder)

    def build(self, *, anew: bool) -> None:
        """Bring the structure up to the manifest: create, resize or mend it. Data stay as is."""
        self._guard()
        self.folder.mkdir(exist_ok=True)
        try:
            self.require_attributes()
        except DamageError as damage:
            is_readable = isinstance(damage, LostAttributesError) and not anew
            users_own = attributes_of(self.location, self.name) if is_readable else None
            ours = self.settings.dataset_attributes(self.n)
            write_group(self.folder, (users_own or {}) | ours, self._guard)
        for array in self.arrays.values():
            array.build(anew=anew)
        for name, (_, values) in self.coordinates.items():
            with contextlib.suppress(DamageError):
                self.arrays[name].require_chunk(0)
                self.arrays[name].require_values(values)
                continue
            self.arrays[name].write_chunk(0, values)
        for index in self.done_chunks:
            try:
                self.done.require_chunk(index)
                self._known_flags[index] = self.flagged_in(index)
            except DamageError:
                self._write_flags(index, [])
        self.sync()


@dataclass(frozen=True)
class Finished:
    """The finished replicas of a group. Without pooling, they are those that `done` marks.

    A block's sums always cover its first replicas, and are written before their flags. So a short
    block may hold more than the flags say, after a kill or while a run extends it. Its number of
    clusters tells how many, since each replica adds at least one.
    """

    replicas: list[range]
    # The sums of the blocks that are not full, as they were when `replicas` was true.
    short_blocks: dict[int, np.ndarray]

    def sums(self, group: Group, blocks: range) -> np.ndarray:
        """The pooled counts of those blocks, which sum exactly the finished replicas."""
        values = group.rows(POOLED, blocks)
        for block, sums in self.short_blocks.items():
            if block in blocks:
                values[block - blocks.start] = sums
        return values


def finished_of(group: Group, flagged: list[range] | None = None) -> Finished:
    """Find the finished replicas among the flagged ones, by default among all of those."""
    pool, flagged = group.settings.pool, group.flagged() if flagged is None else flagged
    if pool is None:
        return Finished(flagged, {})
    replicas, short_blocks = [], {}
    for part in flagged:
        start, stop = -(-part.start // pool) * pool, part.stop
        if start < stop and stop % pool:
            block = stop // pool
            short_blocks[block] = group.rows(POOLED, range(block, block + 1))[0]
            stop = _end_of_sums(group, block, int(short_blocks[block][0].sum()), stop)
        replicas.append(range(start, stop))
    return Finished(ranges.joined(replicas), short_blocks)


def _end_of_sums(group: Group, block: int, clusters: int, flagged_end: int) -> int:
    """The replica at which a short block's sums end, told from the clusters that they count."""
    pool = group.fields[POOLED].span
    stop, end = block * pool, min((block + 1) * pool, group.extent.replicas)
    for _, part in ranges.by_chunk([range(stop, end)], group.extent.chunk):
        if clusters > 0:
            running = np.cumsum(group.n - group.merges_of(part)[:, 0])
            taken = min(len(part), int(np.searchsorted(running, clusters)) + 1)
            clusters, stop = clusters - int(running[taken - 1]), stop + taken
    if clusters or stop < flagged_end:
        array = group.arrays[POOLED]
        fault = f"does not hold the finished replicas of block {block}"
        raise array.damage(block // array.layout.chunk, fault)
    return stop
