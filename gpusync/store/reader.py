"""A store, opened for reading: its facts, and its finished replicas as lazy Datasets."""

import html
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from gpusync.engines.records import POOLED
from gpusync.errors import StoreError
from gpusync.request import ranges
from gpusync.store import layout, manifest
from gpusync.store.group import Finished, Group, finished_of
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


def facts_of(path: Path) -> dict[str, Any]:
    found = manifest.require(path)
    sizes = {}
    for n in sorted(found.extents):
        finished = finished_of(Group(path, found, n).checked()).replicas
        sizes[str(n)] = {
            "done": ranges.count(finished),
            "requested": found.requested(n, finished),
            "stream_versions": {
                str(version): [[part.start, part.stop] for part in parts]
                for version, parts in sorted(found.by_stream_version(n, finished).items())
            },
        }
    return {
        "format_version": layout.format_of(found.settings),
        "stream_version": found.stream_version,
        "settings": found.settings,
        "replicas": sizes,
        "provenance": found.provenance,
        "part": found.share and str(found.share.part),
        "strays": manifest.strays(path),
    }


def as_text(path: Path) -> str:
    facts = facts_of(path)
    settings = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in facts["settings"].items()
    }
    lines = [
        f"Store {str(path)!r}: format {facts['format_version']}, "
        f"stream version {facts['stream_version']}"
        + f", part {facts['part']}"
        * bool(facts["part"]),
        "",
        *(f"{name:<16} {value}" for name, value in settings.items()),
        "",
        f"{'N':>10} {'done':>12} {'requested':>12}",
    ]
    for n, size in facts["replicas"].items():
        lines.append(f"{n:>10} {size['done']:>12} {size['requested']:>12}")
        if set(size["stream_versions"]) - {str(facts["stream_version"])}:
            for version, parts in size["stream_versions"].items():
                spans = ", ".join(f"{start} to {stop - 1}" for start, stop in parts)
                lines.append(f"{'':>10} stream version {version}: replicas {spans}")
    lines.append("")
    for run in facts["provenance"]:
        release = run["versions"]["gpusync"]
        lines.append(f"{run['time']}  gpusync {release}, {run['backend']} on {run['device']}")
    return "\n".join(lines + facts["strays"])


class Ensemble(Mapping[int, xr.Dataset]):
    """Maps each N to a lazy Dataset of its finished replicas. Get one from `open_ensemble`.

    Every lookup sees the store as it is then, so it follows a run that is still writing.
    """

    def __init__(self, path: Path) -> None:
        manifest.require(path)
        manifest.warn_of_strays(path)
        self._path = path.absolute()

    @property
    def path(self) -> Path:
        return self._path

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(sorted(manifest.require(self._path).extents))

    @property
    def settings(self) -> dict[str, Any]:
        """What all replicas share. `run_ensemble` takes these as keywords."""
        return manifest.require(self._path).settings

    @property
    def provenance(self) -> list[dict[str, Any]]:
        """One entry for each run that wrote to the store."""
        return manifest.require(self._path).provenance

    def __getitem__(self, n: int) -> xr.Dataset:
        found = manifest.require(self._path)
        if n not in found.extents:
            raise KeyError(f"There is no N = {n!r} here. The sizes are {sorted(found.extents)}.")
        return open_finished(self._path, found, int(n))

    def __contains__(self, n: object) -> bool:
        return n in self.sizes

    def __iter__(self) -> Iterator[int]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ensemble) and self._path == other._path

    def __hash__(self) -> int:
        return hash(self._path)

    def __repr__(self) -> str:
        return as_text(self._path)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
