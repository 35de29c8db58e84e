"""One array of a store, a whole chunk at a time. zarr makes and parses its metadata."""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec, Crc32cCodec

from gpusync import durable
from gpusync.store.layout import METADATA, ArrayLayout
from gpusync.store.location import DamageError, ForeignError, Location
from gpusync.store.metadata import open_array

Guard = Callable[[], None]  # raises unless the caller may still write to the store

_BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 1, "blocksize": 2**16}
_COMPRESSOR = Blosc(**_BLOSC, shuffle=Blosc.SHUFFLE)
# Blosc adds only this header, which states the unpacked size and then the packed one.
_HEADER = struct.Struct("<4xI4xI")
_CHECKSUM_BYTES = 4


def only_for_reading() -> None:
    """The guard of an array or a group that nobody has claimed."""
    raise RuntimeError("Writing to a store needs the guard of the writer's claim.")


def encoded(chunk: np.ndarray) -> tuple[bytes, bytes]:
    """The file that zarr would write for a whole chunk, in two pieces.

    zarr itself takes two to three times the CPU time for it, and that time limits a GPU's rate.
    """
    packed = _COMPRESSOR.encode(chunk)
    return packed, google_crc32c.value(packed).to_bytes(_CHECKSUM_BYTES, "little")


def decoded(stored: bytes, layout: ArrayLayout) -> np.ndarray:
    """The whole chunk that a file holds. Raises ValueError or RuntimeError if it is not one.

    zarr would unpack as many bytes as the file's header claims, and read a lost file as zeros.
    """
    packed, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    if google_crc32c.value(packed) != int.from_bytes(checksum, "little"):
        raise ValueError("The checksum differs.")
    if len(packed) < _HEADER.size or _HEADER.unpack_from(packed) != (
        layout.chunk_bytes,
        len(packed),
    ):
        raise ValueError("The header states other sizes than the chunk has.")
    chunk = np.empty(layout.chunk_shape, layout.dtype)
    _COMPRESSOR.decode(packed, chunk)
    return chunk


def has_our_codecs(array: zarr.Array) -> bool:
    """Whether an array's chunks are packed as gpusync packs them, and not by zarr's default."""
    return list(map(type, array.compressors)) == [BloscCodec, Crc32cCodec]


class ChunkedArray:
    """An array of a group, at `key` in the store. `guard` is called before each write."""

    def __init__(
        self, location: Location, key: str, layout: ArrayLayout, guard: Guard = only_for_reading
    ) -> None:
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
        """The array as its metadata describe it, which must be the layout in all but length."""
        found, ours = open_array(self.location, self.key), self.layout
        run = ours.attributes.get("run")
        if (
            (found.shape[1:], found.chunks) != (ours.shape[1:], ours.chunk_shape)
            or found.dtype != ours.dtype
            or not has_our_codecs(found)
            or found.attrs.get("run", run) != run  # the first release's arrays name no run
        ):
            raise self._foreign(f"{self.key}/{METADATA}")
        return found

    def require_metadata(self) -> None:
        """Check the metadata. A longer array passes, as a resize that was never committed."""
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
        """Check a coordinate, which is one chunk."""
        if not np.array_equal(self.read_chunk(0), values):
            raise self._foreign(self.chunk_key(0))

    def require_chunk(self, index: int) -> None:
        if not self.chunk_file(index).is_file():
            raise self.damage(index, "is missing")

    def read_chunk(self, index: int) -> np.ndarray:
        """The rows in one chunk. They are read by the layout, whatever the metadata now say."""
        limit = self.layout.chunk_bytes + _HEADER.size + _CHECKSUM_BYTES
        if (stored := self.location.read(self.chunk_key(index), limit)) is None:
            raise self.damage(index, "is missing")
        try:
            return decoded(stored, self.layout)[: len(self.rows_of(index))]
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


@lru_cache(maxsize=256)
def _metadata(layout: ArrayLayout) -> bytes:
    """An array's zarr.json. It is made in memory, since zarr would not flush it to the disk."""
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
