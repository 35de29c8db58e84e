"""Do jobs side by side in forked processes. Threads would only queue for the interpreter's lock."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

_log = logging.getLogger(__name__)

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_jobs: Sequence[Callable[[], Any]] = ()  # a child inherits them, so they need not be pickled


class _Progress(logging.Handler):
    """In a child, it passes on how far its job is."""

    def __init__(self, fractions: Any) -> None:
        super().__init__()
        self.fractions, self.job = fractions, 0

    def emit(self, record: logging.LogRecord) -> None:
        self.fractions[self.job] = getattr(record, "done", 0.0)


def do_all(
    stage: str,
    jobs: Sequence[Callable[[], Result]],
    workers: int,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[Result]:
    """This process does `meanwhile`. Elsewhere than on Linux, forking is not safe."""
    if workers == 1 or not jobs or sys.platform != "linux":
        meanwhile()
        results = []
        for job in jobs:
            results.append(job())
            _log.debug(stage, extra={"done": len(results) / len(jobs)})
        return results
    global _jobs
    _jobs, context = jobs, multiprocessing.get_context("fork")
    fractions, others = context.RawArray("d", len(jobs)), set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(workers, len(jobs)), context, _detach, (fractions,))
    try:
        started = [pool.submit(_do, index) for index in range(len(jobs))]
        meanwhile()
        while (state := wait(started, _POLL_SECONDS, FIRST_EXCEPTION)).not_done:
            for ended in state.done:
                ended.result()
            _log.debug(stage, extra={"done": sum(fractions) / len(jobs)})
        return [job.result() for job in started]
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        if isinstance(error, BrokenProcessPool):  # the system's usual reason to kill a process
            raise MemoryError from error
        raise
    finally:
        pool.shutdown()
        _jobs = ()


def _detach(fractions: Any) -> None:
    """The parent alone speaks to the user, and no child outlives it."""
    logging.getLogger("gpusync").handlers = [_Progress(fractions)]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(index: int) -> Any:
    progress: Any = logging.getLogger("gpusync").handlers[0]
    progress.job = index
    result = _jobs[index]()
    progress.fractions[index] = 1.0
    return result
