"""A store inside a zip archive.

No file stays open between two reads. So nothing has to be closed, a forked process shares no
position with its parent, and the archive can be replaced, on Windows too.
"""

import bz2
import copy
import hashlib
import io
import lzma
import os
import re
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from gpusync.errors import InputError
from gpusync.store.folder import Files, TooLargeError
from gpusync.store.layout import DONE, METADATA

_METHODS = {
    zipfile.ZIP_STORED,
    zipfile.ZIP_DEFLATED,
    zipfile.ZIP_BZIP2,
    zipfile.ZIP_LZMA,
    getattr(zipfile, "ZIP_ZSTANDARD", None),  # since Python 3.14
}
_DEFLATE64 = 9  # Windows Explorer uses it for large files
_ENCRYPTED = 1  # a bit of an entry's flags
_MOST_LISTED = 10
_DEEPEST_LISTED = 6  # folders and names in the longest key: N50/counts/c/0/0/0
_FLAGS_OF_A_GROUP = re.compile(rf"(?<![^/])N\d+/{DONE}/{re.escape(METADATA)}\Z")


class Archive(Files):
    """The store that a zip archive holds, or that `inside` names in it.

    The archive is a file of the user's, or an open temporary one, which it then owns.
    """

    def __init__(self, file: Path | IO[bytes], label: str, inside: str = "") -> None:
        self._file, self._label, self._inside = file, label, inside
        self._listing: _Listing | None = None
        if not isinstance(file, Path):
            weakref.finalize(self, file.close)

    def read(self, key: str, limit: int) -> bytes | None:
        listing = self._current()
        if (entry := listing.entries.get(key)) is None:
            return None
        if entry.file_size > limit:
            raise TooLargeError(limit)
        try:
            return _unpacked(listing.archive, entry)
        except Exception:  # each method of compression has errors of its own
            if self._current() is listing:
                raise
            return self.read(key, limit)  # it was replaced under this very read

    def folders(self) -> list[str]:
        keys = self._current().entries
        return sorted({key.partition("/")[0] for key in keys if "/" in key})

    def has(self, key: str) -> bool:
        return key in self._current().keys_and_folders

    def edition(self) -> object:
        return self._current().digest

    def _current(self) -> "_Listing":
        """The archive's table of contents, read again in a new process or for a new file."""
        file = self._file
        try:
            found = file.stat() if isinstance(file, Path) else os.fstat(file.fileno())
            stamp = os.getpid(), found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
            if self._listing is None or self._listing.stamp != stamp:
                archive = zipfile.ZipFile(_Positioned(_reader_of(file), found.st_size))
                self._listing = _Listing(stamp, archive, self._entries_of(archive))
            return self._listing
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {self._label!r}: {error.strerror or error}.") from error
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise InputError(
                f"{self._label!r} is not a whole zip archive ({error}). Fetch it again."
            ) from error

    def _entries_of(self, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
        """The store's files by their keys, from whichever folder above it the zip was made."""
        # Some of Windows' tools write its own separator into an archive.
        by_name = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}
        roots = _roots_among(name for name in by_name if name.startswith(self._inside))
        if len(roots) > 1:
            raise InputError(f"{self._label!r} holds {len(roots):,} stores. {self._choice(roots)}")
        if not roots and self._inside and (others := _roots_among(by_name)):
            is_pattern = "*" in self._inside or "?" in self._inside
            why = ", where wildcards are not expanded" if is_pattern else ""
            raise InputError(
                f"{self._label!r} names no store in its zip archive{why}. {self._choice(others)}"
            )
        root = roots[0] if roots else self._inside
        entries = {name[len(root) :]: by_name[name] for name in by_name if name.startswith(root)}
        for entry in entries.values():
            self._require_readable(entry)
        return entries

    def _choice(self, roots: list[str]) -> str:
        """Sentences that say how to name one of these stores, and list them."""
        names = ", ".join(repr(root.rstrip("/") or ".") for root in roots[:_MOST_LISTED])
        if len(roots) > _MOST_LISTED:
            names += f" and {len(roots) - _MOST_LISTED:,} more"
        if not isinstance(self._file, Path):
            return f"Download it, and name one inside it. It holds {names}."
        as_given = Path(self._label, *[".."] * self._inside.count("/"), roots[0])
        return f"Name one, as in {os.path.normpath(as_given)!r}. The archive holds {names}."

    def _require_readable(self, entry: zipfile.ZipInfo) -> None:
        if entry.flag_bits & _ENCRYPTED:
            why = "is encrypted"
        elif entry.compress_type == _DEFLATE64:
            why = "is compressed with Deflate64"
        elif entry.compress_type not in _METHODS:
            why = f"is compressed with method {entry.compress_type}"
        else:
            return
        raise InputError(
            f"The zip archive {self._label!r} {why}, which gpusync cannot read. Unpack it with "
            "another program, such as 7-Zip, and give the store's folder."
        )


@dataclass
class _Listing:
    """The table of contents of an archive, which holds while the stamp of its file is the same."""

    stamp: tuple[int, ...]
    archive: zipfile.ZipFile
    entries: dict[str, zipfile.ZipInfo]

    @cached_property
    def keys_and_folders(self) -> set[str]:
        split = (key.split("/", _DEEPEST_LISTED) for key in self.entries)
        return {"/".join(parts[:end]) for parts in split for end in range(1, len(parts) + 1)}

    @cached_property
    def digest(self) -> str:
        checksums = sorted((key, entry.CRC) for key, entry in self.entries.items())
        return hashlib.sha256(ascii(checksums).encode()).hexdigest()


def _roots_among(names: Iterable[str]) -> list[str]:
    """The outermost folders that have zarr's metadata, or a group of a store that has lost its."""
    nodes = set()
    for name in names:
        if name.rpartition("/")[2] == METADATA:
            of_a_group = _FLAGS_OF_A_GROUP.search(name)
            nodes.add(name[: of_a_group.start()] if of_a_group else name.removesuffix(METADATA))
    roots: list[str] = []
    for node in sorted(nodes):
        if not (roots and node.startswith(roots[-1])):
            roots.append(node)
    return roots


def _unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """Expand an entry no further than the size that it states, which may be a lie."""
    if entry.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        with archive.open(entry) as opened:
            return opened.read(entry.file_size)
    # For these two methods, the zipfile of most Pythons expands all that it has read.
    as_packed = copy.copy(entry)
    as_packed.compress_type, as_packed.file_size = zipfile.ZIP_STORED, entry.compress_size
    del as_packed.CRC
    with archive.open(as_packed) as opened:
        packed = opened.read(2 * entry.file_size + 1024)  # neither method adds as much
    if entry.compress_type == zipfile.ZIP_BZIP2:
        contents = bz2.BZ2Decompressor().decompress(packed, entry.file_size)
    else:  # after 4 bytes stand the 5 of a .lzma file's header. Its last 8 leave the size open
        alone = packed[4:9] + b"\xff" * 8 + packed[9:]
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE, memlimit=2**29)
        contents = decompressor.decompress(alone, entry.file_size)
    if zlib.crc32(contents) != entry.CRC:
        raise zipfile.BadZipFile("Bad CRC-32")
    return contents


def _reader_of(file: Path | IO[bytes]) -> Callable[[int, int], bytes]:
    """A function that returns so many bytes of the file from an offset on."""

    def read(length: int, offset: int) -> bytes:
        if isinstance(file, Path):
            with file.open("rb") as opened:
                opened.seek(offset)
                return opened.read(length)
        if hasattr(os, "pread"):
            return os.pread(file.fileno(), length, offset)
        file.seek(offset)  # on Windows, which cannot fork. zipfile lets one thread read at a time
        return file.read(length)

    return read


class _Positioned(io.RawIOBase):
    """A file for zipfile to read, whose position is this object's own and not the system's."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._position = read, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("it is not a whole zip archive")  # zipfile expects this of a short file
        self._position = position
        return position

    def read(self, size: Any = -1) -> bytes:
        left = max(0, self._size - self._position)
        contents = self._read(left if size is None or size < 0 else min(size, left), self._position)
        self._position += len(contents)
        return contents
