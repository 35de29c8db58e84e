"""Whether a request or several stores are of one run, and what the stores lack between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from gpusync.errors import InputError
from gpusync.models.identity import differences
from gpusync.request import hints, ranges
from gpusync.request.parts import Part, edges
from gpusync.request.settings import Settings
from gpusync.store import layout
from gpusync.store.group import Group, finished_of
from gpusync.store.location import Location, holds_replicas
from gpusync.store.manifest import HOW_TO_JOIN, Manifest, Share

_MOST_NAMED = 20


def resuming(store: Path | str, *flags: object) -> str:
    """The command that finishes what a store was asked for."""
    return hints.command("ensemble", "--resume", "--out", store, *flags)


def manifest_for(
    path: Path, found: Manifest | None, settings: Settings, part: Part | None, fresh: bool
) -> Manifest:
    """The manifest from which a run goes on: a new one, or the store's if the request fits it."""
    share = Share.of(settings, part) if part else None
    if found is None or fresh:
        discarded = sorted({*found.extents, *found.discarded}) if found else []
        return Manifest(settings.identity(), discarded=discarded, share=share)
    if other := differences(found.settings, settings.identity(), {*found.extents, *settings.sizes}):
        raise InputError(
            f"{str(path)!r} holds a run with other settings: {'; '.join(other)}. Continue it with "
            f"{resuming(path)}, choose another --out, or add --overwrite to replace it."
        )
    if (its_part := found.share and found.share.part) != part:
        raise InputError(
            f"{str(path)!r} holds another share of this run: --part is {its_part or 'not given'} "
            f"there and {part or 'not given'} here. Continue it with {resuming(path)}, or give "
            "each part its own --out and merge them afterwards."
        )
    return replace(found, share=share)


def extents_for(path: Path, manifest: Manifest, settings: Settings) -> dict[int, layout.Extent]:
    """Room for the replicas asked for. A group never shrinks, and keeps its chunk length."""
    wanted = {}
    for n in settings.sizes:
        if n not in manifest.extents and n not in manifest.discarded:
            _refuse_foreign_group(path / layout.group_name(n))
        old = manifest.extents.get(n, layout.Extent(0, layout.chunk_length(settings, n)))
        wanted[n] = layout.Extent(max(old.replicas, settings.replicas), old.chunk)
    return wanted


def _refuse_foreign_group(group: Path) -> None:
    """Refuse to take over a folder with data. One of ours that was cut short holds none yet."""
    if group.is_file() or holds_replicas(group):
        raise InputError(
            f"{str(group)!r} was not written as part of this store. Move it away, and run again. "
            f"{HOW_TO_JOIN}"
        )


def require_alike(stores: Mapping[Location, Manifest]) -> None:
    """Refuse stores that differ in any setting."""
    (first, ours), *others = stores.items()
    sizes = {n for found in stores.values() for n in found.extents}
    for location, theirs in others:
        if other := differences(theirs.settings, ours.settings, sizes):
            raise InputError(
                f"{str(location)!r} (there) and {str(first)!r} (here) hold runs with other "
                f"settings: {'; '.join(other)}. Leave one of them out."
            )


def gaps(stores: Mapping[Location, Manifest], *, with_mends: bool = True) -> Iterator[str]:
    """A sentence for each store that is unfinished, and for the parts that are not among them."""
    held: dict[tuple[int, int], list[range]] = defaultdict(list)  # by seed and N
    for location, found in stores.items():
        for n in found.extents:
            finished = finished_of(Group(location, found, n).checked()).replicas
            held[found.settings["seed"], n] = ranges.joined(
                held[found.settings["seed"], n] + finished
            )
    splits = defaultdict(set)
    for location, found in stores.items():
        seed, share = found.settings["seed"], found.share
        lacking = (ranges.without([found.wanted(n)], held[seed, n]) for n in found.extents)
        if count := sum(map(ranges.count, lacking)):
            name = f"Part {share.part}, {str(location)!r}," if share else repr(str(location))
            can_mend = with_mends and location.is_folder
            mend = f" {resuming(location.given)} finishes it." if can_mend else ""
            replicas = "replicas" if count > 1 else "replica"
            yield f"{name} is unfinished: it lacks {count:,} {replicas}.{mend}"
        if share and len(stores) == 1 and share.part.count > 1:
            yield (
                f"{str(location)!r} is only part {share.part} of a run of {share.replicas:,} "
                "replicas for each N. Name the other parts too."
            )
        elif share:
            request = tuple(share.own), share.replicas, found.settings.get("pool"), share.part.count
            splits[seed, request].add(share.part.index)
    for (seed, request), present in splits.items():
        all_edges, count = edges(*request), request[-1]
        missing = [
            f"{index}/{count}"
            for index in range(1, count + 1)
            if index not in present
            and any(
                ranges.without([range(*its_edges[index - 1 : index + 1])], held[seed, n])
                for n, its_edges in all_edges.items()
            )
        ]
        if missing:
            named = ", ".join(missing[:_MOST_NAMED])
            if len(missing) > _MOST_NAMED:
                named += f" and {len(missing) - _MOST_NAMED:,} more"
            yield f"Parts {named} are missing." if missing[1:] else f"Part {named} is missing."
