"""Take a path for writing, without touching anything that is not a gpusync store."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from gpusync.errors import InputError
from gpusync.store import manifest
from gpusync.store.durable import PARTIAL_FILE
from gpusync.store.lock import LOCK_FILE, writer_lock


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
