"""Sums of counts on their way into `pooled_counts`, whose blocks grow only from their start."""

from bisect import bisect_right
from itertools import groupby

import numpy as np

from gpusync.engines.records import POOLED
from gpusync.request import ranges
from gpusync.store.group import Group, finished_of


class Pooling:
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
