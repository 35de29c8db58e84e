"""The files of a store, read by name and never beyond a limit, and the plainest home for them."""

import os
import stat
from pathlib import Path

from gpusync import durable


class UnfitError(Exception):
    """A file was refused before it was read. The message goes on from the file's name."""


class TooLargeError(UnfitError):
    """A file is larger than any that could rightly have its name."""

    def __init__(self, limit: int) -> None:
        super().__init__(f"is larger than the {limit:,} bytes that it can rightly have")


class Files:
    """What a folder, a zip archive and a server have in common. A server cannot be listed."""

    def read(self, key: str, limit: int) -> bytes | None:
        """Return a file of at most `limit` bytes, or None if there is none."""
        raise NotImplementedError

    def folders(self) -> list[str]:
        """The names of the folders that lie directly in the store."""
        return []

    def has(self, key: str) -> bool:
        """Whether a file or a folder is listed under that name."""
        return False

    def edition(self) -> object:
        """A value that changes when all the files are replaced at once, as an archive's can be."""
        return None


class Folder(Files):
    """A store on a file system."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self, key: str, limit: int) -> bytes | None:
        file = self._path / key
        try:
            # Windows cannot open a file in the instant in which a writer replaces it.
            mode = durable.patiently(file.stat).st_mode
            if stat.S_ISDIR(mode):
                return None
            if not stat.S_ISREG(mode):  # a pipe or a device may never end
                raise UnfitError("is not an ordinary file")
            with durable.patiently(lambda: file.open("rb")) as opened:
                size = os.fstat(opened.fileno()).st_size
                if size > limit:
                    raise TooLargeError(limit)
                return opened.read(size)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def folders(self) -> list[str]:
        try:
            paths = sorted(self._path.iterdir())
        except OSError:
            return []
        return [path.name for path in paths if os.path.isdir(path)]  # noqa: PTH112 - never raises

    def has(self, key: str) -> bool:
        return os.access(f"{self._path}/{key}", os.F_OK)
