"""Which arrays a group holds, and how they are chunked."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusync.engines import cost, records
from gpusync.request.settings import Settings

DONE = "done"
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
    def fill_value(self) -> Any:
        return np.nan if self.dtype.kind == "f" else self.dtype.type(0).item()


def group_name(n: int) -> str:
    return f"N{n}"


def chunk_length(settings: Settings, n: int) -> int:
    """A power of two: small enough to hold in memory and to be one task on a cluster."""
    by_time = max(_MIN_CHUNK, int(_CHUNK_SECONDS / cost.seconds(settings, n)))
    by_memory = max(1, CHUNK_BYTES // records.replica_bytes(settings, n))
    return 1 << (min(MAX_CHUNK, by_time, by_memory).bit_length() - 1)


def arrays_of(settings: Settings, n: int, extent: Extent) -> dict[str, ArrayLayout]:
    coordinates = records.coordinates(settings, n)
    identity = json.dumps([n, settings.identity()], sort_keys=True)
    run = {"run": hashlib.sha256(identity.encode()).hexdigest()[:16]}
    layouts = {
        name: ArrayLayout((axis,), values.shape, len(values), values.dtype)
        for name, (axis, values) in coordinates.items()
    }
    for name, one in records.fields(settings, n).items():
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
