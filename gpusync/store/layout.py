"""Which arrays a group holds, and how they are chunked and compressed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusync.engines import cost, records
from gpusync.request.settings import Settings

FORMAT_VERSION = 1

DONE = "done"
DONE_CHUNK = 2**16

MAX_CHUNK = 2048
_MIN_CHUNK = 8
_CHUNK_BYTES = 16 * 2**20
_CHUNK_SECONDS = 1.0


@dataclass(frozen=True)
class Extent:
    """How many replicas a group has room for, and how many share a chunk."""

    replicas: int
    chunk: int


def group_name(n: int) -> str:
    return f"N{n}"


def chunk_length(settings: Settings, n: int) -> int:
    """A power of two: small enough to hold in memory and to be one task on a cluster."""
    by_time = max(_MIN_CHUNK, int(_CHUNK_SECONDS / cost.seconds(settings, n)))
    by_memory = max(1, _CHUNK_BYTES // records.replica_bytes(settings, n))
    return 1 << (min(MAX_CHUNK, by_time, by_memory).bit_length() - 1)


def fill_value(dtype: Any) -> float:
    return np.nan if np.dtype(dtype).kind == "f" else 0


def array_options(settings: Settings, n: int, extent: Extent) -> dict[str, dict[str, Any]]:
    """The arguments of `zarr.create_array` for every array of the group."""
    coordinates = records.coordinates(settings, n)
    options = {
        name: _options((axis,), values.shape, values.shape, values.dtype)
        for name, (axis, values) in coordinates.items()
    }
    for name, field in records.fields(settings, n).items():
        shape, chunks = (extent.replicas, *field.shape), (extent.chunk, *field.shape)
        labels = [
            label
            for label, (axis, _) in coordinates.items()
            if axis in field.dimensions and axis != label
        ]
        options[name] = _options(field.dimensions, shape, chunks, field.dtype)
        options[name]["attributes"] = {"long_name": field.meaning, "coordinates": " ".join(labels)}
    options[DONE] = _options(("replica",), (extent.replicas,), (DONE_CHUNK,), "bool")
    return options


def _options(
    dimensions: tuple[str, ...], shape: tuple[int, ...], chunks: tuple[int, ...], dtype: Any
) -> dict[str, Any]:
    blosc = {"cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
    return {
        "shape": shape,
        "chunks": chunks,
        "dtype": dtype,
        "fill_value": fill_value(dtype),
        "dimension_names": dimensions,
        "compressors": [
            {"name": "blosc", "configuration": blosc | {"typesize": np.dtype(dtype).itemsize}},
            {"name": "crc32c"},
        ],
        "zarr_format": 3,
    }
