"""The replicas of one N."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpusync.engines import records
from gpusync.request import ranges
from gpusync.store import layout
from gpusync.store.arrays import ChunkedArray, DamageError
from gpusync.store.manifest import METADATA, Manifest, write_group


class Group:
    def __init__(self, store: Path, manifest: Manifest, n: int) -> None:
        self.n, self.path = n, store / layout.group_name(n)
        self.settings, self.extent = manifest.settings_for(n), manifest.extents[n]
        self.fields = records.fields(self.settings, n)
        self.coordinates = records.coordinates(self.settings, n)
        names = [*self.coordinates, *self.fields, layout.DONE]
        self.arrays = {name: ChunkedArray(self.path / name) for name in names}
        self.done = self.arrays[layout.DONE]
        self._last_marked: dict[int, np.ndarray] = {}

    @property
    def done_chunks(self) -> range:
        return range(math.ceil(self.extent.replicas / layout.DONE_CHUNK))

    def finished_in(self, index: int) -> list[range]:
        """The finished replicas in one chunk of `done`."""
        first = index * layout.DONE_CHUNK
        return ranges.of_flags(self.done.read_chunk(index)[: self.extent.replicas - first], first)

    def finished(self) -> list[range]:
        return ranges.joined(part for index in self.done_chunks for part in self.finished_in(index))

    def finished_and_present(self) -> list[range]:
        """As `finished`, after a quick look that no file of theirs is gone."""
        finished = self.finished()
        for index, _ in ranges.by_chunk(finished, self.extent.chunk):
            for name in self.fields:
                self.arrays[name].require_chunk(index)
        return finished

    def lost_flags(self) -> list[range]:
        """The replicas of which it is no longer known whether they were finished."""
        lost = []
        for index in self.done_chunks:
            try:
                self.finished_in(index)
            except DamageError:
                first = index * layout.DONE_CHUNK
                lost.append(range(first, min(first + layout.DONE_CHUNK, self.extent.replicas)))
        return lost

    def blocks(self, name: str, replicas: list[range]) -> Iterator[np.ndarray]:
        """The rows of finished replicas, a chunk at a time."""
        for index, part in ranges.by_chunk(replicas, self.extent.chunk):
            yield self.arrays[name].read_chunk(index)[_within(part, index * self.extent.chunk)]

    def write(self, replicas: range, batch: records.Records) -> None:
        """Store data, keeping what else its chunks hold. The caller is their only writer."""
        for index, part in ranges.by_chunk([replicas], self.extent.chunk):
            for name in self.fields:
                array, values = self.arrays[name], batch[name][_within(part, replicas.start)]
                rows = array.rows_of(index)
                if part != rows:
                    whole = self._chunk_to_extend(array, index)
                    whole[_within(part, rows.start)] = values
                    values = whole
                array.write_chunk(index, values)

    def mark(self, replicas: range, *, done: bool) -> None:
        for index, part in ranges.by_chunk([replicas], layout.DONE_CHUNK):
            flags = self._own_flags(index)
            flags[_within(part, index * layout.DONE_CHUNK)] = done
            self.done.write_chunk(index, flags)

    def _own_flags(self, index: int) -> np.ndarray:
        """Only the lock's holder marks, so it need not read back what it wrote last."""
        if index not in self._last_marked:
            self._last_marked = {index: self.done.read_chunk(index)}
        return self._last_marked[index]

    def _chunk_to_extend(self, array: ChunkedArray, index: int) -> np.ndarray:
        rows = array.rows_of(index)
        try:
            return array.read_chunk(index)
        except DamageError:
            finished = self.finished_in(rows.start // layout.DONE_CHUNK)
            if any(ranges.overlap(part, rows) for part in finished):
                raise
        shape, dtype = (len(rows), *array.zarr.shape[1:]), array.zarr.dtype
        return np.full(shape, layout.fill_value(dtype), dtype)

    def has_valid_attributes(self) -> bool:
        try:
            return json.loads((self.path / METADATA).read_bytes())["attributes"]["n"] == self.n
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return False

    def build(self) -> None:
        """Bring the structure up to the manifest: create, resize or mend it. Data stay as is."""
        self.path.mkdir(exist_ok=True)
        if not self.has_valid_attributes():
            write_group(self.path, self.settings.dataset_attributes(self.n))
        for name, options in layout.array_options(self.settings, self.n, self.extent).items():
            array = self.arrays[name]
            try:
                if array.zarr.shape[0] != options["shape"][0]:
                    array.zarr.resize((options["shape"][0], *array.zarr.shape[1:]))
                array.require_layout(options)
            except DamageError:
                array.create(options)
        for name, (_, values) in self.coordinates.items():
            try:
                self.arrays[name].require_values(values)
            except DamageError:
                self.arrays[name].write_chunk(0, values)
        for index in self.done_chunks:
            try:
                self.done.read_chunk(index)
            except DamageError:
                self.done.chunk_file(index).unlink(missing_ok=True)
                self.done.write_chunk(index, np.zeros(len(self.done.rows_of(index)), bool))


def _within(part: range, first: int) -> slice:
    return slice(part.start - first, part.stop - first)
