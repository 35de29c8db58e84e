"""Read all finished data of a group, and test it against its checksums and the models' laws."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from gpusync.engines.records import POOLED
from gpusync.request import ranges
from gpusync.store import laws
from gpusync.store.damage import DamageError
from gpusync.store.group import Group, finished_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fault:
    description: str
    replicas: range = range(0)  # those that must be computed again


def faults(group: Group) -> Iterator[Fault]:
    structure = [Fault(damage.summary) for damage in group.structure_faults()]
    yield from structure
    if structure:
        return
    flagged = []
    for index in group.done_chunks:
        try:
            flagged += group.flagged_in(index)
        except DamageError as damage:
            yield Fault(damage.summary, group.done.rows_of(index))
    flagged = ranges.joined(flagged)
    for _, part in ranges.by_chunk(flagged, group.extent.chunk):
        _log.debug(f"Checking N = {group.n}", extra={"done": part.start / flagged[-1].stop})
        yield from _row_faults(group, part)
    if group.settings.pool:
        for _, part in ranges.by_chunk(flagged, max(group.extent.chunk, group.settings.pool)):
            yield from _sum_faults(group, part)


def of_laws(group: Group, broken: laws.Broken) -> Iterator[Fault]:
    for law, part in broken:
        where = f"{group.path.name}, replicas {part.start} to {part.stop - 1}"
        yield Fault(f"{where}: it is not true that {law}", part)


def _row_faults(group: Group, replicas: range) -> Iterator[Fault]:
    batch = {}
    for name in group.by_replica:
        try:
            batch[name] = group.rows(name, replicas)
        except DamageError as damage:
            yield Fault(damage.summary, replicas)
    if len(batch) == len(group.by_replica):
        yield from of_laws(group, laws.broken_by_rows(group, replicas, batch))


def _sum_faults(group: Group, flagged: range) -> Iterator[Fault]:
    try:
        finished = finished_of(group, [flagged])
        for part in finished.replicas:
            sums = finished.sums(group, group.fields[POOLED].rows_of(part))
            yield from of_laws(group, laws.broken_by_sums(group, part, sums))
    except DamageError as damage:
        yield Fault(damage.summary, flagged)
