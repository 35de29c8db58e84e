"""Read a path that the user gave."""

import os
import re
import tarfile
import zipfile
from pathlib import Path

from gpusync.errors import InputError


def as_path(given: object, flag: str) -> Path:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{flag} must be a path, such as ensemble.zarr, not {given!r}.")
    if re.match(r"\w{2,}:/", text):
        raise InputError(f"{flag} must be a folder on a file system, not the URL {text!r}.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path's raises on a name like "~x"


def why_no_store(path: Path) -> str:
    """The cause and the mend, for a path that does not hold a gpusync store."""
    if not path.exists():
        return "does not exist. Give the --out of a `gpusync ensemble` run"
    if path.is_file() and (zipfile.is_zipfile(path) or tarfile.is_tarfile(path)):
        return "is an archive. Unpack it, and give the folder that holds the store's zarr.json"
    if (path / "zarr.json").exists() and (path.absolute().parent / "zarr.json").exists():
        return "lies inside a store. Give the store's own folder"
    if inner := next(path.glob("*.zarr"), None):
        return f"is not a gpusync store. Perhaps you mean {str(inner)!r}"
    return "is not a gpusync store. Give the --out of a `gpusync ensemble` run"
