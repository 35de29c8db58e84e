"""Read a path that the user gave."""

import os
import re
from pathlib import Path

from gpusync.errors import InputError


def is_url(given: object) -> bool:
    return isinstance(given, str) and bool(re.match(r"(\w+::)*[A-Za-z][\w+.-]+://", given))


def as_path(given: object, flag: str) -> Path:
    """Read a local path, and expand its ~. A URL is refused in the name of `flag`."""
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{flag} must be a path, such as ensemble.zarr, not {given!r}.")
    if is_url(text) or re.match(r"\w{2,}:/", text):
        raise InputError(
            f"{flag} must be a folder on a file system, not the URL {text!r}. "
            "gpusync reads a store from a URL that is given as text, but it writes only locally."
        )
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path's raises on a name like "~x"
    # Path drops the "./" of "./~name", which must not become a home folder when it is read again.
    return path.absolute() if re.match(r"~|\w{2,}:/", str(path)) else path
