"""Measure how long a batch would take, by starting it and giving up."""

import contextlib
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

from gpusync.engines.interface import Engine
from gpusync.request.settings import Settings

PROBE_SECONDS = 0.02
_PATIENCE = 25  # times that, for a job whose merges are rare


class _Enough(BaseException):
    pass


def batch_seconds(engines: Sequence[Engine], settings: Settings, n: int, length: int) -> float:
    """With all those engines at work at once, since they may slow each other down."""
    with ThreadPoolExecutor(len(engines), "gpusync-probe") as threads:
        times = list(threads.map(lambda engine: _measure(engine, settings, n, length), engines))
    rate = sum(1 / max(seconds, 1e-9) for seconds in times)
    return len(times) / rate if rate else math.inf


def _measure(engine: Engine, settings: Settings, n: int, length: int) -> float:
    marks: list[tuple[float, int]] = []  # after each call of the kernel: the time, and its merges

    def tick(merges: int) -> None:
        marks.append((perf_counter(), merges))
        spent = marks[-1][0] - marks[0][0]  # the first call may have had to load or compile
        if len(marks) > 2 and spent >= PROBE_SECONDS * (1 if merges else _PATIENCE):
            raise _Enough

    with contextlib.suppress(_Enough):
        for _ in range(2):  # a batch that ends so soon is timed again, warm
            marks.clear()
            started = perf_counter()
            fetch = engine.compute(settings, n, range(length), tick)
            seconds = perf_counter() - started
            fetch()
        return seconds
    # The last calls are the longest, and so have the least overhead. One may have been cut short.
    merges = marks[-1][1] + marks[-2][1]
    seconds = marks[-1][0] - marks[-3][0]
    return length * settings.goal(n) * seconds / merges if merges else math.inf
