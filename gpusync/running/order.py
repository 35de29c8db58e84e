"""What a store is asked to hold, and how much of that is still missing. Nothing here writes."""

from dataclasses import dataclass, replace
from pathlib import Path

from gpusync.errors import InputError
from gpusync.request import ranges
from gpusync.request.parsing import parse_integer, parse_integers
from gpusync.request.parts import Part
from gpusync.request.settings import MAX_COUNT, Settings, stored_settings
from gpusync.running import feasibility
from gpusync.running.plan import Pending
from gpusync.store import layout, locking
from gpusync.store.compatibility import extents_for, manifest_for
from gpusync.store.group import Group, finished_of
from gpusync.store.location import Location
from gpusync.store.manifest import Manifest


@dataclass(frozen=True)
class Order:
    """A request that has been checked against the store which is to hold its results."""

    out: Path
    manifest: Manifest  # the store's own, or a new one if the run starts afresh
    settings: Settings
    counts: dict[int, int]  # the replicas of each N in the whole run, of which a part takes some
    extents: dict[int, layout.Extent]

    def asked(self, n: int) -> range:
        """The replicas of that N which this store shall hold."""
        return self.manifest.share.own[n] if self.manifest.share else range(self.counts[n])

    def pending(self) -> Pending:
        """The replicas still to be computed. It raises if the disk has no room for them."""
        # Every group is checked, since preparing the store would take a stranger's for its own.
        location = Location(self.out)
        groups = {n: Group(location, self.manifest, n).checked() for n in self.manifest.extents}
        pending = {}
        for n in self.settings.sizes:
            finished = finished_of(groups[n]).replicas if n in groups else []
            if finished:
                groups[n].require_files(finished)
            if missing := ranges.without([self.asked(n)], finished):
                pending[n] = missing
        feasibility.check_disk(self.settings, pending, self.out, self._reclaimed_bytes())
        return pending

    def chunks(self, pending: Pending) -> dict[int, int]:
        """The replicas in a chunk, for each N that has some pending."""
        return {n: self.extents[n].chunk for n in pending}

    def describe(self) -> str:
        """The model, and then a line for each number of replicas."""
        lines = []
        for count in dict.fromkeys(self.counts.values()):
            sizes = tuple(n for n in self.counts if self.counts[n] == count)
            lines += replace(self.settings, sizes=sizes, replicas=count).describe().splitlines()
        return "\n".join(dict.fromkeys(lines)) + f", into {str(self.out)!r}."

    def what_exists(self, pending: Pending) -> list[str]:
        """A sentence on this part's share of the run, and one on what the store already has."""
        asked, sentences = sum(len(self.asked(n)) for n in self.counts), []
        if share := self.manifest.share:
            whole = sum(self.counts.values())
            sentences.append(f"Part {share.part} takes {asked:,} of all {whole:,} replicas.")
        if self.manifest.extents:
            left = sum(map(ranges.count, pending.values()))
            sentences.append(f"The store already has {asked - left:,} of these {asked:,} replicas.")
        return sentences

    def _reclaimed_bytes(self) -> int:
        """The disk space that --overwrite frees."""
        groups = (self.out / layout.group_name(n) for n in self.manifest.discarded)
        return sum(file.lstat().st_size for group in groups for file in group.rglob("*"))


def order_to_fill(
    out: Path, settings: Settings, *, part: Part | None, seed_is_drawn: bool, overwrite: bool
) -> Order:
    """The order for those settings, in a new store or in one that holds the same run."""
    feasibility.check_records(settings)
    found = locking.inspect(out)
    stored = None
    if found is not None and not overwrite:
        stored = stored_settings(found.settings, n=settings.sizes[:1], replicas=settings.replicas)
    if stored and seed_is_drawn:
        settings = replace(settings, seed=stored.seed)
    manifest = manifest_for(out, found, settings, part, overwrite)
    if stored:  # the grids may differ by rounding
        settings = replace(settings, grid=stored.grid)
    return _order(out, manifest, settings, dict.fromkeys(settings.sizes, settings.replicas))


def order_to_resume(out: Path, *, sizes: object = None, replicas: object = None) -> Order:
    """The order that a store was last given, with its own settings.

    `sizes` and `replicas`, as a user gives them, stand in for the store's own. A new N gets the
    store's largest count.
    """
    found = locking.inspect(out)
    if found is None or not found.extents:
        raise InputError(
            f"{str(out)!r} holds no run to resume. Give the --out of a run that has begun, or "
            "drop --resume and give the settings."
        )
    own = {n: extent.replicas for n, extent in found.extents.items()}
    if found.share:
        own = dict.fromkeys(found.share.own, found.share.replicas)
    wanted = sorted(own) if sizes is None else parse_integers(sizes, "--n", 2, MAX_COUNT)
    if replicas is None:
        counts = {n: own.get(n, max(own.values())) for n in wanted}
    else:
        counts = dict.fromkeys(wanted, parse_integer(replicas, "--replicas", 1, MAX_COUNT))
    settings = stored_settings(found.settings, n=wanted, replicas=max(counts.values()))
    feasibility.check_records(settings)
    manifest = manifest_for(out, found, settings, found.share.part if found.share else None, False)
    return _order(out, manifest, settings, counts)


def _order(out: Path, manifest: Manifest, settings: Settings, counts: dict[int, int]) -> Order:
    extents: dict[int, layout.Extent] = {}
    for n, count in counts.items():
        extents |= extents_for(out, manifest, replace(settings, sizes=(n,), replicas=count))
    return Order(out, manifest, settings, counts, extents)
