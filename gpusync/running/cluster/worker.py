"""What runs on a Dask worker. Arguments are plain data, so that other releases can answer too."""

import contextlib
import threading
import time
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from gpusync.engines import backends
from gpusync.engines.interface import Engine
from gpusync.errors import BackendError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings, make_settings
from gpusync.running import feasibility, plan
from gpusync.store import lock, manifest
from gpusync.store.group import Group
from gpusync.store.writer import write_errors

_CHECK_SECONDS = 0.5
_choosing, _using_gpu = threading.Lock(), threading.Lock()


def report(request: dict[str, Any], chunks: dict[int, int]) -> dict[str, Any]:
    """Raises if this worker cannot take part."""
    engine = _ready_engine(request)
    settings = make_settings(**request["settings"])
    feasibility.check_memory(settings, {n: [range(chunks[n])] for n in chunks}, chunks, [engine])
    return {
        "backend": engine.backend,
        "device": engine.device,
        "batch_sizes": {n: engine.batch_size(settings, n, chunks[n]) for n in chunks},
    }


def fill_chunks(request: dict[str, Any], n: int, spans: list[tuple[int, int]]) -> None:
    """Compute and write those replicas, on one thread. No other task shares their chunks."""
    engine, store = _ready_engine(request), Path(request["store"])
    group = Group(store, manifest.require(store), n)
    pending, chunks = {n: [range(*span) for span in spans]}, {n: group.extent.chunk}
    tick = _now_and_then(partial(_require_live_run, request))
    # Tasks take turns on a GPU, so one copies back and writes while the next one computes.
    turn = _using_gpu if engine.backend == "cuda" else contextlib.nullcontext()
    for batch in plan.batches(group.settings, pending, chunks, [engine]):
        with turn:
            fetch = engine.compute(group.settings, n, batch.replicas, tick)
        records = fetch()
        _require_live_run(request)
        with write_errors(store):
            group.write(batch.replicas, records)


def _ready_engine(request: dict[str, Any]) -> Engine:
    """Every task checks too, since workers may join at any time."""
    if request["stream_version"] != STREAM_VERSION:
        raise BackendError(
            f"it has stream version {STREAM_VERSION}, and the client {request['stream_version']}. "
            "Install the same gpusync on both."
        )
    _require_live_run(request)
    with _choosing:
        return _engine(request["backend"], make_settings(**request["settings"]))


@lru_cache(maxsize=4)
def _engine(backend: str, settings: Settings) -> Engine:
    return backends.choose(Placement(backend, threads=1), settings).engines[0]


def _require_live_run(request: dict[str, Any]) -> None:
    """The token goes with the client's lock, so a task that outlives its run writes nothing."""
    if not lock.is_held_by(Path(request["store"]), request["token"]):
        raise BackendError(
            f"it does not see this run's store at {request['store']!r}. "
            "Put --out on a file system that all workers mount at the same path."
        )


def _now_and_then(check: Callable[[], None]) -> Callable[[int], None]:
    due = time.monotonic() + _CHECK_SECONDS

    def tick(merges: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _CHECK_SECONDS
            check()

    return tick
