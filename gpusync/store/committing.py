"""Write the metadata of the root and of the groups.

Replacing the root's file is the one step that commits a change to a store's structure.
"""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zarr
from zarr.buffer.cpu import Buffer

from gpusync import durable
from gpusync.errors import StoreError
from gpusync.store import links, metadata
from gpusync.store.chunks import Guard
from gpusync.store.layout import METADATA, group_name
from gpusync.store.location import (
    DamageError,
    Location,
)
from gpusync.store.manifest import GROUP_NAME, Manifest, root_limit


def commit(location: Location, manifest: Manifest, guard: Guard) -> None:
    """Write the manifest, with the consolidated metadata that lets xarray open it unwarned."""
    folder, committed = location.folder, set(map(group_name, manifest.extents))
    nodes = {
        key: text
        for member in location.files.folders()
        if member in committed or not GROUP_NAME.fullmatch(member.split(".foreign-")[0])
        for key, text in _metadata_under(location, member)
    }
    text = _group_text(manifest.as_attributes(), nodes)
    if not metadata.fits(text, root_limit(len(committed))):
        raise StoreError(
            f"The root of {str(location)!r} would grow to {len(text):,} bytes, which is more than "
            "gpusync reads, so it is left as it was. Share these runs among several stores."
        )
    _replace_metadata(folder, text, guard)


def _metadata_under(location: Location, node: str) -> Iterator[tuple[str, bytes]]:
    """The key and text of the metadata of a group and all in it, or of an array.

    A user's own are among them, as long as they are sound. Links inside a group are not followed.
    """
    key = metadata.key_of(node)
    try:
        text = location.read(key, metadata.MAX_BYTES) or b""
        try:
            attributes = metadata.attributes_in(location, node, text)
        except DamageError:
            metadata.open_array(location, node)
            yield key, text
            return
        members = sorted((location.folder / node).iterdir())
    except (DamageError, OSError):
        return
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    yield key, json.dumps(group).encode()
    for member in members if node.count("/") < metadata.MAX_DEPTH else ():
        if not links.is_link(member):
            yield from _metadata_under(location, f"{node}/{member.name}")


def write_group(folder: Path, attributes: dict[str, Any], guard: Guard) -> None:
    """Write the metadata of the group for one N."""
    _replace_metadata(folder, _group_text(attributes), guard)


def _group_text(attributes: dict[str, Any], nodes: dict[str, bytes] | None = None) -> bytes:
    """Let zarr make a group's file in memory. On disk it would take two unflushed steps."""
    files: dict[str, Any] = {key: Buffer.from_bytes(text) for key, text in (nodes or {}).items()}
    zarr.create_group(files, attributes=attributes, zarr_format=3)
    if nodes is not None:
        with warnings.catch_warnings():
            # Of consolidation itself, and of a user's text arrays: neither is in the standard yet.
            warnings.filterwarnings("ignore", ".*(Zarr format 3|Zarr V3) specification")
            zarr.consolidate_metadata(files, zarr_format=3)
    return files[METADATA].to_bytes()


def _replace_metadata(folder: Path, text: bytes, guard: Guard) -> None:
    durable.replace(folder / METADATA, text, flushed=True, guard=guard)
    durable.sync([folder / METADATA], folder)
