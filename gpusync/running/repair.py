"""Recompute what is damaged in a store."""

from dataclasses import replace
from itertools import count
from pathlib import Path

from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.running.progress import reporting
from gpusync.running.run import compute_into, runner_for
from gpusync.running.spot_check import spot_check
from gpusync.store import locking, manifest
from gpusync.store.damage import ForeignError
from gpusync.store.faults import faults
from gpusync.store.group import Group
from gpusync.store.writer import Writer, write_errors


def repair_store(path: Path, placement: Placement, shown: bool) -> int:
    """Returns how many replicas were computed again. Those never finished stay unfinished."""
    manifest.require(path)
    with reporting(shown), locking.claim(path) as token:
        writer = Writer(path, manifest.require(path))
        opened = [Group(path, writer.manifest, n) for n in writer.manifest.extents]
        for group in opened:
            _set_aside_if_foreign(group)
        # Rebuilding forgets which `done` flags were lost, but only then can the data be read.
        flags_lost = {
            group.n: ranges.common(group.lost_flags(), [writer.manifest.wanted(group.n)])
            for group in opened
        }
        writer.prepare({}, [])
        pending = {}
        for n, group in writer.groups.items():
            damaged = [fault.replicas for fault in faults(group)]
            if not damaged and (stranger := spot_check(group, writer.manifest).fault):
                damaged = [stranger.replicas]
            if parts := _whole_blocks(
                group, ranges.common(damaged, group.flagged()) + flags_lost[n]
            ):
                pending[n] = parts
        if not pending:
            return 0
        settings = replace(writer.groups[max(pending)].settings, sizes=tuple(sorted(pending)))
        chunks = {n: writer.groups[n].extent.chunk for n in pending}
        with runner_for(settings, placement, pending, chunks, path, token) as runner:
            for n, parts in pending.items():
                writer.forget(n, parts)
            writer.prepare({}, runner.provenance())
            compute_into(writer, settings, pending, runner, shown)
        return sum(map(ranges.count, pending.values()))


def _set_aside_if_foreign(group: Group) -> None:
    """It may be someone's only copy."""
    if any(isinstance(damage, ForeignError) for damage in group.structure_faults()):
        names = (group.path.with_name(f"{group.path.name}.foreign-{i}") for i in count(1))
        aside = next(name for name in names if not name.exists())
        with write_errors(group.store):
            group.path.rename(aside)


def _whole_blocks(group: Group, damaged: list[range]) -> list[range]:
    """Sums cannot give up one replica, so all that its block holds is computed again."""
    pool = group.settings.pool or 1
    blocks = (ranges.chunks_of(part, pool) for part in ranges.joined(damaged))
    widened = [range(part.start * pool, part.stop * pool) for part in blocks]
    return ranges.common(widened, damaged + group.flagged())
