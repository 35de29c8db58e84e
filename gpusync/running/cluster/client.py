"""Hand whole chunks to workers, a bounded number at a time."""

import contextlib
import itertools
import logging
import queue
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpusync.errors import BackendError, GpusyncError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.running import feasibility
from gpusync.running.cluster import worker
from gpusync.running.plan import Pending
from gpusync.running.progress import POLL_SECONDS, Progress
from gpusync.store.writer import Writer

_log = logging.getLogger(__name__)

TASKS_PER_THREAD = 3  # one running, and enough waiting that no thread ever idles
_RECOUNT_SECONDS = 5.0

Task = tuple[int, list[range]]


class ClusterRunner:
    def __init__(self, settings: Settings, backend: str, client: Any) -> None:
        self._settings, self._client = settings, client
        self._request: dict[str, Any] = {
            "settings": {"n": settings.sizes, "replicas": settings.replicas, **settings.identity()},
            "backend": backend,
            "stream_version": STREAM_VERSION,
        }
        self._batch_sizes: dict[int, int] = {}
        self.backend = self.device = self.description = ""

    def check(self, pending: Pending, chunks: dict[int, int], store: Path, token: str) -> None:
        if not pending:
            return
        self._request |= {"store": str(store.absolute()), "token": token}
        if not self._client.nthreads():
            _log.info("Waiting for the cluster's first worker.")
            self._client.wait_for_workers(1)
        try:
            reports = self._client.run(worker.report, self._request, chunks, on_error="return")
        except Exception as error:
            raise BackendError(_explained("The workers cannot take part", error)) from error
        for address, report in reports.items():
            if isinstance(report, BaseException):
                raise BackendError(_explained(f"The worker {address} cannot take part", report))
        found = list(reports.values())
        self._batch_sizes = {n: min(report["batch_sizes"][n] for report in found) for n in pending}
        self.backend = " and ".join(sorted({report["backend"] for report in found}))
        self.device = "Dask workers with " + ", ".join(sorted({r["device"] for r in found}))
        self.description = f"{self.backend} on {len(found)} {self.device}"
        feasibility.warn_if_slow(self._settings, pending, self._threads())

    def fill(self, pending: Pending, writer: Writer, progress: Progress) -> None:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, Task] = {}
        tasks, limit, recount = self._tasks(pending, writer), 0, 0.0
        try:
            while True:
                if time.monotonic() >= recount:  # workers come and go
                    limit = TASKS_PER_THREAD * self._threads()
                    recount = time.monotonic() + _RECOUNT_SECONDS
                for task in itertools.islice(tasks, max(0, limit - len(running))):
                    future = self._submit(*task)
                    running[future] = task
                    future.add_done_callback(ended.put)
                if not running:
                    writer.remove_partial_files()  # a worker may have died while writing
                    return
                with contextlib.suppress(queue.Empty):
                    future = ended.get(timeout=POLL_SECONDS)
                    future.result()
                    n, parts = running.pop(future)
                    for part in parts:
                        writer.mark(n, part, done=True)
                    progress.add(n, ranges.count(parts) * self._settings.merges(n)[-1])
                progress.refresh()
        except Exception as error:
            kept = "Finished replicas are kept, and the same command will continue."
            raise GpusyncError(f"{_explained('The cluster run stopped', error)} {kept}") from error
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be what failed
                self._client.cancel(list(running))

    def _submit(self, n: int, parts: list[range]) -> Any:
        spans = [(part.start, part.stop) for part in parts]
        return self._client.submit(worker.fill_chunks, self._request, n, spans, pure=False)

    def _tasks(self, pending: Pending, writer: Writer) -> Iterator[Task]:
        """One chunk for a CPU thread, and as many as fill a GPU, but enough tasks for all."""
        for n in sorted(pending, reverse=True):
            chunk = writer.groups[n].extent.chunk
            share = ranges.count(pending[n]) // max(1, len(self._client.nthreads()))
            length = chunk * max(1, min(self._batch_sizes[n], share) // chunk)
            pieces = ranges.by_chunk(pending[n], length)
            for _, together in itertools.groupby(pieces, key=lambda piece: piece[0]):
                yield n, [part for _, part in together]

    def _threads(self) -> int:
        return max(1, sum(self._client.nthreads().values()))


def _explained(what: str, error: BaseException) -> str:
    if isinstance(error, GpusyncError):
        return f"{what}: {error}"
    mend = "Check that the scheduler runs, and that every worker has this gpusync installed."
    return f"{what}: {type(error).__name__}: {str(error).rstrip('.')}. {mend}"
