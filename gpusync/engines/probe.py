"""Measure how long a batch would take on a GPU, by starting it and giving up."""

import contextlib
import math
from time import perf_counter

from gpusync.engines.interface import Engine
from gpusync.request.settings import Settings

PROBE_SECONDS = 0.02
_PATIENCE = 25  # a probe lasts up to so many times longer while it sees no merge


class _Enough(BaseException):
    """Raised from an engine's tick, to stop the batch."""


def batch_seconds(engine: Engine, settings: Settings, n: int, length: int) -> float:
    """The time for a batch of that length, extrapolated from its first moments."""
    marks: list[tuple[float, int]] = []  # after each launch: the time, and the merges that it made

    def tick(merges: int) -> None:
        marks.append((perf_counter(), merges))
        spent = marks[-1][0] - marks[0][0]  # the first launch had to allocate too
        if len(marks) > 2 and spent >= PROBE_SECONDS * (1 if merges else _PATIENCE):
            raise _Enough

    with contextlib.suppress(_Enough):
        started = perf_counter()
        engine.compute(settings, n, range(length), tick)()
        return max(marks[-1][0] - started, 1e-9)
    # The last launches are the longest, and so have the least overhead. One may be cut short.
    merges = marks[-1][1] + marks[-2][1]
    seconds = marks[-1][0] - marks[-3][0]
    return length * settings.goal(n) * seconds / merges if merges else math.inf
