"""Changes to a store whose lock is held. A kill or a power cut at any instant leaves it whole."""

import contextlib
import threading
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from gpusync.engines import machine
from gpusync.engines.records import Records
from gpusync.errors import StoreError
from gpusync.models.arrays import POOLED
from gpusync.request import ranges
from gpusync.store import layout, links, locking
from gpusync.store.committing import commit
from gpusync.store.group import Group, finished_of
from gpusync.store.location import DamageError, Location
from gpusync.store.manifest import Manifest

FLUSH_SECONDS = 0.5
FLUSH_BYTES = 2**25  # or a disk that caches writes would idle, and then hold up the end
_MOST_WAITING_BYTES = 2**26


class Writer:
    """Makes room in a store, writes batches into it, and marks them done once they are safe."""

    def __init__(self, location: Location, manifest: Manifest, claim: locking.Claim) -> None:
        self.location, self.manifest, self.claim = location, manifest, claim
        self.groups: dict[int, Group] = {}
        self._compressors = ThreadPoolExecutor(machine.allowed_cpus(), "gpusync-write")
        self._flushing, self._listing = threading.Lock(), threading.Lock()
        self._unmarked: list[tuple[int, range, np.ndarray | None]] = []
        self._waiting_bytes = self._unflushed_bytes = 0
        self._flush_is_due = threading.Event()
        self._poolings: dict[int, _Pooling] = {}
        self._failure: BaseException | None = None

    def prepare(self, wanted: dict[int, layout.Extent], provenance: list[dict[str, Any]]) -> None:
        """Make room for the wanted replicas, clear up after any earlier run, and commit."""
        manifest = self.manifest
        with write_errors(self.claim):
            new = wanted.keys() - manifest.extents
            future = replace(manifest, extents=manifest.extents | wanted)
            self.groups = {
                n: Group(self.location, future, n, self.claim.require) for n in future.extents
            }
            for n in self.groups.keys() - manifest.discarded:
                self.groups[n].require_writable()
            if not manifest.extents:  # from here on, the folder is known to be ours
                commit(self.location, manifest, self.claim.require)
            for n in manifest.discarded:
                self.claim.require()
                links.remove_group(self.claim.folder / layout.group_name(n))
            manifest.discarded, manifest.extents = [], future.extents
            self._remove_partial_files_of_linked_groups()
            for n, group in self.groups.items():
                group.build(anew=n in new)
            manifest.provenance += provenance
            commit(self.location, manifest, self.claim.require)

    @contextlib.contextmanager
    def saving(self, sizes: Iterable[int]) -> Iterator[None]:
        """Flush what is finished and mark it done, during this block and however it ends."""
        with write_errors(self.claim):
            pooled = (n for n in sizes if self.groups[n].settings.pool)
            self._poolings = {n: _Pooling(self.groups[n]) for n in pooled}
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
        with write_errors(self.claim):
            self.claim.require()
            locking.remove_partial_files(self.claim.folder)  # a worker may have died while writing
            self._remove_partial_files_of_linked_groups()

    def _remove_partial_files_of_linked_groups(self) -> None:
        for group in self.groups.values():
            if links.is_link(group.folder):
                links.remove_partial_files(group.folder)

    def save(self, n: int, replicas: range, batch: Records) -> None:
        """Write a batch and have it marked done. Threads may call this at once."""
        self.finish(n, replicas, batch.get(POOLED), self.write(n, replicas, batch))

    def write(self, n: int, replicas: range, batch: Records) -> int:
        """Write the arrays that have a row for each replica, on all CPUs. Return their bytes."""
        writes = list(map(self._compressors.submit, self.groups[n].writes(replicas, batch)))
        wait(writes)
        with write_errors(self.claim):
            return sum(written.result() for written in writes)

    def finish(self, n: int, replicas: range, sums: np.ndarray | None, written: int = 0) -> None:
        """Hand over replicas whose rows are written, with any pooled counts, for the next flush."""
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
        """Mark damaged replicas as unfinished, before they are computed again."""
        with write_errors(self.claim):
            self.groups[n].mark(replicas, done=False)
            self.groups[n].sync()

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
                    with write_errors(self.claim):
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


class _Pooling:
    """Sums of counts on their way into `pooled_counts`, whose blocks grow only from their start."""

    def __init__(self, group: Group) -> None:
        self._group, self._pool = group, group.fields[POOLED].span
        self._waiting: dict[int, tuple[int, np.ndarray]] = {}  # by first replica: the stop, sums
        flagged = group.flagged()
        self._held = finished_of(group, flagged).replicas
        group.mark(ranges.without(flagged, self._held), done=False)
        group.mark(ranges.without(self._held, flagged), done=True)
        group.sync()

    def add(self, replicas: range, sums: np.ndarray) -> None:
        for (_, part), row in zip(ranges.by_chunk([replicas], self._pool), sums, strict=True):
            self._waiting[part.start] = part.stop, row

    def write(self) -> list[range]:
        """Store what continues a block, and return its replicas. The rest goes on waiting."""
        array, written = self._group.arrays[POOLED], []
        blocks = sorted({start // self._pool for start in self._waiting})
        for index, together in groupby(blocks, key=lambda block: block // array.layout.chunk):
            chunk = None
            for block in together:
                # Sums from the block's own start, as a merge brings them, replace what it holds.
                start = block * self._pool
                end = start if start in self._waiting else self._end_of(start)
                while end in self._waiting and end < start + self._pool:
                    if chunk is None:
                        chunk = self._group.chunk_to_extend(POOLED, index)
                    stop, sums = self._waiting.pop(end)
                    row = block % array.layout.chunk
                    chunk[row] = sums if end == start else chunk[row] + sums
                    written.append(range(end, stop))
                    end = stop
            if chunk is not None:
                array.write_chunk(index, chunk)
        self._held = ranges.joined(self._held + written)
        return written

    def _end_of(self, start: int) -> int:
        """Where the finished replicas from `start` on end."""
        place = bisect_right(self._held, start, key=lambda part: part.start) - 1
        return max(start, self._held[place].stop) if place >= 0 else start


class WriteError(StoreError):
    """The file system refused a write. The store is still whole."""


@contextlib.contextmanager
def write_errors(claim: locking.Claim) -> Iterator[None]:
    """Turn the system's errors into ours.

    Files also vanish and change under a writer that has been replaced, so that is checked first.
    """
    try:
        yield
    except DamageError:
        claim.require()
        raise
    except OSError as error:
        with contextlib.suppress(OSError):
            claim.require()
        raise WriteError(
            f"Writing to {str(claim.folder)!r} failed: {error.strerror or error}. "
            "Free some space or mend the cause, and run again."
        ) from error
