"""Reach a scheduler, and hand whole chunks to its workers, a bounded number at a time."""

import contextlib
import logging
import math
import queue
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gpusync.engines import cost, machine
from gpusync.errors import BackendError, GpusyncError, GpusyncWarning, InputError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.running import feasibility
from gpusync.running.cluster import worker
from gpusync.running.cluster.worker import TASKS_IN_FLIGHT
from gpusync.running.forecast import Forecast
from gpusync.running.plan import Backlog, Pending, Task
from gpusync.running.progress import POLL_SECONDS, Progress
from gpusync.store.locking import Claim
from gpusync.store.manifest import provenance_entry
from gpusync.store.writer import Writer

_log = logging.getLogger(__name__)

_RECOUNT_SECONDS = 5.0
_TIMEOUT_SECONDS = 5


@contextlib.contextmanager
def connect(cluster: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards, or the caller's own client, left open."""
    try:
        from distributed import Client
    except ImportError:
        raise BackendError("A cluster needs Dask. Install gpusync's cluster extra.") from None
    if isinstance(cluster, Client):
        if cluster.status != "running" or cluster.asynchronous:
            raise BackendError("The Dask client is closed or asynchronous. Give an ordinary one.")
        yield cluster
        return
    if not isinstance(cluster, str) or not cluster.strip():
        raise InputError(
            f"Give a scheduler's address, such as tcp://host:8786, or a Client, not {cluster!r}."
        )
    try:
        client = Client(cluster, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise BackendError(
            f"Cannot reach a Dask scheduler at {cluster!r} ({error}). "
            "Check that it runs, and its address, such as tcp://host:8786."
        ) from None
    with client:
        yield client


def forecast(
    settings: Settings,
    backend: str,
    pending: Pending,
    chunks: dict[int, int],
    out: Path,
    client: Any,
) -> Forecast:
    """Ask the present workers what they would do, for a dry run. It waits for none."""
    if not (pending and (workers := len(client.nthreads()))):
        counts = {n: ranges.count(parts) for n, parts in pending.items()}
        seconds = sum(cost.cpu_seconds(settings, n, counts[n], 1) for n in counts)
        unknown = "unknown, since the cluster has no worker yet. These figures are for one CPU core"
        return Forecast(unknown, None, seconds, machine.memory_of_process(), " on the client")
    folder = machine.nearest_existing(out.absolute())
    request = _request_for(settings, backend, pending, chunks, folder, workers)
    reports = client.run(worker.forecast, request, on_error="return")
    for address, report in reports.items():
        if isinstance(report, BaseException):
            raise BackendError(_explained(f"The worker {address} cannot take part", report))
    found = list(reports.values())
    # Each has timed an equal share, but the faster ones will take more of the tasks.
    seconds = workers / sum(1 / report["seconds"] for report in found)
    advice = next(filter(None, (report["advice"] for report in found)), None)
    memory = max(report["memory"] for report in found)
    return Forecast(_described(found, backend), advice, seconds, memory, " on each worker")


def _request_for(
    settings: Settings,
    backend: str,
    pending: Pending,
    chunks: dict[int, int],
    folder: Path,
    workers: int,
) -> dict[str, Any]:
    """What a worker must know of a run, as plain data."""
    return {
        "settings": {"n": settings.sizes, "replicas": settings.replicas, **settings.identity()},
        "share": {n: math.ceil(ranges.count(pending[n]) / workers) for n in pending},
        "chunks": chunks,
        "backend": backend,
        "stream_version": STREAM_VERSION,
        "store": str(folder),
    }


def _backends_and_devices(reports: list[dict[str, Any]]) -> tuple[str, str]:
    crews = [crew for report in reports for crew in report["crews"].values()]
    return _listed(crew[0] for crew in crews), ", ".join(sorted({crew[1] for crew in crews}))


def _described(reports: list[dict[str, Any]], asked: str) -> str:
    """The back ends of the workers that made those reports, in words."""
    backends, devices = _backends_and_devices(reports)
    workers = f"{len(reports)} Dask worker{'s' if len(reports) > 1 else ''}"
    phrases = [f"{backends} on {workers} with {devices}"]
    if layouts := _listed(name for report in reports for name in report.get("layouts", [])):
        phrases.append(f"with {layouts} on a GPU")
    if asked == "auto":
        phrases.append("as chosen there for each N")
    return ", ".join(phrases)


class ClusterRunner:
    """Computes pending replicas on Dask workers.

    Making one waits for the first worker, and raises if a worker cannot take part.
    """

    def __init__(
        self,
        settings: Settings,
        backend: str,
        pending: Pending,
        chunks: dict[int, int],
        claim: Claim,
        client: Any,
    ) -> None:
        self._settings, self._pending, self._client = settings, pending, client
        self._backlog = Backlog(pending, chunks)
        self._threads: dict[str, int] = {}  # by each worker's address
        self._crews: dict[str, dict[int, tuple[str, str, int]]] = {}  # back end, device, batch
        self._reports: list[dict[str, Any]] = []  # of every worker that has taken part
        self._running: dict[Any, tuple[Task, list[str] | None]] = {}
        self.description = ""
        self.advice: str | None = None
        if not pending:
            return
        if not client.nthreads():
            _log.info("Waiting for the cluster's first worker.")
        # An adaptive cluster starts a worker only for a task, and keeps one that holds a result.
        self._first_task = client.submit(int, pure=False)
        while not client.nthreads():
            if self._first_task.done():
                self._first_task = client.submit(int, pure=False)
            time.sleep(POLL_SECONDS)
        workers = max(1, len(client.nthreads()))
        self._request = _request_for(settings, backend, pending, chunks, claim.folder, workers)
        self._request |= {"token": claim.token, "sees_lock": True}
        self._recount()
        self._backend, devices = _backends_and_devices(self._reports)
        self._device = f"Dask workers with {devices}"
        self.description = _described(self._reports, backend)
        self._warn_if_slow()

    def provenance(self) -> list[dict[str, Any]]:
        """What the store shall remember of this run, with the versions of all its workers."""
        if not self._pending:
            return []
        # A worker of an earlier release reports neither its versions nor its machine.
        each = [report.get("versions", {}) for report in self._reports]
        names = dict.fromkeys(name for versions in each for name in versions)
        versions = {name: _listed(one[name] for one in each if name in one) for name in names}
        machines = _listed(report.get("machine", "unknown") for report in self._reports)
        return [
            provenance_entry(
                self._backend, self._device, self._pending, versions, machines or "unknown"
            )
        ]

    def fill(self, writer: Writer, progress: Progress) -> None:
        """Keep the workers busy until every replica is written and marked done."""
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        recount = time.monotonic() + _RECOUNT_SECONDS
        try:
            while self._running or self._backlog.sizes:
                if time.monotonic() >= recount:  # workers come and go
                    self._recount()
                    recount = time.monotonic() + _RECOUNT_SECONDS
                while future := self._submit_next():
                    future.add_done_callback(ended.put)
                with contextlib.suppress(queue.Empty):
                    if (future := ended.get(timeout=POLL_SECONDS)) in self._running:
                        self._collect(future, writer, progress)
                progress.refresh()
        except Exception as error:
            writer.claim.require()
            raise GpusyncError(_explained("The cluster run stopped", error)) from error
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be what failed
                self._client.cancel(list(self._running))

    def _collect(self, future: Any, writer: Writer, progress: Progress) -> None:
        """Mark the replicas of a task that has ended as done, or raise its error."""
        task, _ = self._running.pop(future)
        try:
            written = future.result()
        except worker.LockUnseenError:  # it took a task before we knew of it
            self._do_without_lock("A worker")
            self._backlog.give_back(task)
            return
        for start, stop, sums in written:
            writer.finish(task.n, range(start, stop), sums)
            progress.add(task.n, (stop - start) * self._settings.goal(task.n))

    def _do_without_lock(self, who: str) -> None:
        """Stop asking the workers to check the client's lock, which one of them cannot see."""
        if self._request["sees_lock"]:
            self._request = self._request | {"sees_lock": False}
            warnings.warn(
                f"{who} does not see this machine's lock on the store. If this run is killed, its "
                "tasks go on until they end or the next run starts.",
                GpusyncWarning,
                stacklevel=2,
            )

    def _recount(self) -> None:
        """Get to know new workers, and take back the tasks that only lost ones could run."""
        threads, had_workers = self._client.nthreads(), bool(self._threads)
        if new := sorted(threads.keys() - self._crews.keys()):
            self._crews |= self._reports_of(new)
        self._threads = {address: threads[address] for address in threads if address in self._crews}
        if had_workers and not self._threads:
            _log.info("The cluster has no worker left. Waiting for one to join.")
        for future, (task, allowed) in list(self._running.items()):
            if allowed is not None and not any(address in threads for address in allowed):
                self._client.cancel([future])
                self._backlog.give_back(task)
                del self._running[future]

    def _reports_of(self, addresses: list[str]) -> dict[str, Any]:
        """Ask those workers to report, and return the crews of each one that has not left."""
        request, is_first = self._request | {"sees_lock": False}, not self._crews
        try:
            reports = self._client.run(worker.report, request, workers=addresses, on_error="return")
        except Exception as error:
            if is_first:
                raise BackendError(_explained("The workers cannot take part", error)) from error
            return {}  # one left again at once
        has_others = not is_first or any(isinstance(one, dict) for one in reports.values())
        for address, report in list(reports.items()):
            if isinstance(report, OSError) and has_others:  # it left while it was being asked
                del reports[address]
            elif isinstance(report, BaseException):
                raise BackendError(_explained(f"The worker {address} cannot take part", report))
            else:
                self._reports.append(report)
                self.advice = self.advice or report.get("advice")
                if not report["sees_lock"]:
                    self._do_without_lock(f"The worker {address}")
        return {address: report["crews"] for address, report in reports.items()}

    def _submit_next(self) -> Any:
        """Submit one more task and return its future, or None if enough are in flight.

        GPUs and CPUs each get tasks of their own size, so neither holds the other back.
        """
        for n in self._backlog.sizes:
            gpus = [address for address in self._threads if self._crews[address][n][0] == "cuda"]
            cpus = [address for address in self._threads if address not in gpus]
            on_gpus = sum(task.on_gpu for task, _ in self._running.values())
            if on_gpus < TASKS_IN_FLIGHT * len(gpus):
                batch = min(self._crews[address][n][2] for address in gpus)
                return self._submit(self._backlog.for_gpus(n, batch, len(gpus)), gpus)
            # With no worker left, tasks must still wait, or an adaptive cluster would start none.
            threads = sum(self._threads[address] for address in cpus) if self._threads else 1
            if len(self._running) - on_gpus < TASKS_IN_FLIGHT * threads:
                batch = min((self._crews[address][n][2] for address in cpus), default=1)
                return self._submit(self._backlog.for_cpu(n, batch), cpus if gpus else None)
        return None

    def _submit(self, task: Task, allowed: list[str] | None) -> Any:
        spans = [(part.start, part.stop) for part in task.parts]
        future = self._client.submit(
            worker.fill_chunks, self._request, task.n, spans, workers=allowed, pure=False
        )
        self._running[future] = task, allowed
        return future

    def _warn_if_slow(self) -> None:
        cores = sum(self._threads.values()) or 1
        seconds = sum(
            cost.seconds(self._settings, n) * math.ceil(ranges.count(parts) / cores)
            for n, parts in self._pending.items()
        )
        where = feasibility.cores(cores)
        if "cuda" in self._backend:
            where += ", if their GPUs did not help"
        feasibility.warn_if_slow(self._settings, max(self._pending), seconds, where)


def _listed(names: Iterable[str]) -> str:
    return " and ".join(sorted(set(names)))


def _explained(what: str, error: BaseException) -> str:
    """A message that begins with `what`, and gives a cluster's error with its usual mend."""
    from distributed import KilledWorker

    if isinstance(error, GpusyncError):
        return f"{what}: {error}"
    if isinstance(error, KilledWorker):
        return (
            f"{what}: {error.allowed_failures + 1} workers died while they held one task, which is "
            "Dask's limit (distributed.scheduler.allowed-failures). The usual causes are a memory "
            "limit and a job's wall time: see the workers' logs."
        )
    mend = "Check that the scheduler runs, and that every worker has this gpusync installed."
    return f"{what}: {type(error).__name__}: {str(error).rstrip('.')}. {mend}"
