"""One writer at a time. The system drops the lock with its process, so none is ever stale."""

import contextlib
import errno
import os
import time
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

from gpusync.durable import PARTIAL_FILE
from gpusync.errors import GpusyncWarning, InputError
from gpusync.store import manifest

LOCK_FILE = ".gpusync.lock"
_PATIENCE_SECONDS = 0.1  # `is_held_by` takes the lock for an instant


@contextlib.contextmanager
def writer_lock(store: Path) -> Iterator[str]:
    """Hold the lock, and yield a token that stands in the lock file for as long as it is held."""
    descriptor = _acquire(store)
    try:
        token = uuid.uuid4().hex
        os.pwrite(descriptor, token.encode(), 0)
        os.fsync(descriptor)  # so that workers on other machines see it
        yield token
    finally:
        with contextlib.suppress(OSError):  # zarr warns of any stray file in a group
            (store / LOCK_FILE).unlink()
        os.close(descriptor)


def bears_token(store: Path, token: str) -> bool:
    """True of a live run, and of a killed one until the next begins."""
    try:
        return (store / LOCK_FILE).read_bytes().startswith(token.encode())
    except OSError:
        return False


def is_held_by(store: Path, token: str) -> bool:
    """Whether that run lives, as far as this machine sees the locks of the one it runs on."""
    try:
        with (store / LOCK_FILE).open("rb") as file:
            _flock(file.fileno(), "LOCK_SH")
    except BlockingIOError:
        return bears_token(store, token)
    except (OSError, ImportError):
        pass
    return False


def _flock(descriptor: int, mode: str) -> None:
    import fcntl

    fcntl.flock(descriptor, getattr(fcntl, mode) | fcntl.LOCK_NB)


def _acquire(store: Path) -> int:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "Writing to a store needs POSIX file locks, which this system lacks. On Windows, use "
            "WSL, or gpusync.simulate, which works in memory. Reading a store needs no lock."
        ) from None
    patience = time.monotonic() + _PATIENCE_SECONDS
    while True:
        descriptor = os.open(store / LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _flock(descriptor, "LOCK_EX")
        except BlockingIOError:
            os.close(descriptor)
            if time.monotonic() < patience:
                time.sleep(_PATIENCE_SECONDS / 10)
                continue
            raise InputError(
                f"Another run is writing to {str(store)!r}. Wait for it, or choose another --out. "
                "In a job array, give each task a --part and an --out of its own."
            ) from None
        except OSError as error:
            warnings.warn(
                f"The file system of {str(store)!r} has no locks ({error.strerror}). "
                "Make sure yourself that no second run writes to this store.",
                GpusyncWarning,
                stacklevel=2,
            )
            return descriptor
        # The last holder may have removed the file between our open and our lock.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), (store / LOCK_FILE).stat()):
                return descriptor
        os.close(descriptor)


def inspect(path: Path) -> manifest.Manifest | None:
    """The manifest of the store there, or None if a new one can go there."""
    found = manifest.read(path)
    with _unwritable_is_bad_input(path):
        if found is None and os.path.lexists(path) and not is_vacant(path):
            unpack = ", or unpack it if it is a packed store" * path.is_file()
            raise InputError(
                f"{str(path)!r} exists and is not a gpusync store, so it is left alone, even with "
                f"--overwrite. Choose another --out{unpack}."
            )
    return found


@contextlib.contextmanager
def claim(path: Path) -> Iterator[str]:
    """Hold the writer's lock and yield its token. Folders made for nothing are removed again."""
    made = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    try:
        with contextlib.ExitStack() as stack:
            with _unwritable_is_bad_input(path):
                path.mkdir(parents=True, exist_ok=True)
                token = stack.enter_context(writer_lock(path))
            yield token
    finally:
        for folder in made:
            with contextlib.suppress(OSError):
                folder.rmdir()


def is_vacant(path: Path) -> bool:
    """Empty, but for what a run killed before its first commit leaves."""
    return path.is_dir() and all(
        entry.name == LOCK_FILE or PARTIAL_FILE.fullmatch(entry.name) for entry in path.iterdir()
    )


@contextlib.contextmanager
def _unwritable_is_bad_input(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
        raise InputError(
            f"Cannot write to {str(path)!r}: {error.strerror}. {mend}, or choose another --out."
        ) from None
