"""Read all finished data of a group, and test it against its checksums and the models' laws.

A law is true of every replica of every model, whatever was recorded of it.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.engines.records import Records
from gpusync.models.arrays import MOMENT_ORDERS, POOLED
from gpusync.models.axes import Axis
from gpusync.request import ranges
from gpusync.store.group import Group, finished_of
from gpusync.store.location import DamageError

_log = logging.getLogger(__name__)

_ROUNDING = 1e-6  # of a sum of up to 2^31 floats

Broken = Iterator[tuple[str, range]]  # a law, and replicas that break it
_Laws = Iterator[tuple[str, np.ndarray]]  # a law, and where it holds


@dataclass(frozen=True)
class Fault:
    """One line of the report of `gpusync verify`."""

    description: str
    replicas: range = range(0)  # those that must be computed again


def faults(group: Group) -> Iterator[Fault]:
    """Yield the faults of a group's structure, or if there are none, those of its data."""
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
    """The laws that the rows of some replicas break."""
    for law, holds in _of_rows(group, batch):
        failing = np.logical_not(holds.reshape(len(replicas), -1).all(axis=1))
        yield from ((law, part) for part in ranges.of_flags(failing, replicas.start))


def broken_by_sums(group: Group, replicas: range, sums: np.ndarray) -> Broken:
    """The laws that the pooled counts of some replicas break. The first begins a block."""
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
) -> _Laws:
    low, high, n = group.coordinates["s_min"][1], group.coordinates["s_max"][1], group.n * replicas
    yield "there are N − merges clusters", counts.sum(axis=-1) == n - merges
    yield "the bins can hold N oscillators", (counts @ low <= n) & (n <= counts @ high)


def _of_rows(group: Group, batch: Records) -> _Laws:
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
    if "jump" in batch:
        yield from _of_jumps(group, batch, merges)
    if "second" in batch:
        yield from _of_seconds(group, batch, n - merges)
    if "firings" in batch:
        yield "the firings never fall", np.diff(batch["firings"], prepend=0) >= 0
        yield "a merge needs a firing", (batch["firings"] > 0) | (merges == 0)
    if "synchrony" in batch:
        yield from _of_synchrony(group, batch["synchrony"][:, None], merges == n - 1)
    if "voltage" in batch:
        voltage, sizes = batch["voltage"], batch["cluster_size"]
        yield "the cluster sizes add up to N", sizes.sum(axis=-1) == n
        yield "each cluster has a voltage", ((voltage >= 0) & (voltage < 1)) == (sizes > 0)
        yield "the voltages ascend", ~(np.diff(voltage) < 0)


def _of_synchrony(group: Group, synchrony: np.ndarray, is_one: np.ndarray) -> _Laws:
    """`is_one` says at which snapshots a replica is one cluster."""
    times = np.array(group.settings.grid)
    is_known = (synchrony >= 0) & (synchrony <= times[-1])
    yield (
        "the time of synchrony is known if it was reached, and else infinite",
        np.where(is_one[:, -1:], is_known, synchrony == np.inf),
    )
    fits = np.where(is_one, synchrony <= times, synchrony >= times)
    yield "a replica is one cluster from its time of synchrony on", fits


def _of_jumps(group: Group, batch: Records, merges: np.ndarray) -> _Laws:
    n, jump, before = group.n, batch["jump"][:, None], batch["jump_merges"][:, None]
    # A jump joins two clusters that are each at least its size.
    yield "the jump fits the merges before it", (jump >= 1) & (2 * jump <= before + 2)
    yield "the jump comes before the end", before < n - 1
    if group.settings.axis is Axis.OFFSET:
        due = np.clip(before + group.settings.merges(n), 0, n - 1)
        yield "each snapshot stands at its offset from the jump", merges == due
    if (largest := batch.get("largest")) is not None:
        possible = np.diff(largest, prepend=1) <= jump * np.diff(merges, prepend=0)
        yield "no merge raises the largest cluster by more than the jump", possible
        yield "the largest cluster has made its jump", (merges <= before) | (largest >= 2 * jump)


def _of_seconds(group: Group, batch: Records, clusters: np.ndarray) -> _Laws:
    second = batch["second"]
    yield "there is a second cluster unless all are one", np.sign(second) == (clusters > 1)
    if (largest := batch.get("largest")) is not None:
        rest = group.n - largest
        possible = (second <= np.minimum(largest, rest)) & (second * (clusters - 1) >= rest)
        yield "the second cluster fits the largest", possible
    if "counts" in batch:
        from_top = np.cumsum(batch["counts"][..., ::-1], axis=-1, dtype=np.int64)
        its_bin = from_top.shape[-1] - 1 - np.argmax(from_top > 1, axis=-1)
        low, high = (group.coordinates[edge][1][its_bin] for edge in ("s_min", "s_max"))
        inside = (low <= second) & (second <= high)
        yield "the second cluster fits the bins", inside | (clusters == 1)
