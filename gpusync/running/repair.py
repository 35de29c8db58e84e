"""Find what is damaged in a store, by reading it and computing a sample again, and mend that."""

import warnings
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from gpusync import durable
from gpusync.engines import cost
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.records import fields
from gpusync.errors import GpusyncWarning
from gpusync.models.arrays import POOLED
from gpusync.models.axes import Axis
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running.progress import reporting
from gpusync.running.run import compute_into, runner_for
from gpusync.store import locking, manifest, restoring
from gpusync.store.group import Group, finished_of
from gpusync.store.location import ForeignError, Location, LostAttributesError
from gpusync.store.manifest import Manifest
from gpusync.store.verification import Fault, faults
from gpusync.store.writer import Writer, write_errors

_RESTORED = (
    "The root's settings are restored from the groups. Its provenance stood nowhere else, and is "
    "lost. A part now counts as a whole run with gaps, and can be merged as before."
)
_DEAR = {POOLED: "the pooled counts", "jump": "the jump"}  # left out of a sample that is too slow
_MOST_PLACES = 8
_USUAL_SECONDS, _MOST_SECONDS = 0.1, 3.0  # of the sample of each N, by the model's rough cost


def examine(location: Location) -> tuple[list[str], int]:
    """The lines of a report, and how many of them are faults."""
    try:
        found = manifest.require(location)
    except LostAttributesError as damage:
        return [damage.summary], 1
    lines, total = manifest.strays(location), 0
    for group in (Group(location, found, n) for n in sorted(found.extents)):
        its_faults = list(faults(group))
        if not its_faults:
            checked = _spot_check(group, found)
            its_faults += [checked.fault] if checked.fault else []
            lines += [checked.sampled] if checked.sampled else []
        lines += [fault.description for fault in its_faults]
        total += len(its_faults)
    return lines, total


def repair_store(location: Location, placement: Placement, shown: bool) -> int:
    """Returns how many replicas were computed again. Those never finished stay unfinished."""
    _manifest_of(location)  # a repair that will be refused leaves the lock alone
    with reporting(shown), locking.claim(location.folder) as claim:
        found, is_restored = _manifest_of(location)
        if is_restored:
            warnings.warn(_RESTORED, GpusyncWarning, stacklevel=2)
        writer = Writer(location, found, claim)
        opened = [Group(location, found, n) for n in found.extents]
        for group in opened:
            _set_aside_if_foreign(group, claim)
        # Rebuilding forgets which `done` flags were lost, but only then can the data be read.
        flags_lost = {
            group.n: ranges.common(group.lost_flags(), [writer.manifest.wanted(group.n)])
            for group in opened
        }
        writer.prepare({}, [])
        pending = {}
        for n, group in writer.groups.items():
            damaged = [fault.replicas for fault in faults(group)]
            if not damaged and (stranger := _spot_check(group, writer.manifest).fault):
                damaged = [stranger.replicas]
            if parts := _whole_blocks(
                group, ranges.common(damaged, group.flagged()) + flags_lost[n]
            ):
                pending[n] = parts
        if not pending:
            return 0
        settings = replace(writer.groups[max(pending)].settings, sizes=tuple(sorted(pending)))
        chunks = {n: writer.groups[n].extent.chunk for n in pending}
        with runner_for(settings, placement, pending, chunks, claim) as runner:
            for n, parts in pending.items():
                writer.forget(n, parts)
            writer.prepare({}, runner.provenance())
            compute_into(writer, settings, placement, pending, runner, shown)
        return sum(map(ranges.count, pending.values()))


def _manifest_of(location: Location) -> tuple[Manifest, bool]:
    """And whether it had to be worked out from the groups."""
    try:
        return manifest.require(location), False
    except LostAttributesError:
        return restoring.manifest_from_groups(location), True


def _set_aside_if_foreign(group: Group, claim: locking.Claim) -> None:
    """It may be someone's only copy."""
    if any(isinstance(damage, ForeignError) for damage in group.structure_faults()):
        names = (group.folder.with_name(f"{group.name}.foreign-{i}") for i in count(1))
        aside = next(name for name in names if not name.exists())
        with write_errors(claim):
            claim.require()
            durable.patiently(group.folder.rename, aside)


def _whole_blocks(group: Group, damaged: list[range]) -> list[range]:
    """Sums cannot give up one replica, so all that its block holds is computed again."""
    pool = group.settings.pool or 1
    blocks = (ranges.chunks_of(part, pool) for part in ranges.joined(damaged))
    widened = [range(part.start * pool, part.stop * pool) for part in blocks]
    return ranges.common(widened, damaged + group.flagged())


@dataclass(frozen=True)
class _SpotCheck:
    sampled: str
    fault: Fault | None = None


def _spot_check(group: Group, found: Manifest) -> _SpotCheck:
    finished, n = finished_of(group), group.n
    other_bits = found.by_stream_version(n, finished.replicas)
    other_bits.pop(STREAM_VERSION, None)
    ours = ranges.without(
        finished.replicas, ranges.joined(p for ps in other_bits.values() for p in ps)
    )
    span = min(group.settings.pool or 1, group.extent.replicas)
    if not _affordable(group.settings, n, span):
        span = 1
    settings = _affordable(group.settings, n, span)
    names = list(fields(settings, n)) if settings else []
    if span < min(group.settings.pool or 1, group.extent.replicas):
        names = [name for name in names if name != POOLED]
    if not (ours and names and settings):
        why = "one replica takes too long" if ours else "this release made no replica"
        return _SpotCheck(f"{group.name}: nothing was computed again, since {why}.")

    places = int(np.clip(_USUAL_SECONDS / (span * cost.seconds(settings, n)), 1, _MOST_PLACES))
    samples = _spread(ours, places, (group.settings.pool or 1) if span > 1 else 1)
    for replicas in samples:
        fresh = CpuEngine().compute(settings, n, replicas, lambda merges: None)()
        for name in names:
            rows = group.fields[name].rows_of(replicas)
            stored = finished.sums(group, rows) if name == POOLED else group.rows(name, rows)
            if stored[tuple(map(slice, fresh[name].shape))].tobytes() != fresh[name].tobytes():
                what = f"{group.name}/{name} does not hold this run's replica {replicas.start}"
                # Nothing tells how far the stranger reaches.
                return _SpotCheck("", Fault(what, range(finished.replicas[-1].stop)))
    listed = ", ".join(f"{r.start}" if len(r) == 1 else f"{r.start} to {r[-1]}" for r in samples)
    left_out = [
        words for name, words in _DEAR.items() if name in group.fields and name not in names
    ]
    lacks = f", without {' and '.join(left_out)}" if left_out else ""
    if settings.grid != group.settings.grid:
        lacks += f", up to {settings.axis} = {settings.grid[-1]:g}"
    return _SpotCheck(f"{group.name}: computed replicas {listed} again{lacks}, to the same bits.")


def _affordable(settings: Settings, n: int, replicas: int) -> Settings | None:
    """With as many of the first snapshots as the time allows.

    They do not depend on the later ones, unless they are placed by the jump, which needs the whole
    run.
    """
    while replicas * cost.seconds(settings, n) > _MOST_SECONDS:
        if "jump" in settings.record and settings.axis is not Axis.OFFSET:
            settings = replace(settings, record=tuple(w for w in settings.record if w != "jump"))
            continue
        if len(settings.grid) == 1 or settings.axis is Axis.OFFSET:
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
