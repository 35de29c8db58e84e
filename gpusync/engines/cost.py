"""Rough costs of a replica. They size batches and word warnings, and never touch a result."""

from gpusync.engines.records import fields
from gpusync.request.settings import Settings

_SNAPSHOT_SECONDS = 3e-7


def seconds(settings: Settings, n: int) -> float:
    """On one core of a recent processor."""
    simulating = settings.model.seconds(settings.method, n, settings.merges(n)[-1])
    return simulating + len(settings.p) * _SNAPSHOT_SECONDS


def stored_bytes(settings: Settings, n: int) -> float:
    """After compression: floats barely shrink, and a bin that can fill takes under a byte."""
    bins = fields(settings, n)["counts"].shape[-1]
    clusters = [n - merges for merges in settings.merges(n)]
    total = sum(30 + 0.6 * min(bins, left, (2 * n) ** 0.5) for left in clusters)
    return total + (8 * sum(clusters) if settings.record_voltages else 0)
