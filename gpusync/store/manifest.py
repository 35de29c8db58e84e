"""The root zarr.json. Replacing it is the one step that commits a change to a store's structure."""

import json
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gpusync.errors import InputError, StoreError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.settings import Settings, make_settings
from gpusync.store import durable
from gpusync.store.layout import FORMATS, Extent, format_of, group_name

METADATA = "zarr.json"
_GENERATOR = "gpusync"


@dataclass
class Manifest:
    settings: dict[str, Any]
    stream_version: int = STREAM_VERSION
    provenance: list[dict[str, Any]] = field(default_factory=list)
    extents: dict[int, Extent] = field(default_factory=dict)
    discarded: list[int] = field(default_factory=list)  # overwritten groups still to be deleted
    store_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    other_attributes: dict[str, Any] = field(default_factory=dict)  # a user's own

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
            other_attributes=attributes,
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise StoreError(
            f"{str(path / METADATA)!r} is damaged ({error!r}). Restore it from a copy."
        ) from None


def require(path: Path) -> Manifest:
    manifest = read(path)
    if manifest is None:
        state = "is not a gpusync store" if path.exists() else "does not exist"
        raise InputError(f"{str(path)!r} {state}. Give the --out of a `gpusync ensemble` run.")
    return manifest


def holds_replicas(group: Path) -> bool:
    """Only arrays of data have more than one axis, and so folders among their chunks."""
    return any(path.is_dir() for path in group.glob("*/c/*"))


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
