"""Sets of replicas as ascending, disjoint ranges, so that their size costs no memory."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np


def count(ranges: Iterable[range]) -> int:
    return sum(map(len, ranges))


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def joined(ranges: Iterable[range]) -> list[range]:
    """The same replicas in as few ranges as possible."""
    result: list[range] = []
    for part in sorted(filter(None, ranges), key=lambda part: part.start):
        if result and part.start <= result[-1].stop:
            result[-1] = range(result[-1].start, max(result[-1].stop, part.stop))
        else:
            result.append(part)
    return result


def without(ranges: Iterable[range], removed: list[range]) -> list[range]:
    """The replicas of `ranges` that are not in `removed`."""
    result, holes = [], joined(removed)
    for part in filter(None, ranges):
        start, place = part.start, bisect_right(holes, part.start, key=lambda hole: hole.stop)
        while place < len(holes) and holes[place].start < part.stop:
            result.append(range(start, holes[place].start))
            start, place = holes[place].stop, place + 1
        result.append(range(start, part.stop))
    return joined(result)


def of_flags(flags: np.ndarray, first: int) -> list[range]:
    """Where the flags are true, if flags[0] stands for replica `first`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + first
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def by_chunk(ranges: Iterable[range], length: int) -> Iterator[tuple[int, range]]:
    """Each piece that lies in one chunk of that length, with the chunk's index."""
    for part in ranges:
        for index in chunks_of(part, length):
            yield index, overlap(part, range(index * length, (index + 1) * length))


def chunks_of(replicas: range, length: int) -> range:
    """The indices of the chunks of that length that hold these replicas."""
    return range(replicas.start // length, (replicas.stop - 1) // length + 1)


def common(first: Iterable[range], second: Iterable[range]) -> list[range]:
    """The replicas that are in both."""
    first = list(first)
    return without(first, without(first, list(second)))


def within(part: range, first: int) -> slice:
    """Where some replicas stand in an array that begins with replica `first`."""
    return slice(part.start - first, part.stop - first)
