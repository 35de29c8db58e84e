"""One array of a store, a whole chunk at a time. zarr makes its metadata and reads its chunks."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import StorePath

from gpusync import durable
from gpusync.errors import StoreError
from gpusync.store.layout import ArrayLayout
from gpusync.store.location import METADATA, DamageError, ForeignError, Location

Guard = Callable[[], None]  # raises unless the caller may still write to the store

_BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 1, "blocksize": 2**16}
_COMPRESSOR = Blosc(**_BLOSC, shuffle=Blosc.SHUFFLE)


def encoded(chunk: np.ndarray) -> tuple[bytes, bytes]:
    """The file that zarr would write for a whole chunk, in two pieces.

    zarr itself takes two to three times the CPU time for it, and that time limits a GPU's rate.
    """
    packed = _COMPRESSOR.encode(chunk)
    return packed, google_crc32c.value(packed).to_bytes(4, "little")


class ChunkedArray:
    def __init__(self, location: Location, key: str, layout: ArrayLayout, guard: Guard) -> None:
        self.location, self.key, self.layout, self._guard = location, key, layout, guard
        self.unsynced: set[Path] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkedArray, (self.location, self.key, self.layout, self._guard)

    def chunk_key(self, index: int) -> str:
        return f"{self.key}/c/{index}" + "/0" * (len(self.layout.shape) - 1)

    def chunk_file(self, index: int) -> Path:
        return self.location.folder / self.chunk_key(index)

    def rows_of(self, index: int) -> range:
        length = self.layout.chunk
        return range(index * length, min((index + 1) * length, self.layout.shape[0]))

    def stored(self) -> zarr.Array:
        """As its metadata describes it, checked in all but its length, which a resize changes."""
        found, ours = open_array(self.location, self.key), self.layout
        run = ours.attributes.get("run")
        if (
            (found.shape[1:], found.chunks) != (ours.shape[1:], ours.chunk_shape)
            or found.dtype != ours.dtype
            or list(map(type, found.compressors)) != [BloscCodec, Crc32cCodec]
            or found.attrs.get("run", run) != run  # the arrays of 1917302 name no run
        ):
            raise self._foreign(f"{self.key}/{METADATA}")
        return found

    def require_metadata(self) -> None:
        """A longer first axis passes: that is a resize that was never committed."""
        if self.stored().shape[0] < self.layout.shape[0]:
            fault = "is shorter than the store says"
            raise DamageError(self.location, f"{self.key}/{METADATA}", fault)

    def build(self, *, anew: bool) -> None:
        """Create, resize or mend the metadata. Chunks stay, and so do a user's attributes."""
        try:
            found = None if anew else self.stored()
        except DamageError:
            found = None
        if found is None or found.shape != self.layout.shape:
            wanted = (
                replace(self.layout, attributes=dict(found.attrs))
                if found is not None
                else self.layout
            )
            self._replace(self.location.folder / self.key / METADATA, _metadata(wanted))

    def require_values(self, values: np.ndarray) -> None:
        if not np.array_equal(self.read_chunk(0), values):
            raise self._foreign(self.chunk_key(0))

    def require_chunk(self, index: int) -> None:
        if not self.chunk_file(index).is_file():
            raise self.damage(index, "is missing")

    def read_chunk(self, index: int) -> np.ndarray:
        rows = self.rows_of(index)
        try:
            return np.asarray(self._as_laid_out.get_basic_selection(slice(rows.start, rows.stop)))
        except (ValueError, RuntimeError) as error:
            raise self.damage(index, "is cut short or corrupt") from error

    def blank_chunk(self, index: int) -> np.ndarray:
        shape = len(self.rows_of(index)), *self.layout.shape[1:]
        return np.full(shape, self.layout.fill_value, self.layout.dtype)

    def write_chunk(self, index: int, values: np.ndarray) -> int:
        """Replace the chunk in one atomic step, even with zeros. Returns its stored size."""
        whole = np.ascontiguousarray(values, self.layout.dtype)
        if len(values) < self.layout.chunk:
            whole = np.full(self.layout.chunk_shape, self.layout.fill_value, self.layout.dtype)
            whole[: len(values)] = values
        pieces = encoded(whole)
        self._replace(self.chunk_file(index), *pieces)
        return sum(map(len, pieces))

    def damage(self, index: int, fault: str) -> DamageError:
        return DamageError(self.location, self.chunk_key(index), fault)

    def _foreign(self, key: str) -> ForeignError:
        return ForeignError(self.location, key, "does not match the store's settings")

    def _replace(self, file: Path, *pieces: bytes) -> None:
        self._guard()
        file.parent.mkdir(parents=True, exist_ok=True)
        durable.replace(file, *pieces, guard=self._guard)
        self.unsynced.add(file)

    @cached_property
    def _as_laid_out(self) -> zarr.Array:
        """It reads chunks whatever has become of the metadata, which a repair needs."""
        place = StorePath(self.location.store, self.key)
        return zarr.Array.from_dict(place, json.loads(_metadata(self.layout)))


@lru_cache(maxsize=256)
def _metadata(layout: ArrayLayout) -> bytes:
    """Made in memory, since zarr would not flush it to the disk."""
    files: dict[str, Any] = {}
    blosc = BloscCodec(**_BLOSC, shuffle="shuffle", typesize=layout.dtype.itemsize)
    zarr.create_array(
        files,
        shape=layout.shape,
        chunks=layout.chunk_shape,
        dtype=layout.dtype,
        fill_value=layout.fill_value,
        compressors=[blosc, Crc32cCodec()],
        dimension_names=layout.dimensions,
        attributes=layout.attributes,
        zarr_format=3,
    )
    return files[METADATA].to_bytes()


def open_array(location: Location, key: str) -> zarr.Array:
    try:
        return zarr.open_array(location.store, path=key, mode="r", zarr_format=3)
    except StoreError:
        raise
    except FileNotFoundError:
        raise DamageError(location, f"{key}/{METADATA}", "is missing") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DamageError(location, f"{key}/{METADATA}", "is not valid metadata") from error
