"""Do jobs side by side in forked processes. Threads would only queue for the interpreter's lock."""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import connection
from typing import Any, Generic, TypeVar

_log = logging.getLogger(__name__)

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


class Jobs(Generic[Result]):
    """They start at once. With one worker, or where forking is not safe, `results` does them."""

    def __init__(self, stage: str, jobs: Sequence[Callable[[], Result]], workers: int) -> None:
        self._stage, self._jobs = stage, jobs
        self._children: dict[Any, Any] = {}  # by the pipe from each
        if workers == 1 or sys.platform != "linux":
            return
        context = multiprocessing.get_context("fork")
        self._taken, self._fractions = context.Value("i", 0), context.RawArray("d", len(jobs))
        for _ in range(min(workers, len(jobs))):
            ours, theirs = context.Pipe(duplex=False)
            self._children[ours] = context.Process(target=self._work, args=[theirs], daemon=True)
            self._children[ours].start()
            theirs.close()

    def results(self) -> list[Result]:
        found: dict[int, Result] = {}
        try:
            while len(found) < len(self._jobs):
                if self._children:
                    self._receive(found)
                    done = sum(self._fractions)
                else:
                    found[len(found)] = self._jobs[len(found)]()
                    done = len(found)
                _log.debug(self._stage, extra={"done": done / len(self._jobs)})
        finally:
            for pipe, child in self._children.items():
                child.kill()
                child.join()
                pipe.close()
        return [found[index] for index in range(len(found))]

    def _receive(self, found: dict[int, Result]) -> None:
        ready: Any = connection.wait(list(self._children), _POLL_SECONDS)
        for pipe in ready:
            try:
                index, result = pipe.recv()
            except EOFError:  # the usual reason for which the system kills a process
                raise MemoryError from None
            if isinstance(result, Exception):
                raise result
            found[index] = result

    def _work(self, pipe: Any) -> None:
        # The parent alone speaks to the user, and no child outlives it.
        progress = _Progress(self._fractions)
        logging.getLogger("gpusync").handlers = [progress]
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        sender = ThreadPoolExecutor(1)  # so that the work goes on while the parent is busy
        while True:
            with self._taken.get_lock():
                progress.job, self._taken.value = self._taken.value, self._taken.value + 1
            if progress.job >= len(self._jobs):
                _end_with_parent()
            try:
                result: Any = self._jobs[progress.job]()
            except Exception as error:
                result = error
            self._fractions[progress.job] = 1.0
            sender.submit(pipe.send_bytes, pickle.dumps((progress.job, result)))


class _Progress(logging.Handler):
    """Passes on how far a child's job is."""

    def __init__(self, fractions: Any) -> None:
        super().__init__()
        self._fractions, self.job = fractions, 0

    def emit(self, record: logging.LogRecord) -> None:
        self._fractions[self.job] = getattr(record, "done", 0.0)


def _end_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)
