"""Which arrays a group holds, and how they are chunked."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpusync.engines import cost, records
from gpusync.request.settings import Settings

METADATA = "zarr.json"  # the file that describes a group or an array
DONE = "done"  # the array that marks the finished replicas
DONE_CHUNK = 2**16

MAX_CHUNK = DONE_CHUNK
_MIN_CHUNK = 8
CHUNK_BYTES = 32 * 2**20
_CHUNK_SECONDS = 1.0


@dataclass(frozen=True)
class Extent:
    """How many replicas a group has room for, and how many share a chunk."""

    replicas: int
    chunk: int


@dataclass(frozen=True)
class ArrayLayout:
    """An array that is chunked along its first axis only."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: int
    dtype: np.dtype
    attributes: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return self.chunk, *self.shape[1:]

    @property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunk_shape) * self.dtype.itemsize

    @property
    def fill_value(self) -> Any:
        return np.nan if self.dtype.kind == "f" else self.dtype.type(0).item()


def group_name(n: int) -> str:
    """The name of the folder that holds the replicas of one N."""
    return f"N{n}"


def chunk_length(settings: Settings, n: int) -> int:
    """The replicas in a chunk: a power of two, few enough for memory and for one cluster task."""
    by_time = max(_MIN_CHUNK, int(_CHUNK_SECONDS / cost.seconds(settings, n)))
    by_memory = max(1, CHUNK_BYTES // records.replica_bytes(settings, n))
    return 1 << (min(MAX_CHUNK, by_time, by_memory).bit_length() - 1)


def arrays_of(settings: Settings, n: int, extent: Extent) -> dict[str, ArrayLayout]:
    """The layout of each array in a group, by name: coordinates, recorded arrays and `done`."""
    fields = records.fields(settings, n)
    # Only the kind of each coordinate matters here. A root may claim more bins than memory holds.
    coordinates = records.coordinates(replace(settings, exact_bins=1), n)
    lengths = {axis: len(values) for axis, values in coordinates.values()}
    for one in fields.values():
        lengths.update(zip(one.dimensions[1:], one.shape, strict=True))
    identity = json.dumps([n, settings.identity()], sort_keys=True)
    run = {"run": hashlib.sha256(identity.encode()).hexdigest()[:16]}
    layouts = {
        name: ArrayLayout((axis,), (lengths[axis],), lengths[axis], values.dtype)
        for name, (axis, values) in coordinates.items()
    }
    for name, one in fields.items():
        labels = [
            label
            for label, (axis, _) in coordinates.items()
            if axis in one.dimensions and axis != label
        ]
        layouts[name] = ArrayLayout(
            one.dimensions,
            (math.ceil(extent.replicas / one.span), *one.shape),
            max(1, extent.chunk // one.span),
            np.dtype(one.dtype),
            {"long_name": one.meaning, "coordinates": " ".join(labels), **run},
        )
    layouts[DONE] = ArrayLayout(("replica",), (extent.replicas,), DONE_CHUNK, np.dtype(bool), run)
    return layouts
