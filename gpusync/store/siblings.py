"""Several stores of one study: whether they are alike, and what they lack between them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from gpusync.errors import InputError
from gpusync.request import ranges
from gpusync.request.parts import edges
from gpusync.store.continuing import differences_of
from gpusync.store.finished import finished_of
from gpusync.store.group import Group
from gpusync.store.manifest import Manifest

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
