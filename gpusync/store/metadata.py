"""Read the zarr.json of a group or an array, which may come from anyone."""

import json
from typing import Any

import zarr
from zarr.storage import MemoryStore, StorePath

from gpusync.store.layout import METADATA
from gpusync.store.location import DamageError, Location

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 100  # of lists and objects inside each other. Python's own limits lie above it
# Parsed, a value can take 30 times its text. Sound metadata have more bytes for each than this.
_BYTES_A_VALUE = 16
INVALID = "is not valid metadata"


def key_of(node: str) -> str:
    """The key of the metadata of a group or an array. The root is the group with no name."""
    return f"{node}/{METADATA}".lstrip("/")


def attributes_of(location: Location, group: str) -> dict[str, Any] | None:
    """A group's attributes, or None if there is no such group."""
    text = location.read(key_of(group), MAX_BYTES)
    return None if text is None else attributes_in(location, group, text)


def attributes_in(
    location: Location, group: str, text: bytes, limit: int = MAX_BYTES
) -> dict[str, Any]:
    """The attributes in the text of a group's metadata."""
    document = _parsed(location, key_of(group), text, limit)
    attributes = document.get("attributes") or {}
    if document.get("node_type") != "group" or not isinstance(attributes, dict):
        raise DamageError(location, key_of(group), INVALID)
    return attributes


def open_array(location: Location, array: str) -> zarr.Array:
    """An array as its metadata describe it. It has no chunks: `ChunkedArray` reads those."""
    key = key_of(array)
    if (text := location.read(key, MAX_BYTES)) is None:
        raise DamageError(location, key, "is missing")
    document = _parsed(location, key, text, MAX_BYTES)
    try:
        # A few bytes that describe another kind of grid can stand for any number of chunks.
        if document["chunk_grid"]["name"] == "regular":
            return zarr.Array.from_dict(StorePath(MemoryStore()), document)
    except Exception as error:  # zarr and its codecs raise errors of every kind
        raise DamageError(location, key, INVALID) from error
    raise DamageError(location, key, INVALID)


def fits(text: bytes, limit: int) -> bool:
    """Whether metadata are short enough, and have few enough values, to be parsed."""
    most_values = limit // _BYTES_A_VALUE
    if len(text) <= most_values:
        return True
    return len(text) <= limit and sum(map(text.count, (b",", b"[", b"{"))) <= most_values


def _parsed(location: Location, key: str, text: bytes, limit: int) -> dict[str, Any]:
    if not fits(text, limit):
        fault = f"has more than the {limit // _BYTES_A_VALUE:,} values that it can rightly have"
        raise DamageError(location, key, fault)
    try:
        document = json.loads(text.decode())
    except (ValueError, RecursionError) as error:
        raise DamageError(location, key, INVALID) from error
    if not isinstance(document, dict) or document.get("zarr_format") != 3:
        raise DamageError(location, key, INVALID)
    if document.get("node_type") == "group":
        document.pop("consolidated_metadata", None)  # a copy for xarray, which we never read
    if _is_too_deep(document):
        raise DamageError(location, key, f"nests its values more than {MAX_DEPTH} deep")
    return document


def _is_too_deep(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        members = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for some in members for one in some if isinstance(one, dict | list)]
        if not level:
            return False
    return True
