"""The finished replicas of a group as an xarray Dataset that reads chunks only when asked."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from gpusync.engines.records import POOLED
from gpusync.errors import StoreError
from gpusync.request import ranges
from gpusync.store import manifest
from gpusync.store.finished import Finished, finished_of
from gpusync.store.group import Group
from gpusync.store.labels import labelled, public_dtype


def open_finished(store: Path, found: manifest.Manifest, n: int) -> xr.Dataset:
    return xr.open_dataset(store, engine=_Backend, found=found, n=n)


class _Backend(BackendEntrypoint):
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "found", "n")

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        found, n = options["found"], options["n"]
        group = Group(Path(filename_or_obj), found, n).checked()
        finished = finished_of(group)
        arrays = {
            name: indexing.LazilyIndexedArray(_FinishedRows(group, name, finished, found.store_id))
            for name in group.fields
        }
        requested = found.requested(n, finished.replicas)
        dataset = labelled(arrays, group.settings, n, finished.replicas, requested)
        for name, field in group.fields.items():
            chunk = group.arrays[name].layout.chunk
            dataset[name].encoding["preferred_chunks"] = {field.dimensions[0]: chunk}
        return dataset


class _FinishedRows(BackendArray):
    def __init__(self, group: Group, name: str, finished: Finished, store_id: str) -> None:
        self._group, self._name, self._finished, self._store_id = group, name, finished, store_id
        rows = [group.fields[name].rows_of(part) for part in finished.replicas]
        self._starts = np.array([part.start for part in rows], np.int64)
        self._first_rows = np.cumsum([0, *map(len, rows)])
        self.shape = (ranges.count(rows), *group.fields[name].shape)
        self.dtype = public_dtype(group.fields[name])

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [
            np.arange(*pick.indices(length)) if isinstance(pick, slice) else np.asarray(pick)
            for pick, length in zip(key, self.shape, strict=True)
        ]
        rows = picks[0].ravel()
        part = np.searchsorted(self._first_rows, rows, side="right") - 1
        stored_rows = self._starts[part] + rows - self._first_rows[part]
        chunks, places = np.divmod(stored_rows, self._group.arrays[self._name].layout.chunk)
        result = np.empty((len(rows), *(pick.size for pick in picks[1:])), self.dtype)
        starts = np.flatnonzero(np.diff(chunks, prepend=-1)).tolist()
        try:
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
                block = self._chunk(int(chunks[start]))
                for axis, pick in enumerate(picks[1:], 1):
                    if not np.array_equal(pick, np.arange(self.shape[axis])):
                        block = block.take(pick.ravel(), axis)
                wanted = places[start:stop]
                is_run = (np.diff(wanted) == 1).all()  # so that no copy is needed
                result[start:stop] = block[wanted[0] : wanted[-1] + 1] if is_run else block[wanted]
        finally:
            self._require_same_run()
        return result.reshape([pick.size for pick in picks if pick.ndim])

    def _chunk(self, index: int) -> np.ndarray:
        array = self._group.arrays[self._name]
        if self._name == POOLED:
            return self._finished.sums(self._group, array.rows_of(index))
        return array.read_chunk(index)

    def _require_same_run(self) -> None:
        store = self._group.store
        if manifest.require(store).store_id != self._store_id:
            raise StoreError(f"{str(store)!r} was overwritten since it was opened. Open it again.")
        self._group.require_attributes()
        self._group.arrays[self._name].require_metadata()
