"""Changes to a store whose lock is held. A kill or a power cut at any instant leaves it whole."""

import contextlib
import shutil
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.durable import PARTIAL_FILE
from gpusync.engines import machine
from gpusync.engines.records import POOLED, Records
from gpusync.errors import StoreError
from gpusync.request import ranges
from gpusync.store import layout
from gpusync.store.group import Group
from gpusync.store.manifest import Manifest, commit
from gpusync.store.pooling import Pooling

FLUSH_SECONDS = 0.5
FLUSH_BYTES = 2**25  # or a disk that caches writes would idle, and then hold up the end
_CHUNK_LOCKS = 257
_MOST_WAITING_BYTES = 2**26


class Writer:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self.groups: dict[int, Group] = {}
        self._compressors = ThreadPoolExecutor(machine.allowed_cpus(), "gpusync-write")
        self._chunk_locks = [threading.Lock() for _ in range(_CHUNK_LOCKS)]
        self._flushing, self._listing = threading.Lock(), threading.Lock()
        self._unmarked: list[tuple[int, range, np.ndarray | None]] = []
        self._waiting_bytes = self._unflushed_bytes = 0
        self._flush_is_due = threading.Event()
        self._poolings: dict[int, Pooling] = {}
        self._failure: BaseException | None = None

    def prepare(self, wanted: dict[int, layout.Extent], provenance: list[dict[str, Any]]) -> None:
        """Make room for the wanted replicas, clear up after any earlier run, and commit."""
        manifest = self.manifest
        with write_errors(self.path):
            if not manifest.extents:  # from here on, the folder is known to be ours
                commit(self.path, manifest)
            for n in manifest.discarded:
                with contextlib.suppress(FileNotFoundError):
                    shutil.rmtree(self.path / layout.group_name(n))
            manifest.discarded, new = [], wanted.keys() - manifest.extents
            manifest.extents |= wanted
            self.remove_partial_files()
            for n in manifest.extents:
                self.groups[n] = Group(self.path, manifest, n)
                self.groups[n].build(anew=n in new)
            manifest.provenance += provenance
            commit(self.path, manifest)

    @contextlib.contextmanager
    def saving(self, sizes: Iterable[int]) -> Iterator[None]:
        """Meanwhile, and at any end, what is finished gets flushed and marked done, in batches."""
        with write_errors(self.path):
            pooled = (n for n in sizes if self.groups[n].settings.pool)
            self._poolings = {n: Pooling(self.groups[n]) for n in pooled}
        stop = threading.Event()

        def flush_now_and_then() -> None:
            while not stop.is_set():
                self._flush_is_due.wait(FLUSH_SECONDS)
                self._flush_is_due.clear()
                self._flush()
            self._flush()

        # On its own thread, where Ctrl-C cannot cut a flush in two.
        flusher = threading.Thread(target=flush_now_and_then, name="gpusync-flush")
        flusher.start()
        try:
            yield
        finally:
            stop.set()
            self._flush_is_due.set()
            flusher.join()
            self._compressors.shutdown()
        self._raise_any_failure()
        with write_errors(self.path):
            self.remove_partial_files()  # a cluster's worker may have died while writing

    def save(self, n: int, replicas: range, batch: Records) -> None:
        """Threads may call this at once."""
        self.finish(n, replicas, batch.get(POOLED), self.write(n, replicas, batch))

    def write(self, n: int, replicas: range, batch: Records) -> int:
        """The arrays that have a row for each replica, on all CPUs. Returns the bytes written."""
        group = self.groups[n]

        def write_one(name: str, index: int, part: range) -> int:
            with self._chunk_locks[hash((n, name, index)) % _CHUNK_LOCKS]:
                return group.write(name, part, batch[name][ranges.within(part, replicas.start)])

        writes = [
            self._compressors.submit(write_one, name, index, part)
            for index, part in ranges.by_chunk([replicas], group.extent.chunk)
            for name in group.by_replica
        ]
        wait(writes)
        with write_errors(self.path):
            return sum(written.result() for written in writes)

    def finish(self, n: int, replicas: range, sums: np.ndarray | None, written: int = 0) -> None:
        """Their rows are written. With their pooled counts, they will be done at the next flush."""
        with self._listing:
            self._unmarked.append((n, replicas, sums))
            self._waiting_bytes += 0 if sums is None else sums.nbytes
            self._unflushed_bytes += written
            if self._unflushed_bytes >= FLUSH_BYTES:
                self._flush_is_due.set()
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self._flush()
        self._raise_any_failure()

    def forget(self, n: int, replicas: list[range]) -> None:
        with write_errors(self.path):
            self.groups[n].mark(replicas, done=False)
            self.groups[n].sync()

    def remove_partial_files(self) -> None:
        groups = [self.path / layout.group_name(n) for n in self.manifest.extents]
        for found in self.path.glob("*.partial"), *(group.rglob("*.partial") for group in groups):
            for file in found:
                if PARTIAL_FILE.fullmatch(file.name):
                    file.unlink(missing_ok=True)

    def _flush(self) -> None:
        with self._flushing:
            with self._listing:
                unmarked, self._unmarked = self._unmarked, []
                self._waiting_bytes = self._unflushed_bytes = 0
            by_size = defaultdict(list)
            for n, replicas, sums in unmarked:
                by_size[n].append((replicas, sums))
            try:
                # After a failure, nobody knows what reached the disk.
                for n, batches in by_size.items() if self._failure is None else ():
                    with write_errors(self.path):
                        self._mark_done(self.groups[n], batches)
            except Exception as error:
                self._failure = error

    def _mark_done(self, group: Group, batches: list[tuple[range, Any]]) -> None:
        group.sync()
        done = [replicas for replicas, _ in batches]
        if pooling := self._poolings.get(group.n):
            for replicas, sums in batches:
                pooling.add(replicas, sums)
            done = pooling.write()
            group.sync()
        group.mark(ranges.joined(done), done=True)
        group.sync()

    def _raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure


@contextlib.contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Writing to {str(path)!r} failed: {error.strerror or error}. Finished replicas are "
            "kept. Free some space or mend the cause, and the same command will continue."
        ) from error
