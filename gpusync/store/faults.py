"""Read all finished data of a group, and test it against its checksums and the models' laws."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpusync.engines.records import MOMENT_ORDERS, Records
from gpusync.request import ranges
from gpusync.store import layout, manifest
from gpusync.store.arrays import DamageError
from gpusync.store.group import Group

_ROUNDING = 1e-6  # of a sum of up to 2^31 floats


@dataclass(frozen=True)
class Fault:
    description: str
    replicas: range = range(0)  # those that must be computed again


def store_faults(path: Path) -> Iterator[Fault]:
    found = manifest.require(path)
    for n in sorted(found.extents):
        yield from faults(Group(path, found, n))


def faults(group: Group) -> Iterator[Fault]:
    structure = list(_structure_faults(group))
    yield from structure
    if structure:
        return
    for done_index in group.done_chunks:
        try:
            finished = group.finished_in(done_index)
        except DamageError as damage:
            yield Fault(damage.summary, group.done.rows_of(done_index))
            continue
        for _, part in ranges.by_chunk(finished, group.extent.chunk):
            yield from _data_faults(group, part)


def _structure_faults(group: Group) -> Iterator[Fault]:
    if not group.has_valid_attributes():
        yield Fault(f"{group.path.name}/{manifest.METADATA} is missing or not valid metadata")
    for name, options in layout.array_options(group.settings, group.n, group.extent).items():
        try:
            group.arrays[name].require_layout(options)
            if name in group.coordinates:
                group.arrays[name].require_values(group.coordinates[name][1])
        except DamageError as damage:
            yield Fault(damage.summary)


def _data_faults(group: Group, replicas: range) -> Iterator[Fault]:
    batch = {}
    for name in group.fields:
        try:
            (batch[name],) = group.blocks(name, [replicas])
        except DamageError as damage:
            yield Fault(damage.summary, replicas)
    if len(batch) < len(group.fields):
        return
    for law, holds in _laws(group, batch).items():
        broken = np.logical_not(holds.reshape(len(replicas), -1).all(axis=1))
        for part in ranges.of_flags(broken, replicas.start):
            where = f"{group.path.name}, replicas {part.start} to {part.stop - 1}"
            yield Fault(f"{where}: it is not true that {law}", part)


def _laws(group: Group, batch: Records) -> dict[str, np.ndarray]:
    n, counts, largest = group.n, batch["counts"].astype(np.float64), batch["largest"]
    merges, low, high = (group.coordinates[name][1] for name in ("merges", "s_min", "s_max"))
    top_bin = counts.shape[-1] - 1 - np.argmax(counts[..., ::-1] > 0, axis=-1)
    least, most = (counts @ np.float_power(s[:, None], MOMENT_ORDERS) / n for s in (low, high))
    laws = {
        "there are N − merges clusters": counts.sum(axis=-1) == n - merges,
        "the bins can hold N oscillators": (counts @ low <= n) & (n <= counts @ high),
        "the largest cluster is in the top bin": (low[top_bin] <= largest)
        & (largest <= high[top_bin]),
        "the largest cluster never shrinks": np.diff(largest) >= 0,
        "the moments fit the bins": (least * (1 - _ROUNDING) <= batch["moment"])
        & (batch["moment"] <= most * (1 + _ROUNDING)),
    }
    if "t" in batch:
        rising = np.diff(batch["t"], prepend=0.0) >= 0
        laws["t is finite and never falls"] = rising & np.isfinite(batch["t"])
    if "voltage" in batch:
        voltage, sizes = batch["voltage"], batch["cluster_size"]
        laws["the cluster sizes add up to N"] = sizes.sum(axis=-1) == n
        laws["each cluster has a voltage"] = ((voltage >= 0) & (voltage < 1)) == (sizes > 0)
        laws["the voltages ascend"] = ~(np.diff(voltage) < 0)
    return laws
