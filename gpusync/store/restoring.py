"""Work out the root's attributes from the groups, which repeat the settings."""

import numpy as np

from gpusync.engines.records import fields
from gpusync.errors import InputError, StoreError
from gpusync.models import identity
from gpusync.models.arrays import ARRAYS, POOLED, VOLTAGES
from gpusync.models.axes import Axis
from gpusync.models.description import Model
from gpusync.request.settings import Settings, stored_settings
from gpusync.store import layout, manifest
from gpusync.store.chunks import open_array
from gpusync.store.group import Group
from gpusync.store.location import METADATA, DamageError, ForeignError, Location
from gpusync.store.manifest import Manifest

_NOTE = "an unknown device, since the provenance was lost with the root's attributes"


def manifest_from_groups(location: Location) -> Manifest:
    """The provenance, and which part of a run the store was, stand nowhere else and are lost."""
    sizes = manifest.sizes_in(location)
    known = {n: found for n in sizes if (found := _settings_of(location, n))}
    if not known:
        raise _hopeless(location, "no group still has its settings either")
    (first, settings), *others = known.items()
    for n, its_own in others:
        if differences := identity.differences(its_own.identity(), settings.identity()):
            groups = f"{layout.group_name(n)} (there) and {layout.group_name(first)} (here)"
            raise _hopeless(location, f"{groups} are of different runs: {'; '.join(differences)}")
    try:
        users_own = manifest.attributes_of(location, "")
    except DamageError:
        users_own = {}
    restored = Manifest(settings.identity(), other_attributes=users_own or {})
    restored.provenance.append(manifest.provenance_entry("unknown", _NOTE, {}, {}, "unknown"))
    try:
        restored.extents = {n: _extent_of(location, settings, n) for n in sizes}
    except DamageError as damage:
        raise _hopeless(location, damage.summary) from None
    # The arrays carry a digest of all settings, so a wrong guess cannot pass.
    for fault in Group(location, restored, first).structure_faults():
        if isinstance(fault, ForeignError):
            raise _hopeless(location, fault.summary)
    return restored


def _settings_of(location: Location, n: int) -> Settings | None:
    group = layout.group_name(n)
    try:
        attributes = manifest.attributes_of(location, group) or {}
        axis = next(axis for axis in Axis if _is_there(location, group, axis.dimension))
        grid = np.asarray(open_array(location, f"{group}/{axis.dimension}")).tolist()
        found = {name: attributes[name] for name in ("seed", "exact_bins", "model")}
        found[axis.keyword] = grid
        optional = {"method", *identity.with_implied(found), *Model.named(found["model"])().values}
        found |= {name: attributes[name] for name in optional & attributes.keys()}
        words = {
            array.word
            for name, array in ARRAYS.items()
            if _is_there(location, group, name)  # a user's array may have the name of a newer one
            and open_array(location, f"{group}/{name}").attrs.get("long_name") == array.meaning
        }
        found |= {"record": list(words - {VOLTAGES}), "record_voltages": VOLTAGES in words}
        return stored_settings(found, n=n, replicas=1)
    except (DamageError, InputError, KeyError, ValueError, StopIteration):
        return None


def _is_there(location: Location, group: str, name: str) -> bool:
    return (location.folder / group / name / METADATA).exists()


def _extent_of(location: Location, settings: Settings, n: int) -> layout.Extent:
    group = layout.group_name(n)
    replicas = open_array(location, f"{group}/{layout.DONE}").shape[0]
    name, field = min(fields(settings, n).items(), key=lambda pair: pair[1].span)
    rows = open_array(location, f"{group}/{name}").chunks[0]
    if name == POOLED and rows == 1:  # then any length up to a block's gives the same files
        return layout.Extent(replicas, min(field.span, layout.chunk_length(settings, n)))
    return layout.Extent(replicas, rows * field.span)


def _hopeless(location: Location, reason: str) -> StoreError:
    return StoreError(
        f"The settings of {str(location)!r} cannot be restored, since {reason}. Nothing was "
        f"changed. Restore its {METADATA} from a copy."
    )
