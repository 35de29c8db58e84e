"""Files that a kill never leaves half written, and that can be made to outlast a power cut."""

import contextlib
import errno
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path

PARTIAL_FILE = re.compile(r"(zarr|\d+)\.[0-9a-f]{32}\.partial")


def replace(file: Path, *pieces: bytes, flushed: bool = False) -> None:
    """In one atomic step. A new file is on the disk only after `sync`.

    One that exists may hold finished replicas, so its successor is flushed before it takes over.
    """
    partial = file.with_name(f"{file.stem}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as opened:
            opened.writelines(pieces)
            opened.flush()
            if flushed or file.exists():
                os.fsync(opened.fileno())
            elif hasattr(os, "posix_fadvise"):  # starts writing it out, so that `sync` waits less
                os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        partial.replace(file)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def sync(files: Iterable[Path], root: Path) -> None:
    """Flush the files, and then every folder from theirs up to `root`."""
    files, depth = list(files), len(root.parts)
    folders = {up for file in files for up in file.parents[: len(file.parts) - depth]}
    for path in *files, *folders:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every folder can be flushed
                raise
        finally:
            os.close(descriptor)
