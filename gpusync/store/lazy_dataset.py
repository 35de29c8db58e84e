"""The finished replicas of a group as an xarray Dataset that reads chunks only when asked."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from gpusync.errors import StoreError
from gpusync.request import ranges
from gpusync.store import manifest
from gpusync.store.group import Group
from gpusync.store.labels import labelled


def open_finished(store: Path, found: manifest.Manifest, n: int) -> xr.Dataset:
    return xr.open_dataset(store, engine=_Backend, found=found, n=n)


class _Backend(BackendEntrypoint):
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "found", "n")

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        found, n = options["found"], options["n"]
        group = Group(Path(filename_or_obj), found, n)
        finished = group.finished()
        arrays = {
            name: indexing.LazilyIndexedArray(_FinishedRows(group, name, finished, found.store_id))
            for name in group.fields
        }
        dataset = labelled(arrays, group.settings, n, finished)
        for name in group.fields:
            dataset[name].encoding["preferred_chunks"] = {"replica": group.extent.chunk}
        return dataset


class _FinishedRows(BackendArray):
    def __init__(self, group: Group, name: str, finished: list[range], store_id: str) -> None:
        self._group, self._name, self._store_id = group, name, store_id
        self._starts = np.array([part.start for part in finished], np.int64)
        self._first_rows = np.cumsum([0, *map(len, finished)])
        self.shape = (ranges.count(finished), *group.fields[name].shape)
        self.dtype = np.dtype(group.fields[name].dtype)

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
        replicas = self._starts[part] + rows - self._first_rows[part]
        chunks, places = np.divmod(replicas, self._group.extent.chunk)
        result = np.empty((len(rows), *(pick.size for pick in picks[1:])), self.dtype)
        starts = np.flatnonzero(np.diff(chunks, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
            block = self._group.arrays[self._name].read_chunk(int(chunks[start]))
            for axis, pick in enumerate(picks[1:], 1):
                if not np.array_equal(pick, np.arange(self.shape[axis])):
                    block = block.take(pick.ravel(), axis)
            result[start:stop] = block[places[start:stop]]
        self._require_same_store()
        return result.reshape([pick.size for pick in picks if pick.ndim])

    def _require_same_store(self) -> None:
        store = self._group.path.parent
        if manifest.require(store).store_id != self._store_id:
            raise StoreError(f"{str(store)!r} was overwritten since it was opened. Open it again.")
