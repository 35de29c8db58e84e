"""What runs on a Dask worker. Arguments are plain data, so that other releases can answer too."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.engines import machine
from gpusync.errors import BackendError
from gpusync.models.arrays import POOLED
from gpusync.models.streams import STREAM_VERSION
from gpusync.request.placement import Placement
from gpusync.request.settings import stored_settings
from gpusync.running import choice, feasibility
from gpusync.running.forecast import expected_cost
from gpusync.running.plan import Crew, Pending
from gpusync.store import manifest
from gpusync.store.group import Group
from gpusync.store.location import Location
from gpusync.store.locking import Claim
from gpusync.store.writer import write_errors

TASKS_IN_FLIGHT = 3  # for each thread or GPU: one running, and enough waiting that it never idles
_CHECK_SECONDS = 0.5
_REMEMBERED_RUNS = 4
_using_gpu = threading.Lock()
_crews: dict[str, dict[int, Crew]] = {}  # by the run's token

Written = list[tuple[int, int, np.ndarray | None]]  # first replica, stop, and any pooled counts


class LockUnseenError(BackendError):
    """The worker sees no lock on the store: the client has died, or locks are not shared."""


def report(request: dict[str, Any], dask_worker: Any = None) -> dict[str, Any]:
    """Tell the client how this worker will compute each N, or raise if it cannot take part."""
    try:
        return _report(request, dask_worker.state.nthreads if dask_worker else 1)
    except OSError as error:  # which the client would take for a lost connection
        raise BackendError(f"{type(error).__name__}: {error}") from error


def _report(request: dict[str, Any], threads: int) -> dict[str, Any]:
    crews = _ready_crews(request, threads)
    engines = [crew.engines[0] for crew in crews.values()]
    versions = {name: one for engine in engines for name, one in engine.versions.items()}
    return _facts_of(crews, threads) | {
        "sees_lock": _claim_of(request).is_held(),
        "machine": machine.kind(),
        "versions": manifest.software() | versions,
    }


def forecast(request: dict[str, Any], dask_worker: Any = None) -> dict[str, Any]:
    """Tell a dry run how this worker would compute its share, in what time and memory."""
    _require_stream_version(request)
    if not os.access(request["store"], os.W_OK):
        raise _unseen(request)
    threads = dask_worker.state.nthreads if dask_worker else 1
    with _using_gpu:
        crews = _choose(request, threads)
        seconds, memory = expected_cost(crews.values(), _share_of(request))
    return _facts_of(_with_one_engine(crews), threads) | {"seconds": seconds, "memory": memory}


def _facts_of(crews: dict[int, Crew], threads: int) -> dict[str, Any]:
    """The crews as plain data, with any advice. It raises if one of them lacks the memory."""
    advice, layouts = [], set()
    for crew in crews.values():
        feasibility.check_memory(crew, [range(crew.chunk)])
        advice.append(crew.engines[0].advice(crew.settings))
        layouts.add(crew.layout)
        if crew.engines[0].lockstep and threads == 1:
            advice.append(
                "A worker with a GPU has one thread, so its GPU idles while it saves. Start the "
                f"workers with --nthreads {TASKS_IN_FLIGHT}."
            )
    return {
        "crews": {n: (crew.backend, crew.device, crew.length) for n, crew in crews.items()},
        "layouts": sorted(filter(None, layouts)),
        "advice": " ".join(dict.fromkeys(filter(None, advice))) or None,
    }


def fill_chunks(request: dict[str, Any], n: int, spans: list[tuple[int, int]]) -> Written:
    """Compute and write those replicas, on one thread. No other task shares their chunks."""
    crew, claim = _ready_crews(request, 1)[n], _claim_of(request)
    location, guard = Location(claim.folder), partial(_require_live_run, request)
    (engine,), group = crew.engines, Group(location, manifest.require(location), n, guard)
    tick = _now_and_then(guard)
    # Tasks take turns on a GPU, so one copies back and writes while the next one computes.
    turn = _using_gpu if engine.lockstep else contextlib.nullcontext()
    written: Written = []
    for batch in crew.batches([range(*span) for span in spans]):
        with turn:
            fetch = engine.compute(crew.settings, n, batch.replicas, tick)
        records = fetch()
        with write_errors(claim):
            for write in group.writes(batch.replicas, records):
                write()
        written.append((batch.replicas.start, batch.replicas.stop, records.get(POOLED)))
    with write_errors(claim):
        group.sync()
    return written


def _ready_crews(request: dict[str, Any], threads: int) -> dict[int, Crew]:
    """The run's crews on this worker. Every task asks, since a worker may join at any time."""
    _require_stream_version(request)
    _require_live_run(request)
    if (crews := _crews.get(request["token"])) is None:
        with _using_gpu:  # batches are sized once, while no task holds the device's memory
            crews = _crews.get(request["token"]) or _with_one_engine(_choose(request, threads))
            _crews[request["token"]] = crews
            for token in list(_crews)[:-_REMEMBERED_RUNS]:
                del _crews[token]
    return crews


def _choose(request: dict[str, Any], threads: int) -> dict[int, Crew]:
    """Choose this worker's back end for each N, as a local run of its share would."""
    identity = dict(request["settings"])
    sizes, replicas = identity.pop("n"), identity.pop("replicas")
    settings = stored_settings(identity, n=sizes, replicas=replicas)
    placement = Placement(request["backend"], threads)
    return choice.choose(placement, settings, _share_of(request), request["chunks"]).crews


def _share_of(request: dict[str, Any]) -> Pending:
    """As many replicas of each N as this worker can expect to get."""
    return {n: [range(count)] for n, count in request["share"].items()}


def _with_one_engine(crews: dict[int, Crew]) -> dict[int, Crew]:
    """Crews for a single task, which has a single thread."""
    return {n: replace(crew, engines=crew.engines[:1]) for n, crew in crews.items()}


def _require_stream_version(request: dict[str, Any]) -> None:
    if request["stream_version"] != STREAM_VERSION:
        raise BackendError(
            f"it has stream version {STREAM_VERSION}, and the client {request['stream_version']}. "
            "Install the same gpusync on both."
        )


def _unseen(request: dict[str, Any]) -> BackendError:
    return BackendError(
        f"it does not see this run's store at {request['store']!r}, or may not write to it. "
        "Put --out on a file system that all workers mount at the same path."
    )


def _require_live_run(request: dict[str, Any]) -> None:
    """Raise unless the client still holds the store, so that a task never outlives its run."""
    claim = _claim_of(request)
    if not (claim.stands() and os.access(claim.folder, os.W_OK)):
        raise _unseen(request)
    if request["sees_lock"] and not claim.is_held():
        raise LockUnseenError("it does not see the client's lock on the store.")


def _claim_of(request: dict[str, Any]) -> Claim:
    return Claim(Path(request["store"]), request["token"])


def _now_and_then(check: Callable[[], None]) -> Callable[[int], None]:
    """An engine's tick that makes that check twice a second."""
    due = time.monotonic() + _CHECK_SECONDS

    def tick(merges: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _CHECK_SECONDS
            check()

    return tick
