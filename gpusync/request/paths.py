"""Read a path that the user gave."""

import os
import re
from pathlib import Path

from gpusync.errors import InputError


def as_path(given: object, flag: str) -> Path:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{flag} must be a path, such as ensemble.zarr, not {given!r}.")
    if re.match(r"\w{2,}:/", text):
        raise InputError(f"{flag} must be a folder on a file system, not the URL {text!r}.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path's raises on a name like "~x"
