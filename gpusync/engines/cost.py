"""Rough costs of a replica. They size batches and word warnings, and never touch a result."""

import math

from gpusync.engines.records import POOLED, fields, replica_bytes
from gpusync.models.axes import Axis
from gpusync.request.settings import Settings

_SNAPSHOT_SECONDS = 3e-7
_SAVING_SECONDS = 1.5e-9  # for each byte
_STORED_BYTES = {"f": 7, "i": 2, "u": 2}  # for each float, and each integer


def seconds(settings: Settings, n: int) -> float:
    """On one core of a recent processor."""
    simulating = settings.model.seconds(settings.method, n, settings.reach(n))
    passes = 2 if settings.axis is Axis.OFFSET else 1
    return passes * simulating + len(settings.grid) * _SNAPSHOT_SECONDS


def stored_bytes(settings: Settings, n: int) -> float:
    """After compression: floats barely shrink, and a bin that can fill takes under a byte."""
    layout = fields(settings, n)
    clusters = [n - settings.reach_at(n, index).merges for index in range(len(settings.grid))]
    dense = (one for one in layout.values() if not {"bin", "cluster"} & {*one.dimensions})
    total = float(sum(math.prod(one.shape) * _STORED_BYTES[one.dtype[0]] for one in dense))
    if counts := layout.get("counts", layout.get(POOLED)):
        filled = sum(min(counts.shape[-1], left, (2 * n) ** 0.5) for left in clusters)
        total += filled * (0.6 + math.log2(counts.span) / 8) / counts.span
    return total + (8 * sum(clusters) if settings.record_voltages else 0)


def saving_seconds(settings: Settings, n: int) -> float:
    """To compress and write a replica, on one core."""
    return replica_bytes(settings, n) * _SAVING_SECONDS
