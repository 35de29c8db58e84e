"""Where a store lies, in a folder, a zip archive or at a URL, and how its files can be wrong."""

import asyncio
import logging
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore, ZipStore

from gpusync import durable
from gpusync.errors import InputError, StoreError
from gpusync.models.arrays import ARRAYS
from gpusync.request import hints
from gpusync.request.paths import as_path, is_url
from gpusync.store.layout import DONE

METADATA = "zarr.json"

_log = logging.getLogger(__name__)


class Location:
    """Only a folder can be written to. Nothing is opened before the first read."""

    def __init__(self, given: object) -> None:
        self.given: Path | str = str(given) if is_url(given) else as_path(given, "A store")
        self.path = self.given.absolute() if isinstance(self.given, Path) else self.given
        self._key = self.path.resolve() if isinstance(self.path, Path) else self.path.rstrip("/")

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
        """A name for files that are made from it."""
        if isinstance(self._key, Path):
            name = self._key.name
        else:
            parts = PurePosixPath(urlsplit(self._key.rpartition("::")[2]).path).parts[::-1]
            name = next((part for part in parts if part.endswith(".zip")), "".join(parts[:1]))
            name = re.sub(r"[^\w.+-]", "_", name)
        return name.removesuffix(".zip").removesuffix(".zarr") or "store"

    @property
    def is_folder(self) -> bool:
        return isinstance(self.path, Path) and self._archive is None

    @property
    def folder(self) -> Path:
        """For a change to the store."""
        self.require_folder()
        return Path(self.path)

    def require_folder(self) -> None:
        if not self.is_folder:
            raise InputError(
                f"{str(self)!r} can only be read, since gpusync writes only to folders on a file "
                f"system. {'Unpack' if self._archive else 'Download'} it, and give that folder."
            )

    @property
    def store(self) -> Store:
        """For zarr to read from."""
        return self._opened[0]

    def groups(self) -> list[str]:
        """The folders that some run has made ready for replicas. A URL cannot be listed."""
        if not self.is_folder:
            found = (re.fullmatch(rf"([^/]+)/{DONE}/c/0", name) for name in self._opened[1])
            return sorted(match[1] for match in found if match)
        begun = (done.parent for done in self.folder.glob(f"*/{DONE}/"))
        return sorted(
            group.name
            for group in begun
            if (group / DONE / "c/0").exists() or holds_replicas(group)
        )

    def why_no_store(self) -> str:
        path, mend = self.path, "Give the folder that a run wrote, which is its --out"
        if isinstance(path, str):
            return f"holds no gpusync store. Give the URL of the folder with its {METADATA}"
        if self._archive:
            return f"is a zip archive that holds no gpusync store. {mend}, or a zip of it"
        if not path.exists():
            return f"does not exist. {mend}"
        if path.is_file() and tarfile.is_tarfile(path):
            return f"is a tar archive. Unpack it, and give the folder that holds {METADATA}"
        if path.is_file() and path.suffix == ".zip":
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

    @cached_property
    def _opened(self) -> tuple[Store, list[str]]:
        """With the names of its files, if it is an archive."""
        try:
            if isinstance(self.path, str):
                return self._from_url(self.path)
            if self._archive is None:
                return _Strict(LocalStore(self.path, read_only=True), self), []
            with zipfile.ZipFile(self._archive) as archive:
                names = archive.namelist()
            inside = "".join(f"{part}/" for part in self.path.relative_to(self._archive).parts)
            return self._in_archive(ZipStore(self._archive, mode="r"), names, inside)
        except InputError:
            raise
        except Exception as error:  # each of fsspec's protocols has errors of its own
            raise InputError(f"Cannot read {str(self)!r}: {_reason(error)}.") from error

    def _from_url(self, url: str) -> tuple[Store, list[str]]:
        try:
            import fsspec
            from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

            files, root = fsspec.url_to_fs(url.rstrip("/"))
        except ImportError as error:
            raise InputError(
                f"Reading {url!r} needs gpusync's remote extra, and for a protocol other than "
                f"HTTP also fsspec's package for it: {str(error).rstrip('.')}."
            ) from None
        is_archive = "::" not in url and re.search(r"\.zip(/content)?(\?.*)?$", root)
        if is_archive:  # it is read all over, and not every server can send a piece of a file
            _log.info(f"Downloading {url!r}.")
            copy = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the store
            weakref.finalize(self, copy.close)
            with files.open(root, block_size=0) as remote:
                shutil.copyfileobj(remote, copy, 2**20)
            files, root = fsspec.filesystem("zip", fo=copy, skip_instance_cache=True), ""
        # Wrapped, so that fsspec itself closes its connections at the end.
        wrapped = AsyncFileSystemWrapper(files, asynchronous=True)
        if is_archive:
            absent = FileNotFoundError, KeyError  # the second is that of an older fsspec
            store = FsspecStore(wrapped, read_only=True, path=root, allowed_exceptions=absent)
            return self._in_archive(store, files.find(""), "")
        return _Strict(FsspecStore(wrapped, read_only=True, path=root), self), []

    def _in_archive(self, store: Store, names: Iterable[str], inside: str) -> tuple[Store, Any]:
        """It may have been zipped from inside the store's folder, or from any folder above."""
        # Some of Windows' tools write its own separator into an archive.
        entries = {name.replace("\\", "/"): name for name in names}
        names = [name for name in entries if name.startswith(inside)]
        nodes = {name.removesuffix(METADATA) for name in names if Path(name).name == METADATA}
        roots = sorted(n for n in nodes if not any(n[:i] in nodes for i in range(len(n))))
        if roots[1:]:
            mend = f"Name one, as in {str(Path(self.given, roots[0][len(inside) :]))!r}"
            raise InputError(
                f"{str(self)!r} holds {len(roots)} stores. "
                f"{mend if self._archive else 'Download it, and name one inside it'}."
            )
        root = roots[0] if roots else inside
        by_key = {name.removeprefix(root): entries[name] for name in names if name.startswith(root)}
        return _Strict(store, self, lambda key: by_key.get(key, root + key)), list(by_key)


def holds_replicas(group: Path) -> bool:
    """Only data has more than one axis, and so folders among its chunks, but not all data has."""
    flat = (group / name / "c" for name, array in ARRAYS.items() if not array.axes)
    return any(map(Path.exists, flat)) or any(path.is_dir() for path in group.glob("*/c/*"))


class DamageError(StoreError):
    """A file of a store is missing or unreadable."""

    state, mend = "is damaged", "recompute it"

    def __init__(self, location: Location, key: str, fault: str) -> None:
        super().__init__(location, key, fault)
        self.location, self.summary = location, f"{key} {fault}"

    def __str__(self) -> str:
        return (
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


def how_to_repair(location: Location, aim: str) -> str:
    if location.is_folder:
        return f"Run {hints.command('verify', '--repair', location.given)} to {aim}."
    copy = Path(f"{location.stem}.zarr")
    return (
        f"Fetch it again. Or copy its files into a folder {str(copy)!r}, and run "
        f"{hints.command('verify', '--repair', copy)} to {aim}."
    )


class _Strict(WrapperStore[Store]):
    """Makes a lost chunk an error, where zarr would read it as zeros."""

    def __init__(self, store: Store, location: Location, entry: Callable[[str], str] = str) -> None:
        super().__init__(store)
        self._inner, self._location, self._entry = store, location, entry

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            await self._ensure_open()  # after unpickling; not every ZipStore opens itself
            try:
                found = await self._inner.get(self._entry(key), prototype, byte_range)
            except PermissionError:
                if not (durable.ON_WINDOWS and self._location.is_folder):
                    raise
                # Windows cannot open a file in the instant in which a writer replaces it.
                read = (self._location.folder / key).read_bytes
                found = prototype.buffer.from_bytes(
                    await asyncio.to_thread(durable.patiently, read)
                )
        except Exception as error:
            if isinstance(self._location.path, str):
                raise UnreachableError(
                    f"Cannot read {key} of {str(self._location)!r}: {_reason(error)}."
                ) from error
            raise DamageError(self._location, key, f"cannot be read ({_reason(error)})") from error
        if found is None and not key.endswith(METADATA):
            raise DamageError(self._location, key, "is missing")
        return found

    def get_sync(self, key: str, *, prototype: Any = None, byte_range: Any = None) -> Any:
        """Newer versions of zarr can be configured to read through this."""
        return asyncio.run(self.get(key, prototype or default_buffer_prototype(), byte_range))


class UnreachableError(StoreError):
    """A server did not answer, which says nothing about the store."""


def _reason(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    return str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__
