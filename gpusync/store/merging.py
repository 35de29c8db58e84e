"""Join stores of one run into another, a chunk at a time. The inputs are only read."""

import json
import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusync.engines.records import Records
from gpusync.errors import GpusyncWarning, InputError, StoreError
from gpusync.models.arrays import POOLED
from gpusync.request import ranges
from gpusync.request.settings import stored_settings
from gpusync.store import compatibility, locking, manifest, verification
from gpusync.store.group import Finished, Group, finished_of
from gpusync.store.layout import Extent
from gpusync.store.location import Location, how_to_repair
from gpusync.store.manifest import Manifest
from gpusync.store.reader import location_of
from gpusync.store.writer import Writer

_log = logging.getLogger(__name__)


class _Piece(NamedTuple):
    """Replicas to copy, and the group that has them."""

    replicas: range
    source: Group
    finished: Finished


def merge(stores: Iterable[object], out: Path) -> None:
    """Copy into `out` what it lacks of the stores: folders, zip archives, URLs or Ensembles."""
    inputs, target = _opened(map(location_of, stores), out), Location(out)
    compatibility.require_alike(inputs)
    _manifest_for(out, inputs)  # a merge that will be refused leaves the lock alone
    with locking.claim(out) as claim:
        merged = _manifest_for(out, inputs)
        sources = [
            Group(p, found, n).checked() for p, found in inputs.items() for n in found.extents
        ]
        extents: dict[int, Extent] = {}
        for group in sorted(sources, key=lambda group: group.extent.replicas):
            wanted = stored_settings(merged.settings, n=group.n, replicas=group.extent.replicas)
            extents |= compatibility.extents_for(out, merged, wanted)
        writer = Writer(target, merged, claim)
        writer.prepare(extents, [])
        with writer.saving(extents):
            plans = {n: _plan(writer.groups[n], [g for g in sources if g.n == n]) for n in extents}
            total, copied = sum(len(p.replicas) for plan in plans.values() for p in plan), 0
            _log.info(f"Copying {total:,} replicas into {str(out)!r}.")
            for n, plan in plans.items():
                for count in _copy(plan, writer, n):
                    copied += count
                    _log.debug("Merging", extra={"done": copied / total})
    if gaps := list(compatibility.gaps(inputs | {target: merged}, with_mends=False)):
        mend = f"{compatibility.resuming(out)} computes what is lacking."
        warnings.warn(" ".join([*gaps, mend]), GpusyncWarning, stacklevel=3)


def _opened(locations: Iterable[Location], out: Path) -> dict[Location, Manifest]:
    """Open each input once, in an order that does not depend on how they were listed."""
    inputs, absent = {}, []
    for location in sorted(dict.fromkeys(locations), key=lambda location: str(location.path)):
        folder = location.folder if location.is_folder else None
        if folder and out.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"--out would change the input {str(location)!r}. Choose another, or leave that "
                "input out: a merge keeps what its --out already holds."
            )
        if folder and (not os.path.lexists(folder) or locking.is_vacant(folder)):
            absent.append(location)
        else:
            inputs[location] = manifest.require(location)
            manifest.warn_of_strays(location)
    if not inputs:
        listed = ", ".join(repr(str(path)) for path in absent[:3])
        named = f": {listed} holds none" if absent else ""
        raise InputError(f"There is no store to merge{named}. Give the --out of each part.")
    for path in absent:
        warnings.warn(f"{str(path)!r} is missing or empty, and is left out.", GpusyncWarning, 4)
    return inputs


def _manifest_for(out: Path, inputs: dict[Location, Manifest]) -> Manifest:
    """The manifest that `out` has, or a new one, with the provenance of all the inputs."""
    merged = locking.inspect(out)
    if merged is None:
        # Their grids may differ by rounding. That with the shortest decimals is the one meant.
        texts = [json.dumps(found.settings) for found in inputs.values()]
        merged = Manifest(json.loads(min(texts, key=lambda text: (len(text), text))))
    elif merged.share:
        raise InputError(f"{str(out)!r} holds part {merged.share.part}. Choose another --out.")
    compatibility.require_alike(inputs | {Location(out): merged})
    for n in merged.extents:
        Group(Location(out), merged, n).checked()
    runs: dict[str, Any] = {
        json.dumps(run, sort_keys=True): run
        for found in (merged, *inputs.values())
        for run in found.provenance
    }
    if len(versions := {run["stream_version"] for run in runs.values()}) > 1:
        raise InputError(
            f"These stores hold stream versions {sorted(versions)}, whose bits differ. "
            "Merge those of each version on their own."
        )
    merged.stream_version = min(versions, default=merged.stream_version)
    merged.provenance = [runs[text] for text in sorted(runs, key=lambda t: (runs[t]["time"], t))]
    return merged


def _plan(target: Group, sources: list[Group]) -> list[_Piece]:
    """Where each replica that the target lacks comes from. A block has just one source."""
    pool, held = target.settings.pool or 1, finished_of(target).replicas
    offers = []
    for source in sources:
        finished = finished_of(source)
        for part in finished.replicas:
            edge = part.stop - part.stop % pool
            whole, short = range(part.start, edge), range(edge, part.stop)
            offers += [_Piece(offer, source, finished) for offer in (whole, short) if offer]
    plan = []
    for offer in sorted(offers, key=lambda offer: -len(offer.replicas)):
        for new in ranges.without([offer.replicas], held):
            plan.append(offer._replace(replicas=range(new.start - new.start % pool, new.stop)))
        held = ranges.joined([*held, offer.replicas])
    return sorted(plan, key=lambda piece: piece.replicas.start)


def _copy(plan: list[_Piece], writer: Writer, n: int) -> Iterator[int]:
    """Copy the pieces, a chunk at a time, and yield how many replicas each step has copied."""
    target = writer.groups[n]
    for pieces in _cut(plan, max(target.extent.chunk, target.settings.pool or 1)):
        for in_chunk in _cut(pieces, target.extent.chunk):
            for replicas in ranges.joined(piece.replicas for piece in in_chunk):
                rows = [_rows(piece) for piece in in_chunk if piece.replicas.start in replicas]
                joined = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
                writer.write(n, replicas, joined)
                yield len(replicas)
        for piece in pieces:
            writer.finish(n, piece.replicas, _sums(piece) if target.settings.pool else None)


def _cut(pieces: Iterable[_Piece], length: int) -> Iterator[list[_Piece]]:
    """Cut the pieces at the multiples of a length, and yield those of each stretch together."""
    cut = (
        (index, piece._replace(replicas=part))
        for piece in pieces
        for index, part in ranges.by_chunk([piece.replicas], length)
    )
    for _, together in groupby(cut, key=lambda pair: pair[0]):
        yield [piece for _, piece in together]


def _rows(piece: _Piece) -> Records:
    source = piece.source
    rows = {name: source.rows(name, piece.replicas) for name in source.by_replica}
    _require_sound(source, verification.broken_by_rows(source, piece.replicas, rows))
    return rows


def _sums(piece: _Piece) -> np.ndarray:
    sums = piece.finished.sums(piece.source, piece.source.fields[POOLED].rows_of(piece.replicas))
    _require_sound(piece.source, verification.broken_by_sums(piece.source, piece.replicas, sums))
    return sums


def _require_sound(source: Group, broken: verification.Broken) -> None:
    """Refuse to copy from a group whose data break one of the models' laws."""
    if (fault := next(iter(verification.of_laws(source, broken)), None)) is not None:
        raise StoreError(
            f"{str(source.location)!r} is damaged: {fault.description}. "
            f"{how_to_repair(source.location, 'mend it')} Then merge again."
        )
