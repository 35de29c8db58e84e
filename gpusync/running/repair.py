"""Recompute what is damaged in a store."""

from dataclasses import replace
from pathlib import Path

from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.running.into_store import compute_into
from gpusync.running.progress import reporting
from gpusync.running.runners import runner_for
from gpusync.store import claim, manifest
from gpusync.store.faults import faults
from gpusync.store.group import Group
from gpusync.store.writer import Writer


def repair_store(path: Path, placement: Placement, shown: bool) -> int:
    """Returns how many replicas were computed again. Those never finished stay unfinished."""
    manifest.require(path)
    with reporting(shown), claim.claim(path) as token:
        writer = Writer(path, manifest.require(path))
        # Rebuilding forgets which `done` flags were lost, but only then can the data be read.
        flags_lost = {
            n: Group(path, writer.manifest, n).lost_flags() for n in writer.manifest.extents
        }
        writer.prepare({}, [])
        pending = {}
        for n, group in writer.groups.items():
            damaged = [fault.replicas for fault in faults(group)]
            if parts := _whole_blocks(group, damaged + flags_lost[n]):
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


def _whole_blocks(group: Group, damaged: list[range]) -> list[range]:
    """Sums cannot give up one replica, so all that its block holds is computed again."""
    pool = group.settings.pool or 1
    blocks = (ranges.chunks_of(part, pool) for part in ranges.joined(damaged))
    widened = [range(part.start * pool, part.stop * pool) for part in blocks]
    return ranges.common(widened, damaged + group.flagged())
