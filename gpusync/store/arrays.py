"""Whole chunks of one zarr array, on the calling thread.

zarr itself would pass off a lost chunk as zeros, and its event loop costs more than a small chunk.
"""

import json
import math
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, blosc

from gpusync import durable
from gpusync.store.damage import DamageError, ForeignError
from gpusync.store.layout import ArrayLayout
from gpusync.store.manifest import METADATA

blosc.use_threads = False  # as zarr sets it: our threads each compress a chunk of their own
_BLOSC = {"cname": "lz4", "clevel": 1, "blocksize": 2**16}
_CODEC = Blosc(**_BLOSC, shuffle=Blosc.SHUFFLE)
# Once it has freed this, glibc reuses memory for Blosc's smaller outputs, and maps no new pages.
np.empty(2**23, np.uint8)


class ChunkedArray:
    def __init__(self, path: Path, layout: ArrayLayout) -> None:
        self.path, self.layout = path, layout
        self.unsynced: set[Path] = set()

    def chunk_file(self, index: int) -> Path:
        return self.path.joinpath("c", str(index), *["0"] * (len(self.layout.shape) - 1))

    def rows_of(self, index: int) -> range:
        length = self.layout.chunk
        return range(index * length, min((index + 1) * length, self.layout.shape[0]))

    def stored_metadata(self) -> dict[str, Any]:
        """Checked in all but its length, which a resize changes."""
        file, ours = self.path / METADATA, self._metadata()
        try:
            found = json.loads(self._read(file))
            is_ours = _essentials(found, ours) == _essentials(ours, ours)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise self.damage(file, "is not valid metadata") from error
        if not is_ours:
            raise ForeignError(self.path.parents[1], file, "does not match the store's settings")
        return found

    def require_metadata(self) -> None:
        """A longer first axis passes: that is a resize that was never committed."""
        if self.stored_metadata()["shape"][0] < self.layout.shape[0]:
            raise self.damage(self.path / METADATA, "is shorter than the store says")

    def build(self, *, anew: bool) -> None:
        """Create, resize or mend the metadata. Chunks stay, and so do a user's attributes."""
        try:
            found = {} if anew else self.stored_metadata()
        except DamageError:
            found = {}
        wanted = (found or self._metadata()) | {"shape": list(self.layout.shape)}
        if wanted != found:
            self._replace(self.path / METADATA, json.dumps(wanted, indent=2).encode())

    def require_values(self, values: np.ndarray) -> None:
        if not np.array_equal(self.read_chunk(0), values):
            fault = "does not match the store's settings"
            raise ForeignError(self.path.parents[1], self.chunk_file(0), fault)

    def require_chunk(self, index: int) -> None:
        if not self.chunk_file(index).is_file():
            raise self.damage(self.chunk_file(index), "is missing")

    def read_chunk(self, index: int) -> np.ndarray:
        file = self.chunk_file(index)
        contents, values = self._read(file), np.empty(self.layout.chunk_shape, self.layout.dtype)
        packed, checksum = contents[:-4], contents[-4:]
        # Bytes 4 to 8 of Blosc's header hold the size that it unpacks to.
        if _checksum(packed) != checksum or int.from_bytes(packed[4:8], "little") != values.nbytes:
            raise self.damage(file, "is cut short or corrupt")
        try:
            _CODEC.decode(packed, values)
        except (ValueError, RuntimeError) as error:
            raise self.damage(file, "is cut short or corrupt") from error
        return values[: len(self.rows_of(index))]

    def blank_chunk(self, index: int) -> np.ndarray:
        shape = len(self.rows_of(index)), *self.layout.shape[1:]
        return np.full(shape, self.layout.fill_value, self.layout.dtype)

    def write_chunk(self, index: int, values: np.ndarray) -> int:
        """Replace the chunk in one atomic step, even with zeros. Returns its stored size."""
        whole = np.ascontiguousarray(values, self.layout.dtype)
        if len(values) < self.layout.chunk:
            whole = np.full(self.layout.chunk_shape, self.layout.fill_value, self.layout.dtype)
            whole[: len(values)] = values
        packed = _CODEC.encode(whole)
        self._replace(self.chunk_file(index), packed, _checksum(packed))
        return len(packed)

    def damage(self, file: Path, fault: str) -> DamageError:
        return DamageError(self.path.parents[1], file, fault)

    def _read(self, file: Path) -> bytes:
        try:
            return file.read_bytes()
        except FileNotFoundError:
            raise self.damage(file, "is missing") from None
        except OSError as error:
            raise self.damage(file, f"cannot be read ({error.strerror})") from error

    def _replace(self, file: Path, *pieces: bytes) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        durable.replace(file, *pieces)
        self.unsynced.add(file)

    def _metadata(self) -> dict[str, Any]:
        layout = self.layout
        packing = _BLOSC | {"shuffle": "shuffle", "typesize": layout.dtype.itemsize}
        to_bytes = {"configuration": {"endian": "little"}} if layout.dtype.itemsize > 1 else {}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(layout.shape),
            "data_type": layout.dtype.name,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": list(layout.chunk_shape)},
            },
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if math.isnan(layout.fill_value) else layout.fill_value,
            "codecs": [
                {"name": "bytes", **to_bytes},
                {"name": "blosc", "configuration": packing},
                {"name": "crc32c"},
            ],
            "attributes": layout.attributes,
            "dimension_names": list(layout.dimensions),
        }


def _essentials(metadata: dict[str, Any], ours: dict[str, Any]) -> tuple[Any, ...]:
    """What decides how chunks are read, and whose they are. The first release named no run."""
    length, *shape = metadata["shape"]
    return (
        type(length),
        shape,
        metadata["data_type"],
        metadata["chunk_grid"],
        [codec["name"] for codec in metadata["codecs"]],
        metadata.get("attributes", {}).get("run", ours["attributes"].get("run")),
    )


def _checksum(packed: bytes) -> bytes:
    return google_crc32c.value(packed).to_bytes(4, "little")
