"""The root zarr.json of a store: what it says, and reading it."""

import contextlib
import hashlib
import platform
import re
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gpusync._version import __version__
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models.arrays import ARRAYS
from gpusync.models.identity import FORMATS, format_of
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import hints, ranges
from gpusync.request.parts import Part, edges
from gpusync.request.settings import Settings, stored_settings
from gpusync.store import metadata, root_check
from gpusync.store.chunks import has_our_codecs
from gpusync.store.layout import DONE, METADATA, Extent, group_name
from gpusync.store.location import (
    DamageError,
    Location,
    LostAttributesError,
    UnreachableError,
    WrongRootError,
    holds_replicas,
)
from gpusync.store.root_check import PART

_GENERATOR = "gpusync"
_OUR_ATTRIBUTES = {"generator", "format_version", "stream_version", "store_id", "settings", "sizes"}
_OUR_ATTRIBUTES |= {"provenance", "discarded", PART}
_SMALL_ROOT_BYTES = 2**22
_ROOT_BYTES_A_GROUP = 2**15  # the root repeats the metadata of each group's arrays
GROUP_NAME = re.compile(r"N([1-9][0-9]{0,9})")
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
    """What the root says: the run's settings, the room for each N, and the store's past."""

    settings: dict[str, Any]
    stream_version: int = STREAM_VERSION
    provenance: list[dict[str, Any]] = field(default_factory=list)
    extents: dict[int, Extent] = field(default_factory=dict)
    discarded: list[int] = field(default_factory=list)  # overwritten groups still to be deleted
    store_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    other_attributes: dict[str, Any] = field(default_factory=dict)  # a user's own
    share: Share | None = None

    @classmethod
    def from_attributes(cls, attributes: dict[str, Any]) -> "Manifest":
        """Read attributes that have passed `root_check.check`."""
        sizes = attributes["sizes"].items()
        return cls(
            settings=attributes["settings"],
            stream_version=attributes["stream_version"],
            provenance=attributes["provenance"],
            extents={int(n): Extent(one["replicas"], one["chunk"]) for n, one in sizes},
            discarded=attributes.get("discarded", []),
            store_id=attributes["store_id"],
            share=Share.from_json(attributes[PART]) if PART in attributes else None,
            other_attributes=users_own(attributes),
        )

    def as_attributes(self) -> dict[str, Any]:
        attributes = self.other_attributes | {
            "generator": _GENERATOR,
            "format_version": format_of(self.settings),
            "stream_version": self.stream_version,
            "store_id": self.store_id,
            "settings": self.settings,
            "sizes": {str(n): asdict(extent) for n, extent in sorted(self.extents.items())},
            "provenance": self.provenance,
        }
        if self.share:
            attributes[PART] = self.share.as_json()
        if self.discarded:
            attributes["discarded"] = self.discarded
        return attributes

    def copy(self) -> "Manifest":
        """A manifest to which a writer may add sizes and runs, without changing this one."""
        return replace(self, provenance=list(self.provenance), extents=dict(self.extents))

    def wanted(self, n: int) -> range:
        """The replicas that the store was last asked for."""
        return self.share.own.get(n, range(0)) if self.share else range(self.extents[n].replicas)

    def requested(self, n: int, finished: list[range]) -> int:
        """How many replicas the store will hold once it is finished."""
        return ranges.count(ranges.joined([self.wanted(n), *finished]))

    def planned(self, n: int) -> list[range]:
        """The replicas that any run has set out to compute."""
        return ranges.joined(part for run in self.provenance for part in _planned_by(run, n))

    def settings_for(self, n: int) -> Settings:
        return stored_settings(self.settings, n=n, replicas=self.extents[n].replicas)

    def by_stream_version(self, n: int, finished: list[range]) -> dict[int, list[range]]:
        """Sort replicas by the stream version of the last run that set out to compute each."""
        found: dict[int, list[range]] = {}
        for run in reversed(self.provenance):
            earlier = ranges.without(finished, _planned_by(run, n))
            if its_own := ranges.without(finished, earlier):
                stream = run["stream_version"]
                found[stream] = ranges.joined(found.get(stream, []) + its_own)
            finished = earlier
        return found


def _planned_by(run: dict[str, Any], n: int) -> list[range]:
    return [range(*bounds) for bounds in run["replicas"].get(str(n), [])]


def users_own(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes that a user has added to a root, beside gpusync's own."""
    return {name: value for name, value in attributes.items() if name not in _OUR_ATTRIBUTES}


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
    """The versions of gpusync, of Python, and of the libraries that every run uses."""
    libraries = {name: version(name) for name in ("numpy", "numba", "zarr")}
    return {"gpusync": __version__, "python": platform.python_version(), **libraries}


def sizes_in(location: Location) -> list[int]:
    """The N of the groups that are there, whatever the root says."""
    names = map(GROUP_NAME.fullmatch, _groups_in(location))
    return sorted(int(name[1]) for name in names if name)


def _groups_in(location: Location) -> list[str]:
    """The folders that some run has made ready for replicas, even if they have lost `done`."""
    files = location.files
    return [
        name
        for name in files.folders()
        if files.has(f"{name}/{DONE}/c/0")
        or (
            (GROUP_NAME.fullmatch(name) or files.has(f"{name}/{DONE}"))
            and _has_data(location, name)
        )
    ]


def _has_data(location: Location, group: str) -> bool:
    """Whether a folder has chunks of a recorded array that gpusync wrote, and not a user."""
    for name in ARRAYS:
        chunks = f"{group}/{name}/c"
        with contextlib.suppress(DamageError):
            if location.files.has(chunks):
                array = metadata.open_array(location, f"{group}/{name}")
                is_coordinate = array.ndim == 1 and ARRAYS[name].axes
                if has_our_codecs(array) and not is_coordinate:
                    return True
    return False


def read(location: Location) -> Manifest | None:
    """The store's manifest, checked, or None if there is no gpusync store."""
    try:
        text, limit = _root_text(location)
        if text is None:
            return _without_a_root(location, "is missing")
        digest, (checked_digest, checked) = hashlib.sha256(text).digest(), location.checked_root
        if digest == checked_digest:
            return checked.copy()
        attributes = metadata.attributes_in(location, "", text, limit)
    except LostAttributesError:
        raise
    except UnreachableError as error:
        raise InputError(f"{error} Check the URL and the connection.") from error
    except DamageError as damage:
        if isinstance(damage.__cause__, OSError):
            raise InputError(f"In {str(location)!r}, {damage.summary}. Check the path.") from None
        fault = damage.summary.removeprefix(f"{METADATA} ")
        if fault == metadata.INVALID and not sizes_in(location):
            return None
        raise WrongRootError(location, METADATA, fault) from None
    if attributes.get("generator") != _GENERATOR:
        return _without_a_root(location, LostAttributesError.CAUSE)
    number = attributes.get("format_version")
    if type(number) is int and number > FORMATS[-1]:
        raise InputError(
            f"{str(location)!r} has store format {number}, and this release knows formats up to "
            f"{FORMATS[-1]}. Upgrade gpusync to use that store."
        )
    try:
        root_check.check(attributes)
    except root_check.WrongAttributeError as wrong:
        raise WrongRootError(location, METADATA, str(wrong)) from None
    found = Manifest.from_attributes(attributes)
    location.checked_root = digest, found
    return found.copy()


def _without_a_root(location: Location, fault: str) -> Manifest | None:
    """A place with no root of ours holds no store, unless its groups show that it has lost one."""
    if sizes_in(location):
        raise LostAttributesError(location, METADATA, fault)
    return None


def root_attributes(location: Location) -> dict[str, Any]:
    """The root's attributes, unchecked. There are none if it cannot be read."""
    try:
        text, limit = _root_text(location)
        return metadata.attributes_in(location, "", text or b"", limit)
    except DamageError:
        return {}


def _root_text(location: Location) -> tuple[bytes | None, int]:
    """The root's file, and the limit on its size.

    In a folder the limit grows with the groups. An archive could list any number of them for free.
    """
    with contextlib.suppress(DamageError):  # a small root needs no counting of groups
        if location.is_folder:
            return location.read(METADATA, _SMALL_ROOT_BYTES), metadata.MAX_BYTES
    groups = len(location.files.folders()) if location.is_folder else 0
    return location.read(METADATA, root_limit(groups)), root_limit(groups)


def root_limit(groups: int) -> int:
    """The most bytes that the root of a folder with so many groups may have."""
    return metadata.MAX_BYTES + _ROOT_BYTES_A_GROUP * groups


def require(location: Location) -> Manifest:
    """The store's manifest. If there is no store, the error says what is there instead."""
    manifest = read(location)
    if manifest is None:
        raise InputError(f"{str(location)!r} {location.why_no_store()}.")
    return manifest


def strays(location: Location) -> list[str]:
    """A sentence for each group that lies in the folder, but is not part of the store."""
    # Listed first: a running writer commits a group before it fills it.
    filled = [
        name
        for name in _groups_in(location)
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
