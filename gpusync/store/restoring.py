"""Work out the root's attributes from the groups, which repeat the settings."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from gpusync.engines.records import fields
from gpusync.errors import InputError, StoreError
from gpusync.models import identity
from gpusync.models.arrays import ARRAYS, POOLED, VOLTAGES
from gpusync.models.axes import Axis
from gpusync.models.description import Model
from gpusync.request.parsing import MAX_GRID_POINTS
from gpusync.request.settings import Settings, stored_settings
from gpusync.store import layout, manifest, root_check
from gpusync.store.chunks import ChunkedArray
from gpusync.store.group import Group
from gpusync.store.layout import METADATA
from gpusync.store.location import DamageError, ForeignError, Location
from gpusync.store.manifest import Manifest, Share
from gpusync.store.metadata import attributes_of, open_array
from gpusync.store.root_check import PART

_NOTE = "an unknown device, since the provenance was lost with the root's attributes"


def manifest_from_groups(location: Location) -> tuple[Manifest, str]:
    """A manifest for a store whose root is lost or wrong, and sentences on what was restored."""
    sizes = manifest.sizes_in(location)
    known = {n: found for n in sizes if (found := _settings_of(location, n))}
    if not known:
        raise _hopeless(location, "no group still has its settings either")
    (first, settings), *others = known.items()
    for n, its_own in others:
        if differences := identity.differences(its_own.identity(), settings.identity()):
            groups = f"{layout.group_name(n)} (there) and {layout.group_name(first)} (here)"
            raise _hopeless(location, f"{groups} are of different runs: {'; '.join(differences)}")
    restored = Manifest(settings.identity())
    restored.extents = {n: _extent_of(location, settings, n) for n in sizes}
    old = manifest.root_attributes(location)
    losses = _salvage(old, restored) + _left_out(location, old, restored)
    try:
        root_check.check(restored.as_attributes())
    except root_check.WrongAttributeError as wrong:
        raise _hopeless(location, f"the root that its groups imply {wrong}") from None
    # The arrays carry a digest of all settings, so a wrong guess cannot pass.
    for fault in Group(location, restored, first).structure_faults():
        if isinstance(fault, ForeignError):
            raise _hopeless(location, fault.summary)
    return restored, " ".join(["The root's settings are restored from the groups.", *losses])


def _salvage(old: dict[str, Any], restored: Manifest) -> list[str]:
    """Keep what is sound of the things that stand only in the root. Return what is lost."""
    losses, runs = [], old.get("provenance")
    restored.other_attributes = manifest.users_own(old)
    room = {n: extent.replicas for n, extent in restored.extents.items()}
    if isinstance(runs, list):
        restored.provenance = [
            run for run in runs if root_check.passes(root_check.check_run, run, room)
        ]
    if restored.provenance:
        restored.stream_version = restored.provenance[0]["stream_version"]
    if restored.provenance != runs:
        restored.provenance.append(manifest.provenance_entry("unknown", _NOTE, {}, {}, "unknown"))
        losses.append("Its provenance stood nowhere else, and what could not be read is lost.")
    if root_check.passes(root_check.check_part, old.get(PART), room):
        restored.share = Share.from_json(old[PART])
    elif PART in old or "generator" not in old:
        losses.append("A part now counts as a whole run with gaps, and can be merged as before.")
    return losses


def _left_out(location: Location, old: dict[str, Any], restored: Manifest) -> list[str]:
    """A sentence on the groups of which a trace is left, but too little to restore them."""
    named = [*old["sizes"]] if isinstance(old.get("sizes"), dict) else []
    traces = {*location.files.folders(), *(f"N{n}" for n in named)}
    kept = set(map(layout.group_name, restored.extents))
    lost = ", ".join(sorted(filter(manifest.GROUP_NAME.fullmatch, traces - kept)))
    return [f"Left out, since no replica of theirs is there: {lost}."] if lost else []


def cut_to_size(found: Manifest, group: Group) -> str | None:
    """Lower a number of replicas that nothing but the root's `sizes` bears out, and say so.

    A writer makes room in the arrays before it commits that number, so it is wrong.
    """
    n, claimed, room = group.n, group.extent.replicas, group.room_in_arrays()
    if room is None:
        return None
    room = max(room, 1, *(part.stop for part in found.planned(n)))
    if room >= claimed:
        return None
    found.extents[n] = replace(group.extent, replicas=room)
    if found.share and n in found.share.own and found.share.replicas > room:
        found.share = None
    return (
        f"The root claimed {claimed:,} replicas of N = {n}, but the arrays and the provenance know "
        f"of only {room:,}. It now says {room:,}."
    )


def _settings_of(location: Location, n: int) -> Settings | None:
    """The settings that one group implies, or None if it is too damaged to tell."""
    group = layout.group_name(n)
    try:
        attributes = attributes_of(location, group) or {}
        axis = next(axis for axis in Axis if _is_there(location, group, axis.dimension))
        found = {name: attributes[name] for name in ("seed", "exact_bins", "model")}
        found[axis.keyword] = _grid_of(location, f"{group}/{axis.dimension}")
        optional = {"method", *identity.with_implied(found), *Model.named(found["model"])().values}
        found |= {name: attributes[name] for name in optional & attributes.keys()}
        words = {
            array.word
            for name, array in ARRAYS.items()
            if _is_there(location, group, name)  # a user's array may have the name of a newer one
            and open_array(location, f"{group}/{name}").attrs.get("long_name") == array.meaning
        }
        found |= {"record": list(words - {VOLTAGES}), "record_voltages": VOLTAGES in words}
        return stored_settings(found, n=n, replicas=1) if found["seed"] is not None else None
    except (DamageError, InputError, KeyError, ValueError, StopIteration):
        return None


def _grid_of(location: Location, key: str) -> list[float]:
    (length,) = open_array(location, key).shape
    if not 0 < length <= MAX_GRID_POINTS:
        raise ValueError("No run has such a grid.")
    its_layout = layout.ArrayLayout(("grid",), (length,), length, np.dtype(np.float64))
    return ChunkedArray(location, key, its_layout).read_chunk(0).tolist()


def _is_there(location: Location, group: str, name: str) -> bool:
    return location.files.has(f"{group}/{name}/{METADATA}")


def _extent_of(location: Location, settings: Settings, n: int) -> layout.Extent:
    """A group's room and chunk length, from whichever of its arrays can still be read."""
    group, rooms, chunk = layout.group_name(n), [], 0
    for name, field in sorted(fields(settings, n).items(), key=lambda pair: pair[1].span):
        with contextlib.suppress(DamageError, IndexError):
            array = open_array(location, f"{group}/{name}")
            rooms.append((-field.span, array.shape[0] * field.span))
            if name == POOLED and array.chunks[0] == 1:  # any length up to a block's gives that
                chunk = chunk or min(field.span, layout.chunk_length(settings, n))
            chunk = chunk or array.chunks[0] * field.span
    if not rooms:
        raise _hopeless(location, f"no recorded array of {group} can be read")
    replicas = max(rooms)[1]  # blocks round it up, so they count only if nothing else is left
    with contextlib.suppress(DamageError, IndexError):
        replicas = min(replicas, open_array(location, f"{group}/{layout.DONE}").shape[0])
    return layout.Extent(replicas, chunk)


def _hopeless(location: Location, reason: str) -> StoreError:
    return StoreError(
        f"The settings of {str(location)!r} cannot be restored, since {reason}. Nothing was "
        f"changed. Restore its {METADATA} from a copy."
    )
