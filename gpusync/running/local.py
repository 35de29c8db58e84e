"""Compute on this machine, each N on the back end that was chosen for it."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import chain
from typing import Any

from gpusync.engines import cost, machine
from gpusync.engines.interface import Engine, Fetch
from gpusync.engines.records import Records, replica_bytes
from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import choice, feasibility
from gpusync.running.forecast import Forecast, expected_cost, expected_seconds
from gpusync.running.plan import Batch, Crew, Pending
from gpusync.running.progress import POLL_SECONDS, Progress
from gpusync.store.layout import CHUNK_BYTES
from gpusync.store.manifest import provenance_entry
from gpusync.store.writer import Writer

Save = Callable[[int, range, Records], None]


class LocalRunner:
    """Computes pending replicas with this machine's threads and GPUs.

    Making one chooses the back ends, and raises if the work cannot be done.
    """

    def __init__(
        self,
        settings: Settings,
        placement: Placement,
        pending: Pending,
        chunks: dict[int, int],
        kept_bytes: int = 0,
    ) -> None:
        chosen = choice.choose(placement, settings, pending, chunks)
        self._settings, self._pending, self.description = settings, pending, chosen.description
        self._by_backend: dict[str, list[Crew]] = {}
        # Largest N first, so that short batches fill the gaps at the end.
        for n, crew in sorted(chosen.crews.items(), reverse=True):
            feasibility.check_memory(crew, pending[n], kept_bytes)
            self._by_backend.setdefault(crew.backend, []).append(crew)
        engines = (engine for crew in chosen.crews.values() for engine in crew.engines)
        self.advice = next(filter(None, (engine.advice(settings) for engine in engines)), None)
        for crews in self._by_backend.values():
            self._warn_if_slow(crews)

    def provenance(self) -> list[dict[str, Any]]:
        """What the store shall remember of this run: an entry for each back end."""
        return [
            provenance_entry(
                backend,
                crews[0].device,
                {crew.n: self._pending[crew.n] for crew in crews[::-1]},
                crews[0].engines[0].versions,
                machine.kind(),
            )
            for backend, crews in self._by_backend.items()
        ]

    def forecast(self) -> Forecast:
        """Estimate the time and the memory, for a dry run."""
        crews = chain.from_iterable(self._by_backend.values())
        seconds, memory = expected_cost(crews, self._pending)
        return Forecast(self.description, self.advice, seconds, memory)

    def fill(self, writer: Writer, progress: Progress) -> None:
        """Compute every batch into the writer's store."""
        self.run(writer.save, progress)

    def run(self, save: Save, progress: Progress) -> None:
        """Compute every batch, and hand each to `save`, which several threads call at once."""
        for crews in self._by_backend.values():
            batches = chain.from_iterable(crew.batches(self._pending[crew.n]) for crew in crews)
            execute(self._settings, batches, crews[0].engines, save, progress)

    def _warn_if_slow(self, crews: list[Crew]) -> None:
        """Warn if the model finds this job slow. Only then is a GPU probed for a better time."""
        settings, largest = self._settings, crews[0]
        counts = {crew.n: ranges.count(self._pending[crew.n]) for crew in crews}
        engines = len(largest.engines)
        seconds = sum(cost.cpu_seconds(settings, n, counts[n], engines) for n in counts)
        if not settings.model.why_slow(
            settings.method, largest.n, settings.reach(largest.n), seconds
        ):
            return
        where = feasibility.cores(min(engines, machine.allowed_cpus()))
        if largest.engines[0].lockstep:
            seconds = sum(expected_seconds(crew, self._pending[crew.n]) for crew in crews)
            where = f"{largest.device}, by a short probe"
        feasibility.warn_if_slow(settings, largest.n, seconds, where)


class _Stopped(BaseException):
    """Raised from an engine's tick, to stop its batch when the run ends early."""


def execute(
    settings: Settings,
    batches: Iterator[Batch],
    engines: Sequence[Engine],
    save: Save,
    progress: Progress,
) -> None:
    """Save each batch while its engine computes the next, and return when all is saved.

    On an error or Ctrl-C, finish the writes under way and raise.
    """
    stop, taking, errors = threading.Event(), threading.Lock(), []
    # Few engines with small batches need several on their way to the store, to use every CPU,
    # and a spare one, so that no CPU waits for an engine's thread to wake.
    cpus = machine.allowed_cpus()
    most_ahead = math.ceil(cpus / len(engines)) + (1 if cpus > len(engines) else 0)
    savers = ThreadPoolExecutor(len(engines) * most_ahead, "gpusync-save")

    def tick(n: int, merges: int) -> None:
        if stop.is_set():
            raise _Stopped
        progress.add(n, merges)

    def fail(error: BaseException | None) -> None:
        if error is not None and not stop.is_set():
            errors.append(error)
            stop.set()

    def keep(batch: Batch, fetch: Fetch) -> None:
        save(batch.n, batch.replicas, fetch())

    def work(engine: Engine) -> None:
        saving: deque[Future[None]] = deque()
        try:
            while not stop.is_set():
                with taking:
                    batch = next(batches, None)
                if batch is None:
                    return
                fetch = engine.compute(settings, batch.n, batch.replicas, partial(tick, batch.n))
                size = len(batch.replicas) * replica_bytes(settings, batch.n)
                while len(saving) >= (most_ahead if size <= CHUNK_BYTES else 1):
                    wait([saving.popleft()])  # this is what bounds the memory
                saving.append(savers.submit(keep, batch, fetch))
                saving[-1].add_done_callback(lambda saved: fail(saved.exception()))
                del fetch
        except BaseException as error:
            fail(error)

    # Daemons, because one that is compiling cannot be stopped and must not hold up an exit.
    workers = [threading.Thread(target=work, args=[engine], daemon=True) for engine in engines]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            while worker.is_alive() and not stop.is_set():
                worker.join(POLL_SECONDS)
                progress.refresh()
    except BaseException:
        stop.set()
        raise
    finally:
        savers.shutdown()
    if errors:
        raise errors[0]
