"""Which replicas of a group a reader may use.

Without pooling, that is what `done` marks. A block's sums always cover its first replicas, and are
written before their flags. So a short block may hold more than the flags say, after a kill or while
a run extends it. Its number of clusters tells how many, since each replica adds at least one.
"""

from dataclasses import dataclass, field

import numpy as np

from gpusync.engines.records import POOLED
from gpusync.request import ranges
from gpusync.store.group import Group


@dataclass(frozen=True)
class Finished:
    replicas: list[range]
    # The sums of the blocks that are not full, as they were when `replicas` was true.
    short_blocks: dict[int, np.ndarray] = field(default_factory=dict)

    def sums(self, group: Group, blocks: range) -> np.ndarray:
        values = group.rows(POOLED, blocks)
        for block, sums in self.short_blocks.items():
            if block in blocks:
                values[block - blocks.start] = sums
        return values


def finished_of(group: Group, flagged: list[range] | None = None) -> Finished:
    pool, flagged = group.settings.pool, group.flagged() if flagged is None else flagged
    if pool is None:
        return Finished(flagged)
    replicas, short_blocks = [], {}
    for part in flagged:
        start, stop = -(-part.start // pool) * pool, part.stop
        if start < stop and stop % pool:
            block = stop // pool
            short_blocks[block] = group.rows(POOLED, range(block, block + 1))[0].copy()
            stop = _end_of_sums(group, block, int(short_blocks[block][0].sum()), stop)
        replicas.append(range(start, stop))
    return Finished(ranges.joined(replicas), short_blocks)


def _end_of_sums(group: Group, block: int, clusters: int, flagged_end: int) -> int:
    pool = group.fields[POOLED].span
    stop, end = block * pool, min((block + 1) * pool, group.extent.replicas)
    for _, part in ranges.by_chunk([range(stop, end)], group.extent.chunk):
        if clusters > 0:
            running = np.cumsum(group.n - group.merges_of(part)[:, 0])
            taken = min(len(part), int(np.searchsorted(running, clusters)) + 1)
            clusters, stop = clusters - int(running[taken - 1]), stop + taken
    if clusters or stop < flagged_end:
        array = group.arrays[POOLED]
        file = array.chunk_file(block // array.layout.chunk)
        raise array.damage(file, f"does not hold the finished replicas of block {block}")
    return stop
