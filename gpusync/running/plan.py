"""Cut the replicas still to be computed into batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gpusync.engines import cost
from gpusync.engines.interface import Engine
from gpusync.request import ranges
from gpusync.request.settings import Settings

Pending = dict[int, list[range]]  # for each N

_BATCH_SECONDS = 1.0  # about what an interruption loses on each core


@dataclass(frozen=True)
class Batch:
    n: int
    replicas: range


def batch_length(settings: Settings, n: int, chunk: int, engines: Sequence[Engine]) -> int:
    """A chunk, or less if that is slow, unless the engines know better."""
    suggested = min(chunk, 1 << (_replicas_in_time(settings, n).bit_length() - 1))
    return min(engine.batch_size(settings, n, suggested) for engine in dict.fromkeys(engines))


def _replicas_in_time(settings: Settings, n: int) -> int:
    return max(1, int(_BATCH_SECONDS / cost.seconds(settings, n)))


def batches(
    settings: Settings, pending: Pending, chunks: dict[int, int], engines: Sequence[Engine]
) -> Iterator[Batch]:
    """Largest N first, so that short batches fill the gaps at the end."""
    for n in sorted(pending, reverse=True):
        full = batch_length(settings, n, chunks[n], engines)
        left = ranges.count(pending[n])
        # What does not make a whole round is shared out, so that a few replicas use every engine.
        last_round = left % (full * len(engines))
        share = math.ceil(last_round / len(engines))
        if engines[0].works_one_by_one(settings, n, share):
            share = min(share, _replicas_in_time(settings, n))
        for part in pending[n]:
            start = part.start
            while start < part.stop:
                length = min(full, left - last_round) if left > last_round else share
                stop = min(part.stop, start + length)
                if start < stop - stop % chunks[n] and stop < part.stop:
                    stop -= stop % chunks[n]  # a chunk filled in pieces is written more than once
                yield Batch(n, range(start, stop))
                left -= stop - start
                start = stop
