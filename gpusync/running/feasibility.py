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
    """Refuse settings under which a single replica's records are too large to store."""
    n = settings.sizes[-1]
    needed = sum(field.row_bytes for field in records.fields(settings, n).values())
    if needed > MAX_REPLICA_BYTES:
        raise InputError(
            f"One replica of N = {n:,} would record {size(needed)}, and the limit in memory and "
            f"on disk is {size(MAX_REPLICA_BYTES)}. {_SMALLER}."
        )


def check_kept(settings: Settings, kept_bytes: int) -> None:
    """Refuse a call of `simulate` whose results, which all stay in memory, would not fit."""
    if kept_bytes > (free := machine.free_memory()):
        raise InputError(
            f"{settings.replicas:,} replicas of N = {settings.sizes[0]:,} need {size(kept_bytes)} "
            f"of memory, and {size(free)} is free. Use fewer, less of record=, or run_ensemble, "
            "which streams to disk."
        )


def working_bytes(crew: plan.Crew, parts: list[range]) -> int:
    """The main memory that a crew needs for those replicas, beyond that of the libraries."""
    replicas, each = ranges.count(parts), records.replica_bytes(crew.settings, crew.n)
    busy = min(len(crew.engines), replicas)
    batch = min(crew.length, math.ceil(replicas / busy))
    # One batch being computed, one being saved, and the chunk it goes into.
    working = crew.engines[0].host_bytes(crew.settings, crew.n, batch)
    return busy * (working + (2 * batch + crew.chunk) * each)


def check_memory(crew: plan.Crew, parts: list[range], kept_bytes: int = 0) -> None:
    """Refuse a crew whose work does not fit into memory, beside the results that are kept."""
    needed, free = working_bytes(crew, parts) + kept_bytes, machine.free_memory()
    if needed > free:
        fewer = ", or fewer --threads" if min(len(crew.engines), ranges.count(parts)) > 1 else ""
        raise InputError(
            f"N = {crew.n:,} needs about {size(needed)} of memory, and {size(free)} is free. "
            f"{_SMALLER}{fewer}."
        )


def stored_bytes(settings: Settings, pending: plan.Pending) -> float:
    """An estimate of how much those replicas add to a store."""
    return sum(cost.stored_bytes(settings, n) * ranges.count(pending[n]) for n in pending)


def check_disk(settings: Settings, pending: plan.Pending, out: Path, reclaimed: int) -> None:
    """Refuse a run that the disk cannot hold, once `reclaimed` bytes have been overwritten."""
    needed = stored_bytes(settings, pending)
    free = machine.free_disk(out) + reclaimed
    if needed > free:
        raise InputError(
            f"This run needs about {size(needed)} of disk space, and {size(free)} is free at "
            f"{str(out)!r}. Free some, or use --record, --pool, fewer --replicas, or another --out."
        )


def warn_if_slow(settings: Settings, n: int, seconds: float, where: str) -> None:
    """Warn of a job of so many seconds, if its model knows a reason and a remedy."""
    if reason := settings.model.why_slow(settings.method, n, settings.reach(n), seconds):
        expected = f"Up to N = {n:,}, expect about {duration(seconds)} on {where}."
        warnings.warn(f"{expected} {reason}", GpusyncWarning, stacklevel=2)


def cores(count: int) -> str:
    return f"{count} CPU core{'s' if count > 1 else ''}"


def size(byte_count: float) -> str:
    """A number of bytes in words, such as "1.5 GB"."""
    for unit, unit_bytes in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if byte_count >= unit_bytes:
            return f"{byte_count / unit_bytes:,.1f} {unit}"
    return f"{max(byte_count, 0) / 1e3:.0f} kB"
