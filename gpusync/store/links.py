"""Keep a writer from reaching, through a link, a file that is not the store's.

A link in place of a file is harmless, since a new file is renamed over the link itself.
A link in place of a folder is followed only for a whole group, and only if it leads to that group.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from gpusync import durable
from gpusync.errors import InputError


def is_link(path: Path) -> bool:
    """Whether the path is a symbolic link, or one of Windows' junctions."""
    try:
        path.readlink()
    except (OSError, ValueError):
        return False
    return True


def refuse_linked_folders(group: Path) -> None:
    """Refuse to write to a group that has a link to a folder anywhere inside it."""
    for folder, inner, _ in os.walk(group):
        for path in (Path(folder, name) for name in inner):
            if is_link(path):
                raise InputError(
                    f"{str(path)!r} is a link to a folder, and writing through it could change "
                    "files that are not the store's. Put a copy of that folder in its place. A "
                    "whole group or store may be a link."
                )


def remove_group(group: Path) -> None:
    """Delete a group's folder. Of a link, only the link goes."""
    with contextlib.suppress(FileNotFoundError):
        if is_link(group) or not group.is_dir():
            durable.patiently(group.unlink)
        else:
            durable.patiently(shutil.rmtree, group)


def remove_partial_files(folder: Path) -> None:
    """Delete the half-written files under a folder, without following the links in it."""
    for file in _files_under(folder):
        if durable.PARTIAL_FILE.fullmatch(file.name):
            durable.patiently(Path(file).unlink, True)


def _files_under(folder: Path) -> Iterator[os.DirEntry[str]]:
    waiting = [folder]
    while waiting:
        with contextlib.suppress(OSError), os.scandir(waiting.pop()) as entries:
            for entry in entries:
                if not entry.is_dir(follow_symlinks=False):
                    yield entry
                elif not is_link(Path(entry)):
                    waiting.append(Path(entry))
