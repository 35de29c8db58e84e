"""Run batches on local engines, saving each one while its engine computes the next."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial

from gpusync.engines import machine
from gpusync.engines.interface import Engine, Fetch
from gpusync.engines.records import Records, replica_bytes
from gpusync.request.settings import Settings
from gpusync.running.plan import Batch
from gpusync.running.progress import POLL_SECONDS, Progress
from gpusync.store.layout import CHUNK_BYTES

Save = Callable[[int, range, Records], None]


class _Stopped(BaseException):
    pass


def execute(
    settings: Settings,
    batches: Iterator[Batch],
    engines: Sequence[Engine],
    save: Save,
    progress: Progress,
) -> None:
    """Return when all is saved. On an error or Ctrl-C, finish the writes under way and raise."""
    stop, taking, errors = threading.Event(), threading.Lock(), []
    # Few engines with small batches need several on their way to the store, to use every CPU,
    # and a spare one, so that no CPU waits for an engine's thread to wake.
    cpus = machine.allowed_cpus()
    most_ahead = math.ceil(cpus / len(engines)) + (cpus > len(engines))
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
