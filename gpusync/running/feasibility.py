"""Refuse a job that cannot fit, and warn of one that will be slow, before any of it starts."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from gpusync.engines import cost, machine, records
from gpusync.engines.interface import Engine
from gpusync.errors import InputError
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.running import plan
from gpusync.running.progress import duration

MAX_REPLICA_BYTES = 2**30  # the compressor takes at most 2 GB at once
_SMALLER = "Use fewer --p values or a lower --exact-bins or --n"


def check_records(settings: Settings) -> None:
    n = settings.sizes[-1]
    needed = records.replica_bytes(settings, n)
    if needed > MAX_REPLICA_BYTES:
        raise InputError(
            f"One replica of N = {n:,} would record {_size(needed)}, and the limit in memory and "
            f"on disk is {_size(MAX_REPLICA_BYTES)}. {_SMALLER}."
        )


def check_memory(
    settings: Settings,
    pending: plan.Pending,
    chunks: dict[int, int],
    engines: Sequence[Engine],
    kept_replicas: int = 0,
) -> None:
    """`kept_replicas` stay in memory to the end, where a store would take them."""
    free = machine.free_memory()
    for n, parts in pending.items():
        replicas, each = ranges.count(parts), records.replica_bytes(settings, n)
        busy = min(len(engines), replicas)
        batch = min(plan.batch_length(settings, n, chunks[n], engines), math.ceil(replicas / busy))
        # One batch being computed, one being saved, and the chunk it goes into.
        working = engines[0].host_bytes(settings, n, batch) + (2 * batch + chunks[n]) * each
        if kept_replicas * each > free:
            raise InputError(
                f"{replicas:,} replicas of N = {n:,} need {_size(kept_replicas * each)} of memory, "
                f"and {_size(free)} is free. Use fewer, or run_ensemble, which streams to disk."
            )
        if busy * working + kept_replicas * each > free:
            raise InputError(
                f"N = {n:,} needs about {_size(busy * working + kept_replicas * each)} of memory, "
                f"and {_size(free)} is free. {_SMALLER}{', or fewer --threads' * (busy > 1)}."
            )


def check_disk(settings: Settings, pending: plan.Pending, out: Path, reclaimed: int) -> None:
    needed = sum(cost.stored_bytes(settings, n) * ranges.count(pending[n]) for n in pending)
    free = machine.free_disk(out) + reclaimed
    if needed > free:
        raise InputError(
            f"This run needs about {_size(needed)} of disk space, and {_size(free)} is free at "
            f"{str(out)!r}. Free some, or use fewer --replicas or --p values, or another --out."
        )


def warn_if_slow(settings: Settings, pending: plan.Pending, cores: int) -> None:
    if not pending:
        return
    seconds = sum(
        cost.seconds(settings, n) * math.ceil(ranges.count(pending[n]) / cores) for n in pending
    )
    if reason := settings.model.why_slow(settings.method, max(pending), seconds):
        warnings.warn(
            f"Up to N = {max(pending):,}, expect about {duration(seconds)} on {cores} CPU "
            f"core{'s' * (cores > 1)}. {reason}",
            RuntimeWarning,
            stacklevel=2,
        )


def _size(byte_count: float) -> str:
    for unit, size in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if byte_count >= size:
            return f"{byte_count / size:,.1f} {unit}"
    return f"{max(byte_count, 0) / 1e3:.0f} kB"
