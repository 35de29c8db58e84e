"""The one check of a root's attributes against what the store formats allow.

A store may have been downloaded, so its root is input. Code that gets a `Manifest` may rely on all
that is checked here. The limits are those of the formats, whatever the writer now chooses.
"""

import re
import reprlib
import textwrap
from collections.abc import Callable
from typing import Any

from gpusync.engines import records
from gpusync.errors import InputError
from gpusync.models import identity
from gpusync.models.axes import Axis
from gpusync.request.parsing import MAX_GRID_POINTS
from gpusync.request.parts import MAX_PARTS
from gpusync.request.settings import MAX_COUNT, Settings, stored_settings

PART = "gpusync_part"  # a name that no user will have given to an attribute

MAX_CHUNK = 2**16  # replicas
MAX_CHUNK_BYTES = 32 * 2**20  # of all arrays together, unless a chunk is one replica
MAX_REPLICA_BYTES = 2**30

_LONGEST_SETTING = 1000  # characters, for any but the grid


class WrongAttributeError(Exception):
    """An attribute of the root is missing or wrong. The message goes on from the file's name."""


def check(attributes: dict[str, Any]) -> None:
    """Raise `WrongAttributeError` unless some release could have written these attributes."""
    number = _number(attributes, "format_version", 1, identity.FORMATS[-1])
    _number(attributes, "stream_version", 1, MAX_COUNT)
    _member(attributes, "store_id", str)
    sizes = _checked_sizes(_member(attributes, "sizes", dict))
    settings = _checked_settings(_member(attributes, "settings", dict), max(sizes, default=2))
    if (needed := identity.format_of(settings.identity())) > number:
        raise WrongAttributeError(f"has format {number}, but settings that need format {needed}")
    _check_chunks(settings, sizes)
    room = {n: extent["replicas"] for n, extent in sizes.items()}
    for place, run in enumerate(_member(attributes, "provenance", list)):
        check_run(run, room, f"provenance[{place}]")
    if PART in attributes:
        check_part(attributes[PART], room)
    if "discarded" in attributes:
        discarded = _member(attributes, "discarded", list)
        for n in discarded:
            _require(_is_number(n, 2, MAX_COUNT), "an entry of discarded", n, "a size N")
        if discarded and sizes:  # an overwrite deletes the old groups before it makes new ones
            raise WrongAttributeError("has both sizes and discarded groups, as no store ever does")


def passes(one_check: Callable[..., None], *arguments: Any) -> bool:
    """Whether a check of this module finds nothing wrong."""
    try:
        one_check(*arguments)
    except WrongAttributeError:
        return False
    return True


def check_run(run: Any, room: dict[int, int], name: str = "a run") -> None:
    """Check one entry of the provenance. `room` has the number of replicas of each N."""
    _require(isinstance(run, dict), name, run, "an object")
    for key in ("time", "backend", "device", *{"machine"} & run.keys()):
        _member(run, key, str, name)
    _member(_member(run, "versions", dict, name), "gpusync", str, f"{name}.versions")
    _number(run, "stream_version", 1, MAX_COUNT, name)
    planned = _member(run, "replicas", dict, name)
    for n in planned:
        most = room.get(_size(n, f"{name}.replicas"), MAX_COUNT)  # a first root has no sizes yet
        for bounds in _member(planned, n, list, f"{name}.replicas"):
            _check_bounds(bounds, f"an entry of {name}.replicas.{n}", most)


def check_part(part: Any, room: dict[int, int]) -> None:
    """Check what a part was asked for. `room` has the number of replicas of each N."""
    _require(isinstance(part, dict), PART, part, "an object")
    _number(part, "index", 1, _number(part, "count", 1, MAX_PARTS, PART), PART)
    replicas, share = _number(part, "replicas", 1, MAX_COUNT, PART), _member(part, "share", dict)
    _require(bool(share), f"{PART}.share", share, "the replicas of at least one N")
    for text, bounds in share.items():
        n = _size(text, f"{PART}.share")
        _check_bounds(bounds, f"{PART}.share.{n}", replicas)
        if room and room.get(n, 0) < replicas:  # a store's first root has no sizes yet
            raise WrongAttributeError(f"has a part of more replicas of N = {n} than its sizes have")


def _checked_sizes(stored: dict[str, Any]) -> dict[int, dict[str, int]]:
    sizes = {}
    for text in stored:
        n, extent = _size(text, "sizes"), _member(stored, text, dict, "sizes")
        _number(extent, "replicas", 1, MAX_COUNT, f"sizes.{n}")
        chunk = _number(extent, "chunk", 1, MAX_CHUNK, f"sizes.{n}")
        _require(chunk.bit_count() == 1, f"sizes.{n}.chunk", chunk, "a power of two")
        sizes[n] = extent
    return sizes


def _checked_settings(stored: dict[str, Any], largest: int) -> Settings:
    """Read the settings as a request, and require that they are the identity of that run."""
    _member(stored, "model", str, "settings")
    _member(stored, "seed", int, "settings")
    # Text in a grid would be expanded, as on the command line.
    grid = _member(stored, Axis.of_settings(stored).keyword, list, "settings")
    is_grid = len(grid) <= MAX_GRID_POINTS and all(type(value) in (int, float) for value in grid)
    _require(is_grid, "the grid", grid, f"up to {MAX_GRID_POINTS:,} numbers")
    for name, value in stored.items():
        if value is not grid and len(repr(value)) > _LONGEST_SETTING:
            raise WrongAttributeError(f"has a setting {name!r:.40} that is far too long")
    try:
        settings = stored_settings(stored, n=largest, replicas=1)
    except (InputError, TypeError, ArithmeticError) as error:
        why = textwrap.shorten(str(error)[:1000], 200).rstrip(".")
        raise WrongAttributeError(f"has settings that no run can have ({why})") from None
    found, meant = identity.with_implied(stored), identity.with_implied(settings.identity())
    for name in meant | found:
        if name not in found:
            raise WrongAttributeError(f"has no settings.{name}")
        is_meant = found[name] == meant.get(name)
        _require(is_meant, f"settings.{name}", found[name], reprlib.repr(meant.get(name)))
    return settings


def _check_chunks(settings: Settings, sizes: dict[int, dict[str, int]]) -> None:
    """Bound the memory that reading a chunk takes. For one length, the largest N takes the most."""
    largest = {sizes[n]["chunk"]: n for n in sorted(sizes)}
    for chunk, n in largest.items():
        if sum(one.row_bytes for one in records.fields(settings, n).values()) > MAX_REPLICA_BYTES:
            raise WrongAttributeError(f"has replicas of N = {n} that record more than 1 GiB each")
        if chunk > 1 and chunk * records.replica_bytes(settings, n) > MAX_CHUNK_BYTES:
            raise WrongAttributeError(f"has chunks of N = {n} that take more than 32 MiB each")


def _check_bounds(bounds: Any, name: str, most: int) -> None:
    is_pair = isinstance(bounds, list) and len(bounds) == 2
    is_range = is_pair and _is_number(bounds[1], 0, most) and _is_number(bounds[0], 0, bounds[1])
    _require(is_range, name, bounds, f"a range [start, stop] within 0 to {most:,}")


def _size(text: str, within: str) -> int:
    """The N that a key names."""
    is_size = re.fullmatch(r"[1-9][0-9]{0,9}", text) and 2 <= int(text) <= MAX_COUNT
    _require(bool(is_size), f"a key of {within}", text, "a size N")
    return int(text)


def _number(holder: dict[str, Any], key: str, low: int, high: int, within: str = "") -> int:
    value = _member(holder, key, int, within)
    meant = f"a whole number from {low:,} to {high:,}"
    _require(low <= value <= high, f"{within}.{key}".lstrip("."), value, meant)
    return value


def _is_number(value: Any, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high


def _member(holder: dict[str, Any], key: str, kind: type, within: str = "") -> Any:
    """The value under a key, which must be of that type. `within` names the holder."""
    name = f"{within}.{key}".lstrip(".")
    if key not in holder:
        raise WrongAttributeError(f"has no {name}")
    meant = {int: "a whole number", str: "text", list: "a list", dict: "an object"}[kind]
    _require(type(holder[key]) is kind, name, holder[key], meant)
    return holder[key]


def _require(holds: bool, name: str, value: Any, meant: str) -> None:
    if not holds:
        raise WrongAttributeError(f"has {reprlib.repr(value)} as {name}, and not {meant}")
