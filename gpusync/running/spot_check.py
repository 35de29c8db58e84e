"""Compute a few of a group's replicas again, and compare their bits with those stored."""

from dataclasses import dataclass, replace

import numpy as np

from gpusync.engines import cost
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.records import POOLED
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store.faults import Fault
from gpusync.store.group import Group, finished_of
from gpusync.store.manifest import Manifest

_MOST_PLACES = 8
_USUAL_SECONDS, _MOST_SECONDS = 0.1, 3.0  # for each N, by the model's rough cost


@dataclass(frozen=True)
class SpotCheck:
    sampled: str
    fault: Fault | None = None


def spot_check(group: Group, found: Manifest) -> SpotCheck:
    finished, n = finished_of(group), group.n
    other_bits = found.by_stream_version(n, finished.replicas)
    other_bits.pop(STREAM_VERSION, None)
    ours = ranges.without(
        finished.replicas, ranges.joined(p for ps in other_bits.values() for p in ps)
    )
    span, names, lacks = (
        min(group.settings.pool or 1, group.extent.replicas),
        list(group.fields),
        "",
    )
    if span > 1 and not _affordable(group.settings, n, span):
        span, names, lacks = 1, group.by_replica, ", without the pooled counts"
    settings = _affordable(group.settings, n, span)
    if not (ours and names and settings):
        why = "even the first snapshot takes too long" if ours else "this release made no replica"
        return SpotCheck(f"{group.path.name}: nothing was computed again, since {why}.")

    places = int(np.clip(_USUAL_SECONDS / (span * cost.seconds(settings, n)), 1, _MOST_PLACES))
    samples = _spread(ours, places, (group.settings.pool or 1) if span > 1 else 1)
    for replicas in samples:
        fresh = CpuEngine().compute(settings, n, replicas, lambda merges: None)()
        for name in names:
            rows = group.fields[name].rows_of(replicas)
            stored = finished.sums(group, rows) if name == POOLED else group.rows(name, rows)
            if stored[:, : len(settings.grid)].tobytes() != fresh[name].tobytes():
                what = f"{group.path.name}/{name} does not hold this run's replica {replicas.start}"
                # Nothing tells how far the stranger reaches.
                return SpotCheck("", Fault(what, range(finished.replicas[-1].stop)))
    listed = ", ".join(f"{r.start}" if len(r) == 1 else f"{r.start} to {r[-1]}" for r in samples)
    if settings.grid != group.settings.grid:
        lacks += f", up to {settings.axis} = {settings.grid[-1]:g}"
    return SpotCheck(
        f"{group.path.name}: computed replicas {listed} again{lacks}, to the same bits."
    )


def _affordable(settings: Settings, n: int, replicas: int) -> Settings | None:
    """With as many of the first snapshots as the time allows. They do not depend on the rest."""
    while replicas * cost.seconds(settings, n) > _MOST_SECONDS:
        if len(settings.grid) == 1:
            return None
        settings = replace(settings, grid=settings.grid[: len(settings.grid) // 2])
    return settings


def _spread(replicas: list[range], places: int, span: int) -> list[range]:
    """Evenly, from the last to the first, each with the rest of its block."""
    firsts = np.cumsum([0, *map(len, replicas)])
    picked = set()
    for position in np.linspace(firsts[-1] - 1, 0, places).astype(int).tolist():
        index = int(np.searchsorted(firsts, position, side="right")) - 1
        start = replicas[index][position - firsts[index]] // span * span
        picked.add(range(start, min(start + span, replicas[index].stop)))
    return sorted(picked, key=lambda part: part.start)
