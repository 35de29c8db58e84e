"""Where a store lies, in a folder, a zip archive or at a URL, and how its files can be wrong."""

import re
import tarfile
import zipfile
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from gpusync.errors import InputError, StoreError, printable
from gpusync.models.arrays import ARRAYS
from gpusync.request import hints
from gpusync.request.paths import as_path, is_url
from gpusync.store import remote
from gpusync.store.archive import Archive
from gpusync.store.folder import Files, Folder, UnfitError
from gpusync.store.layout import METADATA


class Location:
    """The place of a store, as a user gave it. Only a folder can be written to.

    Nothing is opened before the first read.
    """

    def __init__(self, given: object) -> None:
        self.given: Path | str = str(given) if is_url(given) else as_path(given, "A store")
        self.path = self.given.absolute() if isinstance(self.given, Path) else self.given
        self._key = self.path.resolve() if isinstance(self.path, Path) else self.path.rstrip("/")
        # For `manifest.read`: the digest of the root that it checked last, and what that held.
        self.checked_root: tuple[bytes, Any] = b"", None

    def __str__(self) -> str:
        return str(self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Location) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Location, (self.path,)

    @property
    def stem(self) -> str:
        """A name for the files, such as figures, that are made from the store."""
        if isinstance(self._key, Path):
            name = self._key.name
        else:
            parts = PurePosixPath(urlsplit(self._key.rpartition("::")[2]).path).parts[::-1]
            zips = (part for part in parts if part.lower().endswith(".zip"))
            name = next(zips, "".join(parts[:1]))
            name = re.sub(r"[^\w.+-]", "_", name)
        return re.sub(r"(\.zarr)?(\.zip)?\Z", "", name, count=1, flags=re.IGNORECASE) or "store"

    @property
    def is_folder(self) -> bool:
        return isinstance(self.path, Path) and self._archive is None

    @property
    def folder(self) -> Path:
        """The store's folder, for a change to it. An archive or a URL is refused."""
        self.require_folder()
        return Path(self.path)

    def require_folder(self) -> None:
        if not self.is_folder:
            raise InputError(
                f"{str(self)!r} can only be read, since gpusync writes only to folders on a file "
                f"system. {'Unpack' if self._archive else 'Download'} it, and give that folder."
            )

    @cached_property
    def files(self) -> Files:
        """The store's files. The first use opens an archive, and downloads it if need be."""
        if isinstance(self.path, str):
            return remote.files_at(self.path)
        if self._archive is None:
            return Folder(self.path)
        inside = "".join(f"{part}/" for part in self.path.relative_to(self._archive).parts)
        return Archive(self._archive, str(self), inside)

    def read(self, key: str, limit: int) -> bytes | None:
        """Return one file, or None if it is missing. One of more than `limit` bytes is damage."""
        try:
            return self.files.read(key, limit)
        except (InputError, MemoryError):
            raise
        except UnfitError as unfit:
            raise DamageError(self, key, str(unfit)) from unfit
        except remote.FetchError as error:
            raise UnreachableError(f"Cannot read {key} of {str(self)!r}: {error}.") from error
        except Exception as error:  # each method of compression has errors of its own
            reason = str(getattr(error, "strerror", None) or error) or type(error).__name__
            raise DamageError(self, key, f"cannot be read ({reason.rstrip('.')})") from error

    def why_no_store(self) -> str:
        """What is there instead of a store, as the rest of a sentence that opens with the path."""
        path, mend = self.path, "Give the folder that a run wrote, which is its --out"
        if isinstance(path, str):
            return (
                f"holds no gpusync store. Give the URL of the folder with its {METADATA}, or of a "
                "zip archive of that folder"
            )
        if self._archive:
            return f"is a zip archive that holds no gpusync store. {mend}, or a zip of it"
        if not path.exists():
            return f"does not exist. {mend}"
        if path.is_file() and tarfile.is_tarfile(path):
            return f"is a tar archive. Unpack it, and give the folder that holds {METADATA}"
        if path.is_file() and path.suffix.lower() == ".zip":
            return "is not a whole zip archive. It may be cut short, so copy it again"
        if (path / METADATA).exists() and (path.parent / METADATA).exists():
            return "lies inside a store. Give the store's own folder"
        if inner := next(path.glob("*.zarr"), None):
            return f"is not a gpusync store. Perhaps you mean {str(Path(self.given, inner.name))!r}"
        return f"is not a gpusync store. {mend}"

    @cached_property
    def _archive(self) -> Path | None:
        """The zip file that the path is, or that it leads into."""
        if isinstance(self.path, str):
            return None
        try:
            file = next((up for up in (self.path, *self.path.parents) if up.is_file()), None)
        except OSError:
            return None
        return file if file and zipfile.is_zipfile(file) else None


def holds_replicas(group: Path) -> bool:
    """Whether a group's folder has a chunk of any recorded array."""
    # Coordinates have one axis. Recorded arrays have more, and so folders of chunks, but for these:
    flat = (group / name / "c" for name, array in ARRAYS.items() if not array.axes)
    return any(map(Path.exists, flat)) or any(path.is_dir() for path in group.glob("*/c/*"))


class DamageError(StoreError):
    """A file of a store is missing or unreadable."""

    state, mend = "is damaged", "recompute it"

    def __init__(self, location: Location, key: str, fault: str) -> None:
        super().__init__(location, key, fault)
        self.location, self.summary = location, f"{key} {fault}"

    def __str__(self) -> str:
        return printable(
            f"{str(self.location)!r} {self.state}: {self.summary}. "
            f"{how_to_repair(self.location, self.mend)}"
        )


class ForeignError(DamageError):
    """A file is sound, but was written for another run."""

    state, mend = "holds data of another run", "set that aside and recompute this run's"


class LostAttributesError(DamageError):
    """The settings stand both in the root and in each group, and one of those has lost them."""

    state, mend = "has lost attributes", "restore them, which keeps every replica and array"
    CAUSE = (
        "no longer has gpusync's attributes, as happens when xarray's to_zarr adds to that group"
    )


class WrongRootError(LostAttributesError):
    """The root's attributes are gpusync's, but no release can have written them."""

    state, mend = "is damaged", "restore the root from the groups, which keeps every replica"


def how_to_repair(location: Location, aim: str) -> str:
    """Sentences that give the command of a repair, which is run in order to `aim`."""
    if location.is_folder:
        return f"Run {hints.command('verify', '--repair', location.given)} to {aim}."
    copy = Path(f"{location.stem}.zarr")
    return (
        f"Fetch it again. Or copy its files into a folder {str(copy)!r}, and run "
        f"{hints.command('verify', '--repair', copy)} to {aim}."
    )


class UnreachableError(StoreError):
    """A server did not answer, which says nothing about the store."""
