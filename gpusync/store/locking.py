"""One writer at a time. The system drops the lock with its process, so none is ever stale.

Some file systems grant a lock on each machine separately. So a writer also signs the lock file with
a token, and makes sure that it still stands there before each file that it puts in place.
"""

import contextlib
import errno
import os
import stat
import time
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import lock_descriptor, unlock_descriptor

from gpusync import durable
from gpusync.errors import GpusyncWarning, InputError, StoreError
from gpusync.store import links, manifest
from gpusync.store.location import Location

LOCK_FILE = ".gpusync.lock"  # every release locks this file, and in the same way
_PATIENCE_SECONDS = 0.1  # `is_held` takes the lock for an instant


class ReplacedError(StoreError):
    """Another writer has signed the lock file."""


@dataclass(frozen=True)
class Claim:
    """One run's right to write to a store."""

    folder: Path
    token: str

    def stands(self) -> bool:
        """Whether the lock file has our token. It keeps that of a killed run until the next."""
        try:
            with (self.folder / LOCK_FILE).open("rb", buffering=0) as file:
                file.seek(1)  # on Windows, nobody else can read the byte that is locked
                return file.read(len(self.token) - 1) == self.token[1:].encode()
        except PermissionError:
            return True  # SMB bars all reading of a locked file, and shares its locks
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ESTALE):
                return False
            raise

    def is_held(self) -> bool:
        """Whether the run lives, as far as this machine sees the locks of the one it runs on."""
        if not self._has_ordinary_file():
            return False
        with contextlib.suppress(OSError), (self.folder / LOCK_FILE).open("r+b") as file:
            if not lock_descriptor(file.fileno(), blocking=False):
                return True
            unlock_descriptor(file.fileno())
        return False

    def _has_ordinary_file(self) -> bool:
        try:
            return stat.S_ISREG((self.folder / LOCK_FILE).lstat().st_mode)
        except OSError:
            return False

    def require(self) -> None:
        """Raise if another run has taken over. This is the guard of every write."""
        if not self.stands():
            raise ReplacedError(
                f"Another run has taken over {str(self.folder)!r}, or its lock file was deleted, "
                "so this run has stopped writing. Where machines do not share their locks, gpusync "
                "cannot refuse a second run. Give each run an --out of its own."
            )


@contextlib.contextmanager
def claim(path: Path) -> Iterator[Claim]:
    """Hold the writer's lock. Folders made for nothing are removed again."""
    made = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    ours = Claim(path.absolute(), uuid.uuid4().hex)
    with contextlib.ExitStack() as stack:
        stack.callback(_remove_if_empty, made)
        with _unwritable_is_bad_input(path):
            path.mkdir(parents=True, exist_ok=True)
            descriptor = _acquire(path)
            stack.callback(_release, descriptor, ours)
            os.write(descriptor, ours.token.encode())
            os.fsync(descriptor)  # so that other machines see it
            # An earlier writer that has just seen its own token now has nothing left to rename.
            remove_partial_files(path)
        yield ours


def require_claimable(path: Path) -> None:
    """Raise what `claim` would, as far as that can be told without creating anything."""
    with _unwritable_is_bad_input(path):
        nearest = next(up for up in (path, *path.absolute().parents) if os.path.lexists(up))
        if not nearest.is_dir():
            raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if Claim(path, "").is_held():
            time.sleep(_PATIENCE_SECONDS)
            if Claim(path, "").is_held():
                raise _taken(path)


def _taken(store: Path) -> InputError:
    return InputError(
        f"Another run is writing to {str(store)!r}. Wait for it, or choose another --out. "
        "In a job array, give each task a --part and an --out of its own."
    )


def remove_partial_files(store: Path) -> None:
    """Delete what writers left half written. A linked group waits until it is known to be ours."""
    for path in store.iterdir():
        if durable.PARTIAL_FILE.fullmatch(path.name):
            durable.patiently(path.unlink, True)
        elif path.name.startswith("N") and not links.is_link(path):
            links.remove_partial_files(path)


def _drop_borrowed_lock_file(store: Path) -> None:
    """Remove the name of a lock file that is a link, soft or hard, or no ordinary file.

    Signing it would overwrite a file outside the store.
    """
    with contextlib.suppress(FileNotFoundError):
        found = (store / LOCK_FILE).lstat()
        if stat.S_ISREG(found.st_mode) and found.st_nlink <= 1:
            return
        if Claim(store, "").is_held():  # a backup by hard links was made while a run is writing
            raise _taken(store)
        (store / LOCK_FILE).unlink()


def _acquire(store: Path) -> int:
    """Open and lock the lock file, which the caller will write to. Return its descriptor."""
    patience = time.monotonic() + _PATIENCE_SECONDS
    mode = durable.READ_AND_WRITE | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
    _drop_borrowed_lock_file(store)
    while True:
        descriptor = durable.patiently(os.open, store / LOCK_FILE, mode, 0o666)
        try:
            is_ours = lock_descriptor(descriptor, blocking=False)
        except OSError as error:
            warnings.warn(
                f"The file system of {str(store)!r} has no locks ({error.strerror}). "
                "A second run on this store would not be refused, and would stop this one.",
                GpusyncWarning,
                stacklevel=2,
            )
            return descriptor
        # The last holder may have removed the file between our open and our lock.
        with contextlib.suppress(FileNotFoundError):
            if is_ours and os.path.samestat(os.fstat(descriptor), (store / LOCK_FILE).stat()):
                return descriptor
        os.close(descriptor)
        if not is_ours and time.monotonic() > patience:
            raise _taken(store)
        time.sleep(_PATIENCE_SECONDS / 10)


def _release(descriptor: int, ours: Claim) -> None:
    """Unlock, and delete the file, of which zarr would warn, unless a later run has signed it."""

    def remove() -> None:
        with contextlib.suppress(OSError):
            if ours.stands() or not (ours.folder / LOCK_FILE).stat().st_size:
                (ours.folder / LOCK_FILE).unlink()

    # POSIX must remove it while it is locked. Windows can only once nobody has it open.
    if not durable.ON_WINDOWS:
        remove()
    with contextlib.suppress(OSError):
        unlock_descriptor(descriptor)
    os.close(descriptor)
    if durable.ON_WINDOWS:
        remove()


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


def inspect(path: Path) -> manifest.Manifest | None:
    """The manifest of the store in that folder, or None if a new one can go there."""
    location = Location(path)
    found = manifest.read(location)
    if found is not None:
        location.require_folder()
        return found
    with _unwritable_is_bad_input(path):
        if os.path.lexists(path) and not is_vacant(path):
            unpack = ", or unpack it if it is a packed store" if path.is_file() else ""
            raise InputError(
                f"{str(path)!r} exists and is not a gpusync store, so it is left alone, even with "
                f"--overwrite. Choose another --out{unpack}."
            )
    return None


def is_vacant(path: Path) -> bool:
    """Whether a folder is empty, but for what a run leaves that is killed before it commits."""
    try:
        names = [entry.name for entry in path.iterdir()]
    except OSError:  # it is no folder or cannot be read, which whoever opens it will report
        return False
    return all(name == LOCK_FILE or durable.PARTIAL_FILE.fullmatch(name) for name in names)


@contextlib.contextmanager
def _unwritable_is_bad_input(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise InputError(
            f"Cannot write to {str(path)!r}: {error.strerror}. {mend}, or choose another --out."
        ) from None
