"""A store, opened for reading."""

import html
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from gpusync.store import manifest
from gpusync.store.contents import as_text
from gpusync.store.lazy_dataset import open_finished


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
