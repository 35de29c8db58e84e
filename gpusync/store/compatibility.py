"""Whether a request or several stores are of one run, and what the stores lack between them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusync.errors import InputError
from gpusync.models.description import flag_of
from gpusync.request import ranges
from gpusync.request.parsing import ROUNDING
from gpusync.request.parts import Part, edges
from gpusync.request.settings import Settings, merge_counts
from gpusync.store import layout
from gpusync.store.group import Group, finished_of
from gpusync.store.manifest import Manifest, Share, holds_replicas


def manifest_for(
    path: Path, found: Manifest | None, settings: Settings, part: Part | None, fresh: bool
) -> Manifest:
    """The manifest to go on from."""
    share = Share.of(settings, part) if part else None
    if found is None or fresh:
        discarded = sorted({*found.extents, *found.discarded}) if found else []
        return Manifest(settings.identity(), discarded=discarded, share=share)
    differences = differences_of(
        found.settings, settings.identity(), {*found.extents, *settings.sizes}
    )
    if differences:
        raise InputError(
            f"{str(path)!r} holds a run with other settings: {'; '.join(differences)}. "
            "Use its settings to continue it, another --out, or --overwrite to replace it."
        )
    if (its_part := found.share and found.share.part) != part:
        raise InputError(
            f"{str(path)!r} holds another share of this run: --part is "
            f"{_contrast('part', its_part, part)}. Give each part its own --out, and join them "
            "with `gpusync merge`."
        )
    return replace(found, share=share)


def differences_of(there: dict[str, Any], here: dict[str, Any], sizes: Iterable[int]) -> list[str]:
    names = ["model"] if there["model"] != here["model"] else list(here | there)
    differences = []
    for name in names:
        stored, asked = there.get(name), here.get(name)
        if name in ("p", "t") and stored and asked and _only_rounding_apart(stored, asked):
            for n in sorted(sizes) if name == "p" else ():
                if merge_counts(stored, n) != merge_counts(asked, n):
                    differences.append(
                        f"--p differs by rounding, but enough to move a snapshot of N = {n}"
                    )
                    break
        elif stored != asked:
            differences.append(f"{flag_of(name)} is {_contrast(name, stored, asked)}")
    return differences


def _only_rounding_apart(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and all(map(_is_close, first, second))


def _is_close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=ROUNDING, abs_tol=ROUNDING / 1000)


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
    # Ours, if its creation was cut short, holds no data yet.
    if group.is_file() or holds_replicas(group):
        raise InputError(
            f"{str(group)!r} was not written as part of this store. Move it away, and run again. "
            "To join runs, use `gpusync merge`."
        )


def _contrast(name: str, stored: Any, asked: Any) -> str:
    if name == "record" or not (isinstance(stored, list) and isinstance(asked, list)):
        return f"{_shown(name, stored)} there and {_shown(name, asked)} here"
    ours, theirs = ({float(f"{value:.12g}") for value in grid} for grid in (asked, stored))
    ours, theirs = (set(asked), set(stored)) if ours == theirs else (ours, theirs)
    only = {"there": theirs - ours, "here": ours - theirs}
    return "another grid, with " + " and ".join(
        f"{', '.join(map(str, sorted(values)[:3]))}{', …' * (len(values) > 3)} only {side}"
        for side, values in only.items()
        if values
    )


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value) if name == "record" else "given"
    return "not given" if value is None else str(value)


_MOST_NAMED = 20


def require_alike(stores: Mapping[Path, Manifest], but: Collection[str] = ()) -> None:
    (first, ours), *others = stores.items()
    sizes = {n for found in stores.values() for n in found.extents}
    for path, theirs in others:
        excused = {name: ours.settings[name] for name in but}
        if differences := differences_of(theirs.settings | excused, ours.settings, sizes):
            raise InputError(
                f"{str(path)!r} (there) and {str(first)!r} (here) hold runs with other settings: "
                f"{'; '.join(differences)}. Leave one of them out."
            )


def finished_in(stores: Mapping[Path, Manifest]) -> dict[tuple[Path, int], list[range]]:
    return {
        (path, n): finished_of(Group(path, found, n).checked()).replicas
        for path, found in stores.items()
        for n in found.extents
    }


def gaps(stores: Mapping[Path, Manifest]) -> Iterator[str]:
    """A sentence for each store that is unfinished, and for the parts that are not among them."""
    held: dict[tuple[int, int], list[range]] = defaultdict(list)  # by seed and N
    for (path, n), finished in finished_in(stores).items():
        key = stores[path].settings["seed"], n
        held[key] = ranges.joined(held[key] + finished)
    splits = defaultdict(set)
    for path, found in stores.items():
        seed, share = found.settings["seed"], found.share
        lacking = (ranges.without([found.wanted(n)], held[seed, n]) for n in found.extents)
        if count := sum(map(ranges.count, lacking)):
            name = f"Part {share.part}, {str(path)!r}," if share else repr(str(path))
            yield f"{name} is unfinished: it lacks {count:,} replica{'s' * (count > 1)}."
        if share:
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
            more = f" and {len(missing) - _MOST_NAMED:,} more" * (len(missing) > _MOST_NAMED)
            named = ", ".join(missing[:_MOST_NAMED]) + more
            yield f"Parts {named} are missing." if missing[1:] else f"Part {named} is missing."
