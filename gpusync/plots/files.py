"""Write figures and reports whole or not at all, and never over a file that is not ours."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpusync.errors import InputError, StoreError

MARK = "Written by gpusync"
MARK_FIELDS = {"png": "Software", "pdf": "Creator"}


def figure_names(stems: Iterable[str]) -> list[str]:
    return [f"{stem}.{kind}" for stem in stems for kind in MARK_FIELDS]


def prefixes(stores: Sequence[Path]) -> list[str]:
    """Each store's name, numbered where two would give the same file name."""
    names: list[str] = []
    for store in stores:
        name = stem = store.resolve().name.removesuffix(".zarr")
        copy = 1
        while name.casefold() in map(str.casefold, names):
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
    return names


def claim(folder: Path, names: Iterable[str]) -> None:
    """Check, before any long work, that these files can be written."""
    try:
        for path in (folder / name for name in names):
            if path.exists() and not (path.is_file() and MARK.encode() in path.read_bytes()):
                raise InputError(
                    f"{path} exists and was not written by gpusync. "
                    "Move it, or choose another --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another --out."
        ) from None


def save(path: Path, content: bytes) -> Path:
    partial = path.with_name(f".gpusync-{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        return partial.replace(path)
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another --out."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
