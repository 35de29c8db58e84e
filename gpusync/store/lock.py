"""One writer at a time. The system drops the lock with its process, so none is ever stale."""

import contextlib
import fcntl
import os
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

from gpusync.errors import InputError

LOCK_FILE = ".gpusync.lock"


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


def is_held_by(store: Path, token: str) -> bool:
    try:
        return (store / LOCK_FILE).read_bytes().startswith(token.encode())
    except OSError:
        return False


def _acquire(store: Path) -> int:
    while True:
        descriptor = os.open(store / LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"Another run is writing to {str(store)!r}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            warnings.warn(
                f"The file system of {str(store)!r} has no locks ({error.strerror}). "
                "Make sure yourself that no second run writes to this store.",
                RuntimeWarning,
                stacklevel=2,
            )
            return descriptor
        # The last holder may have removed the file between our open and our lock.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), (store / LOCK_FILE).stat()):
                return descriptor
        os.close(descriptor)
