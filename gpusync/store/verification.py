"""Read all finished data of a group, and test it against its checksums and the models' laws.

A law is true of every replica of every model, whatever was recorded of it.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.engines.records import Records
from gpusync.models.arrays import MOMENT_ORDERS, POOLED
from gpusync.request import ranges
from gpusync.store.group import Group, finished_of
from gpusync.store.location import DamageError

_log = logging.getLogger(__name__)

_ROUNDING = 1e-6  # of a sum of up to 2^31 floats

Broken = Iterator[tuple[str, range]]  # a law, and replicas that break it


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


def of_laws(group: Group, broken: Broken) -> Iterator[Fault]:
    for law, part in broken:
        where = f"{group.name}, replicas {part.start} to {part.stop - 1}"
        yield Fault(f"{where}: it is not true that {law}", part)


def _row_faults(group: Group, replicas: range) -> Iterator[Fault]:
    batch = {}
    for name in group.by_replica:
        try:
            batch[name] = group.rows(name, replicas)
        except DamageError as damage:
            yield Fault(damage.summary, replicas)
    if len(batch) == len(group.by_replica):
        yield from of_laws(group, broken_by_rows(group, replicas, batch))


def _sum_faults(group: Group, flagged: range) -> Iterator[Fault]:
    try:
        finished = finished_of(group, [flagged])
        for part in finished.replicas:
            sums = finished.sums(group, group.fields[POOLED].rows_of(part))
            yield from of_laws(group, broken_by_sums(group, part, sums))
    except DamageError as damage:
        yield Fault(damage.summary, flagged)


def broken_by_rows(group: Group, replicas: range, batch: Records) -> Broken:
    for law, holds in _of_rows(group, batch):
        failing = np.logical_not(holds.reshape(len(replicas), -1).all(axis=1))
        yield from ((law, part) for part in ranges.of_flags(failing, replicas.start))


def broken_by_sums(group: Group, replicas: range, sums: np.ndarray) -> Broken:
    """`replicas` begin with a block."""
    pool = group.fields[POOLED].span
    blocks = [part for _, part in ranges.by_chunk([replicas], pool)]
    sizes = np.array([len(part) for part in blocks])[:, None]
    merges = np.zeros(sums.shape[:2], np.int64)
    for _, part in ranges.by_chunk([replicas], group.extent.chunk):
        rows = group.merges_of(part)
        first = (part.start - replicas.start) // pool
        added = np.add.reduceat(rows, np.arange(0, len(part), pool))
        merges[first : first + len(added)] += added
    for law, holds in _of_counts(group, sums, sizes, merges):
        yield from ((law, blocks[index]) for index in np.flatnonzero(~holds.all(axis=1)))


def _of_counts(
    group: Group, counts: np.ndarray, replicas: np.ndarray | int, merges: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    low, high, n = group.coordinates["s_min"][1], group.coordinates["s_max"][1], group.n * replicas
    yield "there are N − merges clusters", counts.sum(axis=-1) == n - merges
    yield "the bins can hold N oscillators", (counts @ low <= n) & (n <= counts @ high)


def _of_rows(group: Group, batch: Records) -> Iterator[tuple[str, np.ndarray]]:
    n, merges = group.n, batch["merges"] if "merges" in batch else group.coordinates["merges"][1]
    if "merges" in batch:
        yield (
            "the merges never fall, and stay below N",
            (np.diff(merges, prepend=0) >= 0) & (merges < n),
        )
    largest, moment = batch.get("largest"), batch.get("moment")
    if largest is not None:
        yield "the largest cluster never shrinks", np.diff(largest) >= 0
        possible = (largest <= merges + 1) & (largest * (n - merges) >= n)
        yield "the largest cluster fits the number of clusters", possible
    if moment is not None:
        yield "the moments are finite and at least 1", np.isfinite(moment) & (moment >= 1)
    if "counts" in batch:
        counts = batch["counts"].astype(np.float64)
        low, high = group.coordinates["s_min"][1], group.coordinates["s_max"][1]
        yield from _of_counts(group, counts, 1, merges)
        if largest is not None:
            top = counts.shape[-1] - 1 - np.argmax(batch["counts"][..., ::-1] > 0, axis=-1)
            inside = (low[top] <= largest) & (largest <= high[top])
            yield "the largest cluster is in the top bin", inside
        if moment is not None:
            least, most = (counts @ np.float_power(s[:, None], MOMENT_ORDERS) for s in (low, high))
            fits = (least * (1 - _ROUNDING) <= n * moment) & (n * moment <= most * (1 + _ROUNDING))
            yield "the moments fit the bins", fits
    if "t" in batch:
        rising = np.diff(batch["t"], prepend=0.0) >= 0
        yield "t is finite and never falls", rising & np.isfinite(batch["t"])
    if "voltage" in batch:
        voltage, sizes = batch["voltage"], batch["cluster_size"]
        yield "the cluster sizes add up to N", sizes.sum(axis=-1) == n
        yield "each cluster has a voltage", ((voltage >= 0) & (voltage < 1)) == (sizes > 0)
        yield "the voltages ascend", ~(np.diff(voltage) < 0)
