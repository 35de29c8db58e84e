"""The root zarr.json. Replacing it is the one step that commits a change to a store's structure."""

import json
import platform
import re
import uuid
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import zarr
from zarr.buffer.cpu import Buffer

from gpusync import durable
from gpusync._version import __version__
from gpusync.errors import GpusyncWarning, InputError, StoreError
from gpusync.models.identity import FORMATS, format_of
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import hints, ranges
from gpusync.request.parts import Part, edges
from gpusync.request.settings import Settings, stored_settings
from gpusync.store.chunks import Guard
from gpusync.store.layout import Extent, group_name
from gpusync.store.location import (
    METADATA,
    DamageError,
    Location,
    LostAttributesError,
    UnreachableError,
    holds_replicas,
)

_GENERATOR = "gpusync"
_PART = "gpusync_part"  # a name that no user will have given to an attribute
_GROUP_NAME = re.compile(r"N([1-9]\d*)")
HOW_TO_JOIN = (
    f"Stores are joined by merging, not by copying: see {hints.command('merge', '--help')}."
)


@dataclass(frozen=True)
class Share:
    """What a part was last asked for."""

    part: Part
    replicas: int  # of the whole run
    own: dict[int, range]

    @classmethod
    def of(cls, settings: Settings, part: Part) -> "Share":
        found = edges(settings.sizes, settings.replicas, settings.pool, part.count)
        own = {n: range(*found[n][part.index - 1 : part.index + 1]) for n in settings.sizes}
        return cls(part, settings.replicas, own)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Share":
        own = {int(n): range(*bounds) for n, bounds in stored["share"].items()}
        return cls(Part(stored["index"], stored["count"]), stored["replicas"], own)

    def as_json(self) -> dict[str, Any]:
        own = {str(n): [part.start, part.stop] for n, part in self.own.items()}
        return asdict(self.part) | {"replicas": self.replicas, "share": own}


@dataclass
class Manifest:
    settings: dict[str, Any]
    stream_version: int = STREAM_VERSION
    provenance: list[dict[str, Any]] = field(default_factory=list)
    extents: dict[int, Extent] = field(default_factory=dict)
    discarded: list[int] = field(default_factory=list)  # overwritten groups still to be deleted
    store_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    other_attributes: dict[str, Any] = field(default_factory=dict)  # a user's own
    share: Share | None = None

    def wanted(self, n: int) -> range:
        return self.share.own.get(n, range(0)) if self.share else range(self.extents[n].replicas)

    def requested(self, n: int, finished: list[range]) -> int:
        return ranges.count(ranges.joined([self.wanted(n), *finished]))

    def settings_for(self, n: int) -> Settings:
        return stored_settings(self.settings, n=n, replicas=self.extents[n].replicas)

    def by_stream_version(self, n: int, finished: list[range]) -> dict[int, list[range]]:
        """A replica comes from the last run that set out to compute it."""
        found: dict[int, list[range]] = {}
        for run in reversed(self.provenance):
            planned = [range(*bounds) for bounds in run["replicas"].get(str(n), [])]
            earlier = ranges.without(finished, planned)
            if its_own := ranges.without(finished, earlier):
                stream = run["stream_version"]
                found[stream] = ranges.joined(found.get(stream, []) + its_own)
            finished = earlier
        return found


def provenance_entry(
    backend: str,
    device: str,
    pending: dict[int, list[range]],
    versions: Mapping[str, str],
    machine: str,
) -> dict[str, Any]:
    """What a store remembers of one run. `versions` are those of the libraries that computed."""
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": software() | dict(versions),
        "stream_version": STREAM_VERSION,
        "backend": backend,
        "device": device,
        "machine": machine,
        "replicas": {
            str(n): [[part.start, part.stop] for part in parts] for n, parts in pending.items()
        },
    }


def software() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "zarr")}
    return {"gpusync": __version__, "python": platform.python_version(), **libraries}


def attributes_of(location: Location, group: str) -> dict[str, Any] | None:
    """None if there is no such group. The root is the group with the empty name."""
    key = f"{group}/{METADATA}".lstrip("/")
    try:
        opened = zarr.open_group(
            location.store, path=group, mode="r", zarr_format=3, use_consolidated=False
        )
        return dict(opened.attrs)
    except (StoreError, InputError):
        raise
    except FileNotFoundError:
        return None
    except OSError as error:  # from opening the folder itself
        raise DamageError(location, key, f"cannot be read ({error.strerror})") from error
    except (ValueError, LookupError, TypeError, AttributeError, AssertionError) as error:
        raise DamageError(location, key, "is not valid metadata") from error


def sizes_in(location: Location) -> list[int]:
    """Of the groups that are there, whatever the root says."""
    names = map(_GROUP_NAME.fullmatch, location.groups())
    return sorted(int(name[1]) for name in names if name)


def read(location: Location) -> Manifest | None:
    """The store's manifest, or None if there is no gpusync store."""
    try:
        attributes = attributes_of(location, "")
        fault = "is missing" if attributes is None else LostAttributesError.CAUSE
    except UnreachableError as error:
        raise InputError(f"{error} Check the URL and the connection.") from error
    except DamageError as damage:
        if isinstance(damage.__cause__, OSError):
            raise InputError(f"In {str(location)!r}, {damage.summary}. Check the path.") from None
        attributes, fault = None, "is not valid metadata"
    if attributes is None or attributes.pop("generator", None) != _GENERATOR:
        if sizes_in(location):
            raise LostAttributesError(location, METADATA, fault)
        return None
    number = attributes.pop("format_version", None)
    if number not in FORMATS:
        raise InputError(
            f"{str(location)!r} has store format {number!r}, and this release knows formats up to "
            f"{FORMATS[-1]}. Upgrade gpusync to use that store."
        )
    try:
        return Manifest(
            settings=attributes.pop("settings"),
            stream_version=attributes.pop("stream_version"),
            provenance=attributes.pop("provenance"),
            extents={int(n): Extent(**extent) for n, extent in attributes.pop("sizes").items()},
            discarded=attributes.pop("discarded", []),
            store_id=attributes.pop("store_id"),
            share=Share.from_json(attributes.pop(_PART)) if _PART in attributes else None,
            other_attributes=attributes,
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        fault = f"has an attribute that is missing or wrong ({error!r})"
        raise LostAttributesError(location, METADATA, fault) from None


def require(location: Location) -> Manifest:
    manifest = read(location)
    if manifest is None:
        raise InputError(f"{str(location)!r} {location.why_no_store()}.")
    return manifest


def strays(location: Location) -> list[str]:
    """A sentence for each group that lies in the folder, but is not part of the store."""
    # Listed first: a running writer commits a group before it fills it.
    filled = [
        name
        for name in location.groups()
        if not location.is_folder or holds_replicas(location.folder / name)
    ]
    found = require(location)
    known = {group_name(n) for n in (*found.extents, *found.discarded)}
    return [
        f"{str(Path(location.given, name))!r} lies in the store's folder, but is no part of the "
        f"store and is not read. {HOW_TO_JOIN}"
        for name in filled
        if name not in known
    ]


def warn_of_strays(location: Location) -> None:
    for sentence in strays(location):
        warnings.warn(sentence, GpusyncWarning, stacklevel=3)


def commit(location: Location, manifest: Manifest, guard: Guard) -> None:
    """Write the manifest, with the consolidated metadata that lets xarray open it unwarned."""
    attributes = manifest.other_attributes | {
        "generator": _GENERATOR,
        "format_version": format_of(manifest.settings),
        "stream_version": manifest.stream_version,
        "store_id": manifest.store_id,
        "settings": manifest.settings,
        "sizes": {str(n): asdict(extent) for n, extent in sorted(manifest.extents.items())},
        "provenance": manifest.provenance,
    }
    if manifest.share:
        attributes[_PART] = manifest.share.as_json()
    if manifest.discarded:
        attributes["discarded"] = manifest.discarded
    folder, committed = location.folder, set(map(group_name, manifest.extents))
    nodes = {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for member in sorted(folder.iterdir())
        if member.name in committed or not _GROUP_NAME.fullmatch(member.name.split(".foreign-")[0])
        for file in _metadata_under(member)
    }
    write_group(folder, attributes, guard, nodes)


def _metadata_under(node: Path) -> Iterator[Path]:
    """A user's own arrays and groups are among them, as long as they can be read."""
    try:
        is_group = json.loads((node / METADATA).read_bytes())["node_type"] == "group"
    except (OSError, ValueError, LookupError, TypeError):
        return
    yield node / METADATA
    for member in sorted(node.iterdir()) if is_group else ():
        yield from _metadata_under(member)


def write_group(
    folder: Path, attributes: dict[str, Any], guard: Guard, nodes: dict[str, bytes] | None = None
) -> None:
    """zarr makes the file in memory. On disk it would take two steps, and flush neither."""
    files: dict[str, Any] = {key: Buffer.from_bytes(text) for key, text in (nodes or {}).items()}
    zarr.create_group(files, attributes=attributes, zarr_format=3)
    if nodes is not None:
        with warnings.catch_warnings():
            # Of consolidation itself, and of a user's text arrays: neither is in the standard yet.
            warnings.filterwarnings("ignore", ".*(Zarr format 3|Zarr V3) specification")
            zarr.consolidate_metadata(files, zarr_format=3)
    durable.replace(folder / METADATA, files[METADATA].to_bytes(), flushed=True, guard=guard)
    durable.sync([folder / METADATA], folder)
