"""Rough costs of a replica. They size batches and word warnings, and never touch a result."""

from gpusync.records import fields
from gpusync.settings import Settings, expected_firings

_STEP_SECONDS = 1e-8
_SCRAMBLE_SECONDS = 8e-10  # for one cluster at one firing
_SNAPSHOT_SECONDS = 3e-7


def seconds(settings: Settings, n: int) -> float:
    """On one core of a recent processor."""
    merges = settings.merges(n)[-1]
    snapshots = len(settings.p) * _SNAPSHOT_SECONDS
    if not settings.has_clock:
        return snapshots + 3 * merges * _STEP_SECONDS
    firings = expected_firings(settings, n)
    if settings.method == "voltage":
        return snapshots + (firings + 1) * (n - merges / 2 + 500) * _SCRAMBLE_SECONDS
    return snapshots + (firings + merges) * _STEP_SECONDS


def stored_bytes(settings: Settings, n: int) -> float:
    """After compression: floats barely shrink, and a bin that can fill takes under a byte."""
    bins = fields(settings, n)["counts"].shape[-1]
    clusters = [n - merges for merges in settings.merges(n)]
    total = sum(30 + 0.6 * min(bins, left, (2 * n) ** 0.5) for left in clusters)
    return total + (8 * sum(clusters) if settings.record_voltages else 0)
