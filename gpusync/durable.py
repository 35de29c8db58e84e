"""Files that a kill never leaves half written, and that can be made to outlast a power cut."""

import contextlib
import errno
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

PARTIAL_FILE = re.compile(r"(zarr|\d+)\.[0-9a-f]{32}\.partial")
ON_WINDOWS = sys.platform == "win32"
# Without O_BINARY, merely opening a file in this way on Windows cuts off a last byte of 0x1A.
READ_AND_WRITE = os.O_RDWR | getattr(os, "O_BINARY", 0)
_PATIENCE_SECONDS = 10.0

_Result = TypeVar("_Result")


def replace(
    file: Path, *pieces: bytes, flushed: bool = False, guard: Callable[[], None] = lambda: None
) -> None:
    """Put a file in place in one atomic step, unless `guard` raises just before that.

    A new file is on the disk only after `sync`. One that exists may hold finished replicas, so its
    successor is flushed before it takes over.
    """
    partial = file.with_name(f"{file.stem}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as opened:
            opened.writelines(pieces)
            opened.flush()
            if flushed or file.exists():
                os.fsync(opened.fileno())
                _empty_drive_cache(opened.fileno())
            elif hasattr(os, "posix_fadvise"):  # starts writing it out, so that `sync` waits less
                os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        guard()
        patiently(partial.replace, file)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def sync(files: Iterable[Path], root: Path) -> None:
    """Flush the files, and then every folder from theirs up to `root`."""
    files, depth = list(files), len(root.parts)
    folders = {up for file in files for up in file.parents[: len(file.parts) - depth]}
    # Windows flushes only what is open for writing, and so no folder.
    paths, mode = (files, READ_AND_WRITE) if ON_WINDOWS else ([*files, *folders], os.O_RDONLY)
    for path in paths:
        descriptor = patiently(os.open, path, mode)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every folder can be flushed
                raise
        else:
            if path is paths[-1]:
                _empty_drive_cache(descriptor)
        finally:
            os.close(descriptor)


def patiently(action: Callable[..., _Result], *arguments: object) -> _Result:
    """Call `action`, and again while Windows refuses a file that another program has open."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.001
    while True:
        try:
            return action(*arguments)
        except PermissionError:
            if not ON_WINDOWS or time.monotonic() > deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 0.05)


def _empty_drive_cache(descriptor: int) -> None:
    """Empty the drive's own cache on macOS, where fsync stops short of it."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY):  # a network's disk
                raise
