"""Cut the replicas still to be computed into batches, and into a cluster's tasks."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gpusync.engines import cost
from gpusync.engines.interface import Engine
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store.layout import chunk_length

Pending = dict[int, list[range]]  # the replicas still to be computed, for each N

UNCHUNKED = 1  # stands for the length of a chunk where results stay in memory
_BATCH_SECONDS = 1.0  # about what an interruption loses on each core


@dataclass(frozen=True)
class Batch:
    """The replicas that an engine computes in one call."""

    n: int
    replicas: range


@dataclass(frozen=True)
class Crew:
    """The engines of one back end, such as 8 CPU threads or 2 GPUs, set to work on one N."""

    settings: Settings
    n: int
    chunk: int  # the replicas in one chunk of the store
    engines: Sequence[Engine]
    length: int  # of a full batch. It is fixed beforehand, while a GPU's memory is still free
    layout: str = ""  # of the kernel on a GPU, such as "a warp for each replica"

    @property
    def backend(self) -> str:
        return self.engines[0].backend

    @property
    def device(self) -> str:
        return ", ".join(dict.fromkeys(engine.device for engine in dict.fromkeys(self.engines)))

    def batches(self, parts: list[range]) -> Iterator[Batch]:
        """Cut those replicas into batches, which the engines take in turn."""
        cut = self._in_even_rounds if self.engines[0].lockstep else self._by_chunks
        return (Batch(self.n, replicas) for replicas in cut(parts))

    def first_length(self, parts: list[range]) -> int:
        """The replicas in the first of those batches. The others are about as long, or shorter."""
        return len(next(self.batches(parts)).replicas)

    def _in_even_rounds(self, parts: list[range]) -> Iterator[range]:
        """Equal batches for GPUs, in as few rounds as possible.

        They ignore the chunks, since to write a chunk twice costs less than one more round.
        """
        left, engines = ranges.count(parts), len(self.engines)
        share = math.ceil(left / (engines * max(1, math.ceil(left / (self.length * engines)))))
        for part in parts:
            count = math.ceil(len(part) / share)
            for index in range(count):
                yield part[len(part) * index // count : len(part) * (index + 1) // count]

    def _by_chunks(self, parts: list[range]) -> Iterator[range]:
        """Batches for CPU threads, which end at the edge of a chunk where they can."""
        left = ranges.count(parts)
        # What does not make a whole round is shared out, so that a few replicas use every engine.
        last_round = left % (self.length * len(self.engines))
        share = math.ceil(last_round / len(self.engines))
        if self.engines[0].works_one_by_one(self.settings, self.n, share):
            share = min(share, _replicas_in_time(self.settings, self.n))
        share = max(share, min(self.length, self._least_share(last_round)))
        for part in parts:
            start = part.start
            while start < part.stop:
                length = min(self.length, left - last_round) if left > last_round else share
                stop = min(part.stop, start + length)
                if start < stop - stop % self.chunk and stop < part.stop:
                    stop -= stop % self.chunk  # a chunk filled in pieces is written more than once
                yield range(start, stop)
                left -= stop - start
                start = stop

    def _least_share(self, replicas: int) -> int:
        """The shortest batch that is worth a thread of its own.

        Threads that share a chunk take turns to rewrite all of it, so with more and shorter
        batches the last one would end later.
        """
        rewriting = 2 * (self.chunk - 1) * cost.saving_seconds(self.settings, self.n)
        each = cost.seconds(self.settings, self.n)
        return int(math.sqrt(min(self.chunk, replicas) * rewriting / each))


def crew_of(engines: Sequence[Engine], settings: Settings, n: int, chunk: int) -> Crew:
    """Set those engines to work on that N.

    They are offered batches of one chunk, or of less if a chunk is slow, and have the last word.
    """
    most = chunk_length(settings, n) if chunk == UNCHUNKED else chunk
    suggested = min(most, 1 << (_replicas_in_time(settings, n).bit_length() - 1))
    length = min(engine.batch_size(settings, n, suggested) for engine in dict.fromkeys(engines))
    return Crew(settings, n, chunk, engines, length)


def _replicas_in_time(settings: Settings, n: int) -> int:
    """How many replicas a core computes in the time that a batch should take."""
    return max(1, int(_BATCH_SECONDS / cost.seconds(settings, n)))


@dataclass(frozen=True)
class Task:
    """The replicas that a Dask worker computes and writes at one go."""

    n: int
    parts: list[range]
    on_gpu: bool = False


class Backlog:
    """Cuts tasks of whole chunks for a cluster, each as large as its workers want."""

    def __init__(self, pending: Pending, chunks: dict[int, int]) -> None:
        self._left = {n: deque(pending[n]) for n in sorted(pending, reverse=True)}
        self._chunks, self._totals = chunks, {n: ranges.count(pending[n]) for n in pending}

    @property
    def sizes(self) -> list[int]:
        """The values of N that have replicas left, largest first."""
        return [n for n, parts in self._left.items() if parts]

    def for_cpu(self, n: int, batch: int = 1) -> Task:
        """Take a task of one chunk, or of as many as fill the lanes of a CPU's vectors."""
        return Task(n, self._take(n, max(1, batch // self._chunks[n])))

    def for_gpus(self, n: int, batch: int, gpus: int) -> Task:
        """Take a task of at most one batch. The tasks are equal, so no round is nearly empty."""
        total, most = math.ceil(self._totals[n] / self._chunks[n]), max(1, batch // self._chunks[n])
        rounds = math.ceil(total / (most * gpus))
        return Task(n, self._take(n, math.ceil(total / (rounds * gpus))), on_gpu=True)

    def give_back(self, task: Task) -> None:
        """Put back a task that was not done."""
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
