"""Cut the pending replicas into tasks of whole chunks, each as large as its workers want."""

import math
from collections import deque
from dataclasses import dataclass

from gpusync.request import ranges
from gpusync.running.plan import Pending


@dataclass(frozen=True)
class Task:
    n: int
    parts: list[range]
    on_gpu: bool = False


class Backlog:
    def __init__(self, pending: Pending, chunks: dict[int, int]) -> None:
        self._left = {n: deque(pending[n]) for n in sorted(pending, reverse=True)}
        self._chunks, self._totals = chunks, {n: ranges.count(pending[n]) for n in pending}

    @property
    def sizes(self) -> list[int]:
        """Those with replicas left, largest first."""
        return [n for n, parts in self._left.items() if parts]

    def for_cpu(self, n: int) -> Task:
        return Task(n, self._take(n, 1))

    def for_gpus(self, n: int, batch: int, gpus: int) -> Task:
        """One batch at most, and equal ones, so that no round is left nearly empty."""
        total, most = math.ceil(self._totals[n] / self._chunks[n]), max(1, batch // self._chunks[n])
        rounds = math.ceil(total / (most * gpus))
        return Task(n, self._take(n, math.ceil(total / (rounds * gpus))), on_gpu=True)

    def give_back(self, task: Task) -> None:
        self._left[task.n] = deque(ranges.joined([*task.parts, *self._left[task.n]]))

    def _take(self, n: int, chunks: int) -> list[range]:
        left, taken = self._left[n], []
        end = (left[0].start // self._chunks[n] + chunks) * self._chunks[n]
        while left and left[0].start < end:
            part = left.popleft()
            taken.append(range(part.start, min(part.stop, end)))
            if part.stop > end:
                left.appendleft(range(end, part.stop))
        return taken
