"""Find what is damaged in a store, by reading it and computing a sample again, and mend that."""

import os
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
from gpusync.running import feasibility
from gpusync.running.plan import Pending
from gpusync.running.progress import reporting
from gpusync.running.run import compute_into, runner_for
from gpusync.store import locking, manifest, restoring
from gpusync.store.group import Group, finished_of
from gpusync.store.location import ForeignError, Location, LostAttributesError
from gpusync.store.manifest import Manifest
from gpusync.store.verification import Fault, faults
from gpusync.store.writer import Writer, write_errors

# What a sample leaves out if it would be too slow, or if it stops before the last snapshot.
_DEAR = {POOLED: "the pooled counts", "jump": "the jump", "synchrony": "the time of synchrony"}
_MOST_PLACES = 8
_USUAL_SECONDS, _MOST_SECONDS = 0.1, 3.0  # of the sample of each N, by the model's rough cost


def examine(location: Location) -> tuple[list[str], int]:
    """Check a store. Return the lines of a report, and how many of them are faults."""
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
    """Mend a store, and return how many replicas were computed again.

    Those that were never finished stay unfinished.
    """
    location.require_folder()
    _manifest_of(location)  # a repair that will be refused leaves the lock alone
    with reporting(shown), locking.claim(location.folder) as claim:
        found, restoration = _manifest_of(location)
        for n in found.extents:
            _set_aside_if_foreign(Group(location, found, n), claim)
        cuts = [restoring.cut_to_size(found, Group(location, found, n)) for n in found.extents]
        # Rebuilding forgets which `done` flags were lost, but only then can the data be read.
        flags_lost = {n: _perhaps_finished(Group(location, found, n), found) for n in found.extents}
        _require_room(location, found, flags_lost)
        writer = Writer(location, found, claim)
        writer.prepare({}, [])
        for sentences in filter(None, [restoration, *cuts]):
            warnings.warn(sentences, GpusyncWarning, stacklevel=2)

        damaged = {
            n: _whole_blocks(group, _with_faults(group) + flags_lost[n])
            for n, group in writer.groups.items()
        }
        if any(damaged.values()):
            _compute_again(writer, damaged, placement, shown)
            writer = Writer(location, found, claim)  # each saves only once
            writer.prepare({}, [])
        # A sample can be compared only now that all of it can be read.
        strangers = {
            n: _whole_blocks(group, _with_strangers(group, found))
            for n, group in writer.groups.items()
        }
        if any(strangers.values()):
            _compute_again(writer, strangers, placement, shown)
        return sum(ranges.count(ranges.joined(damaged[n] + strangers[n])) for n in damaged)


def _manifest_of(location: Location) -> tuple[Manifest, str | None]:
    """The store's manifest, and what to tell the user if it had to be restored from the groups."""
    try:
        return manifest.require(location), None
    except LostAttributesError:
        return restoring.manifest_from_groups(location)


def _perhaps_finished(group: Group, found: Manifest) -> list[range]:
    """The replicas whose flags are lost, and that the store was asked for, now or earlier."""
    return ranges.common(group.lost_flags(), [found.wanted(group.n), *found.planned(group.n)])


def _require_room(location: Location, found: Manifest, lost: Pending) -> None:
    """Refuse to compute whole groups anew if the disk cannot hold them."""
    gone = {n: lost[n] for n in lost if Group(location, found, n).room_in_arrays() is None}
    if gone:
        feasibility.check_disk(found.settings_for(max(gone)), gone, location.folder, 0)


def _with_faults(group: Group) -> list[range]:
    """The finished replicas that cannot be read, or that break a law."""
    return ranges.common([fault.replicas for fault in faults(group)], group.flagged())


def _with_strangers(group: Group, found: Manifest) -> list[range]:
    """All finished replicas if a sample shows data of another run, and else none."""
    fault = _spot_check(group, found).fault
    return ranges.common([fault.replicas], group.flagged()) if fault else []


def _compute_again(writer: Writer, replicas: Pending, placement: Placement, shown: bool) -> None:
    pending = {n: parts for n, parts in replicas.items() if parts}
    found = writer.manifest
    settings = replace(found.settings_for(max(pending)), sizes=tuple(sorted(pending)))
    chunks = {n: found.extents[n].chunk for n in pending}
    with runner_for(settings, placement, pending, chunks, writer.claim) as runner:
        for n, parts in pending.items():
            writer.forget(n, parts)
        writer.prepare({}, runner.provenance())
        compute_into(writer, settings, placement, pending, runner, shown)


def _set_aside_if_foreign(group: Group, claim: locking.Claim) -> None:
    """Rename a group of another run. It is not deleted, as it may be someone's only copy."""
    if any(isinstance(damage, ForeignError) for damage in group.structure_faults()):
        names = (group.folder.with_name(f"{group.name}.foreign-{i}") for i in count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        with write_errors(claim):
            claim.require()
            durable.patiently(group.folder.rename, aside)


def _whole_blocks(group: Group, damaged: list[range]) -> list[range]:
    """Widen damaged replicas to their blocks, since pooled sums cannot give up one replica."""
    pool = group.settings.pool or 1
    blocks = (ranges.chunks_of(part, pool) for part in ranges.joined(damaged))
    widened = [range(part.start * pool, part.stop * pool) for part in blocks]
    return ranges.common(widened, damaged + group.flagged())


@dataclass(frozen=True)
class _SpotCheck:
    """What a sample showed: a line for the report if it had the same bits, or else a fault."""

    sampled: str
    fault: Fault | None = None


def _spot_check(group: Group, found: Manifest) -> _SpotCheck:
    """Compute a few finished replicas again, and compare them with the store's, bit for bit."""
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
    if settings and settings.grid != group.settings.grid:
        names = [name for name in names if name != "synchrony"]  # it may lie after the sample's end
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
    """The settings with as many of the first snapshots as the time allows, or None.

    Those do not depend on the later ones, unless they are placed by the jump, which needs the whole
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
    """Pick samples evenly from the last replica to the first, each with the rest of its block."""
    firsts = np.cumsum([0, *map(len, replicas)])
    picked = set()
    for position in np.linspace(firsts[-1] - 1, 0, places).astype(int).tolist():
        index = int(np.searchsorted(firsts, position, side="right")) - 1
        start = replicas[index][position - firsts[index]] // span * span
        picked.add(range(start, min(start + span, replicas[index].stop)))
    return sorted(picked, key=lambda part: part.start)
