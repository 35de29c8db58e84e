"""Whole chunks of one zarr array. Unlike zarr, this never passes off a lost chunk as zeros."""

import shlex
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from gpusync.errors import StoreError
from gpusync.store.manifest import METADATA

# By default zarr omits a chunk of fill values, which could not be told from a lost one.
_KEEP_EMPTY_CHUNKS: Any = {"write_empty_chunks": True}


class DamageError(StoreError):
    """A file of a store is missing or unreadable."""

    def __init__(self, store: Path, file: Path, fault: str) -> None:
        super().__init__(store, file, fault)
        self.store, self.summary = store, f"{file.relative_to(store).as_posix()} {fault}"

    def __str__(self) -> str:
        return (
            f"{str(self.store)!r} is damaged: {self.summary}. "
            f"Run `gpusync verify --repair {shlex.quote(str(self.store))}` to recompute it."
        )


class ChunkedArray:
    """An array chunked along its first axis only."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def zarr(self) -> Any:
        self._require(self.path / METADATA)
        try:
            opened = zarr.open_array(LocalStore(self.path), mode="r+", zarr_format=3)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise self.damage(self.path / METADATA, "is not valid metadata") from error
        return zarr.Array(zarr.AsyncArray(opened.metadata, opened.store_path, _KEEP_EMPTY_CHUNKS))

    def create(self, options: dict[str, Any]) -> None:
        """Write the metadata afresh. Chunks that exist stay."""
        (self.path / METADATA).unlink(missing_ok=True)
        self.zarr = zarr.create_array(LocalStore(self.path), config=_KEEP_EMPTY_CHUNKS, **options)

    def chunk_file(self, index: int) -> Path:
        return self.path.joinpath("c", str(index), *["0"] * (self.zarr.ndim - 1))

    def rows_of(self, index: int) -> range:
        length = self.zarr.chunks[0]
        return range(index * length, min((index + 1) * length, self.zarr.shape[0]))

    def require_layout(self, options: dict[str, Any]) -> None:
        """A longer first axis passes: that is a resize that was never committed."""
        found, (length, *shape) = self.zarr, options["shape"]
        expected = tuple(shape), options["chunks"], np.dtype(options["dtype"])
        if (found.shape[1:], found.chunks, found.dtype) != expected or found.shape[0] < length:
            raise self.damage(self.path / METADATA, "does not match the store's settings")

    def require_values(self, values: np.ndarray) -> None:
        if not np.array_equal(self.read_chunk(0), values):
            raise self.damage(self.chunk_file(0), "does not match the store's settings")

    def require_chunk(self, index: int) -> None:
        self._require(self.chunk_file(index))

    def read_chunk(self, index: int) -> np.ndarray:
        self.require_chunk(index)
        rows = self.rows_of(index)
        try:
            return self.zarr[rows.start : rows.stop]
        except (ValueError, RuntimeError) as error:
            raise self.damage(self.chunk_file(index), "is cut short or corrupt") from error
        except OSError as error:
            fault = f"cannot be read ({error.strerror})"
            raise self.damage(self.chunk_file(index), fault) from error

    def write_chunk(self, index: int, values: np.ndarray) -> None:
        """Replace the chunk in one atomic step."""
        rows = self.rows_of(index)
        self.zarr[rows.start : rows.stop] = values

    def damage(self, file: Path, fault: str) -> DamageError:
        return DamageError(self.path.parents[1], file, fault)

    def _require(self, file: Path) -> None:
        if not file.is_file():
            raise self.damage(file, "is missing")
