"""The root zarr.json. Replacing it is the one step that commits a change to a store's structure."""

import json
import uuid
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gpusync import durable
from gpusync.errors import GpusyncWarning, InputError, StoreError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.parts import Part, edges
from gpusync.request.paths import why_no_store
from gpusync.request.settings import Settings, make_settings
from gpusync.store.layout import FORMATS, Extent, format_of, group_name

METADATA = "zarr.json"
_GENERATOR = "gpusync"
_PART = "gpusync_part"  # a name that no user will have given to an attribute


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
        return make_settings(n=n, replicas=self.extents[n].replicas, **self.settings)

    def by_stream_version(self, n: int, finished: list[range]) -> dict[int, list[range]]:
        """A replica comes from the last run that set out to compute it."""
        found: dict[int, list[range]] = {}
        for run in reversed(self.provenance):
            planned = [range(*bounds) for bounds in run["replicas"].get(str(n), [])]
            earlier = ranges.without(finished, planned)
            if its_own := ranges.without(finished, earlier):
                version = run["stream_version"]
                found[version] = ranges.joined(found.get(version, []) + its_own)
            finished = earlier
        return found


def read(path: Path) -> Manifest | None:
    """The store's manifest, or None if the path holds no gpusync store."""
    try:
        attributes = dict(json.loads((path / METADATA).read_bytes())["attributes"])
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, TypeError):
        return None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    except ValueError:
        raise InputError(
            f"{str(path / METADATA)!r} is not valid JSON, so this is no gpusync store or its "
            "settings are lost. Restore that file from a copy, or use another path."
        ) from None
    if attributes.pop("generator", None) != _GENERATOR:
        return None
    version = attributes.pop("format_version", None)
    if version not in FORMATS:
        raise InputError(
            f"{str(path)!r} has store format {version!r}, and this release knows formats up to "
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
        raise StoreError(
            f"{str(path / METADATA)!r} is damaged ({error!r}). Restore it from a copy."
        ) from None


def require(path: Path) -> Manifest:
    manifest = read(path)
    if manifest is None:
        raise InputError(f"{str(path)!r} {why_no_store(path)}.")
    return manifest


def holds_replicas(group: Path) -> bool:
    """Only arrays of data have more than one axis, and so folders among their chunks."""
    return any(path.is_dir() for path in group.glob("*/c/*"))


def strays(path: Path) -> list[str]:
    """A sentence for each group that lies in the folder, but is not part of the store."""
    # Listed first: a running writer commits a group before it fills it.
    filled = sorted(folder for folder in path.glob("*/") if holds_replicas(folder))
    found = require(path)
    known = {group_name(n) for n in (*found.extents, *found.discarded)}
    return [
        f"{str(folder)!r} lies in the store's folder, but is no part of the store and is not read. "
        "To join runs, use `gpusync merge`."
        for folder in filled
        if folder.name not in known
    ]


def warn_of_strays(path: Path) -> None:
    for sentence in strays(path):
        warnings.warn(sentence, GpusyncWarning, stacklevel=3)


def commit(path: Path, manifest: Manifest) -> None:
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
    nodes = {
        document.parent.relative_to(path).as_posix(): json.loads(document.read_bytes())
        for group in (path / group_name(n) for n in sorted(manifest.extents))
        for document in [group / METADATA, *sorted(group.glob(f"*/{METADATA}"))]
    }
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    write_group(path, attributes, consolidated_metadata=consolidated)


def write_group(path: Path, attributes: dict[str, Any], **more: Any) -> None:
    # zarr would write attributes and consolidated metadata in two steps, and without fsync.
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes, **more}
    durable.replace(path / METADATA, json.dumps(document).encode(), flushed=True)
    durable.sync([path / METADATA], path)
