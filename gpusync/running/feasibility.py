"""Refuse a job that cannot fit, and warn of one that will be slow, before any of it starts."""

import math
import warnings
from pathlib import Path

from gpusync.engines import cost, machine, records
from gpusync.errors import GpusyncWarning, InputError
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.running import plan
from gpusync.running.progress import duration

MAX_REPLICA_BYTES = 2**30  # the compressor takes at most 2 GB at once
_SMALLER = "Use fewer snapshots or a lower --exact-bins or --n"


def check_records(settings: Settings) -> None:
    n = settings.sizes[-1]
    needed = sum(field.row_bytes for field in records.fields(settings, n).values())
    if needed > MAX_REPLICA_BYTES:
        raise InputError(
            f"One replica of N = {n:,} would record {_size(needed)}, and the limit in memory and "
            f"on disk is {_size(MAX_REPLICA_BYTES)}. {_SMALLER}."
        )


def check_kept(settings: Settings, kept_bytes: int) -> None:
    """For results that stay in memory to the end, where a store would take them."""
    if kept_bytes > (free := machine.free_memory()):
        raise InputError(
            f"{settings.replicas:,} replicas of N = {settings.sizes[0]:,} need {_size(kept_bytes)} "
            f"of memory, and {_size(free)} is free. Use fewer, less of record=, or run_ensemble, "
            "which streams to disk."
        )


def check_memory(crew: plan.Crew, parts: list[range], kept_bytes: int = 0) -> None:
    replicas, each = ranges.count(parts), records.replica_bytes(crew.settings, crew.n)
    busy, free = min(len(crew.engines), replicas), machine.free_memory()
    batch = min(crew.length, math.ceil(replicas / busy))
    # One batch being computed, one being saved, and the chunk it goes into.
    working = crew.engines[0].host_bytes(crew.settings, crew.n, batch)
    needed = busy * (working + (2 * batch + crew.chunk) * each) + kept_bytes
    if needed > free:
        raise InputError(
            f"N = {crew.n:,} needs about {_size(needed)} of memory, and {_size(free)} is free. "
            f"{_SMALLER}{', or fewer --threads' * (busy > 1)}."
        )


def check_disk(settings: Settings, pending: plan.Pending, out: Path, reclaimed: int) -> None:
    needed = sum(cost.stored_bytes(settings, n) * ranges.count(pending[n]) for n in pending)
    free = machine.free_disk(out) + reclaimed
    if needed > free:
        raise InputError(
            f"This run needs about {_size(needed)} of disk space, and {_size(free)} is free at "
            f"{str(out)!r}. Free some, or use --record, --pool, fewer --replicas, or another --out."
        )


def warn_if_slow(settings: Settings, n: int, seconds: float, where: str) -> None:
    if reason := settings.model.why_slow(settings.method, n, settings.reach(n), seconds):
        expected = f"Up to N = {n:,}, expect about {duration(seconds)} on {where}."
        warnings.warn(f"{expected} {reason}", GpusyncWarning, stacklevel=2)


def cores(count: int) -> str:
    return f"{count} CPU core{'s' * (count > 1)}"


def _size(byte_count: float) -> str:
    for unit, size in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if byte_count >= size:
            return f"{byte_count / size:,.1f} {unit}"
    return f"{max(byte_count, 0) / 1e3:.0f} kB"
