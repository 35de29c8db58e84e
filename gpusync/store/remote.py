"""A store at a URL: a folder, whose files are fetched as they are needed, or a zip archive."""

import asyncio
import contextlib
import errno
import io
import logging
import os
import re
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable
from functools import cache
from typing import IO, Any
from urllib.parse import urlsplit

from gpusync.errors import InputError
from gpusync.store.archive import Archive
from gpusync.store.folder import Files, TooLargeError
from gpusync.store.layout import METADATA

SILENCE_SECONDS = 60.0  # a download may last for ever, as long as data arrive
PAUSES_SECONDS = (1.0, 2.0, 4.0)  # before each further try

_LONGEST_PAUSE_SECONDS = 60.0  # whatever a server asks for
_GLANCE_BYTES = 2**16
_ZIP_START = b"PK"

_log = logging.getLogger(__name__)

# Hears the length of a file, if the server states one, and how many bytes have arrived.
_Watch = Callable[[int | None, int], None]


class FetchError(Exception):
    """A server did not send a file, which says nothing about the store. The message says why."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status  # of the server's answer, if one came


class _SeenEnoughError(Exception):
    """Ends a download whose first bytes have told what was wanted."""


def files_at(url: str) -> Files:
    """Open a URL. Repositories serve archives under any name, so its contents decide."""
    try:
        _client_for(url)
    except ImportError as error:
        raise InputError(
            f"Reading {url!r} needs gpusync's remote extra, and for a protocol other than "
            f"HTTP also fsspec's package for it: {str(error).rstrip('.')}."
        ) from None
    except Exception as error:  # each of fsspec's protocols has errors of its own
        raise InputError(f"Cannot read {url!r}: {_failure(error)}.") from error
    try:
        return _archive_or_folder(url)
    except FetchError as error:
        mend = "Check the URL and the connection"
        if error.status in (401, 403):
            mend = "Check that the data are public, or that the URL has its key"
        elif _may_pass(error.status):
            mend = "Try again later"
        raise InputError(f"Cannot read {url!r}: {error}. {mend}.") from error


def _archive_or_folder(url: str) -> Files:
    if "::" in url:  # a chain of fsspec's, which has said how to open it
        return _Server(url)
    path = urlsplit(url).path
    if re.search(r"\.zip(/content)?/?$", path, re.IGNORECASE):
        return _downloaded(url.rstrip("/"))
    failures = []
    try:
        if _start_of(_url_of(url, METADATA)).lstrip().startswith(b"{"):
            return _Server(url)
    except FetchError as error:
        if error.status is None:
            raise
        failures.append(error)
    try:
        is_archive = _start_of(url).startswith(_ZIP_START)
    except FetchError as error:
        is_archive = False
        # Most servers refuse to show a folder, so that is no news if the URL is plainly of one.
        if error.status and not path.endswith(("/", ".zarr")):
            failures.append(error)
    if is_archive:
        return _downloaded(url)
    if failures:
        raise failures[0]
    return _Server(url)


class _Server(Files):
    """A store's folder at a URL."""

    def __init__(self, url: str) -> None:
        self._url = url

    def read(self, key: str, limit: int) -> bytes | None:
        def refuse_too_much(length: int | None, arrived: int) -> None:
            if arrived > limit or (arrived and length and length > 2 * limit + 1024):
                raise TooLargeError(limit)  # the stated length may be that of a packed body

        body = io.BytesIO()
        url, key = (self._url, key) if "::" in self._url else (_url_of(self._url, key), "")
        return body.getvalue() if _fetch(url, body, refuse_too_much, key) else None


def _url_of(folder: str, key: str) -> str:
    """The URL of a file in a folder, which keeps the folder's query."""
    path, query = folder, ""
    if _is_http(folder):
        path, _, query = folder.partition("#")[0].partition("?")
    return f"{path.rstrip('/')}/{key}?{query}" if query else f"{path.rstrip('/')}/{key}"


def _start_of(url: str) -> bytes:
    """The first bytes of a file, or none if there is no such file."""

    def stop_soon(length: int | None, arrived: int) -> None:
        if arrived >= _GLANCE_BYTES:
            raise _SeenEnoughError

    body = io.BytesIO()
    with contextlib.suppress(_SeenEnoughError):
        _fetch(url, body, stop_soon)
    return body.getvalue()


def _downloaded(url: str) -> Archive:
    """Fetch an archive whole. It is read all over, and not every server can send a piece."""

    def show(length: int | None, arrived: int) -> None:
        total = f" of {length / 1e6:,.1f}" if length else ""
        if arrived:  # of an unknown length, the share stays next to nothing
            done = arrived / (length or 2**63)
            _log.debug(f"Downloaded {arrived / 1e6:,.1f}{total} MB", extra={"done": done})

    _log.info(f"Downloading {url!r}.")
    with contextlib.ExitStack() as unless_kept:
        copy = unless_kept.enter_context(tempfile.TemporaryFile())
        if not _fetch(url, copy, show):
            raise FetchError("there is no such file", 404)
        if not zipfile.is_zipfile(copy):
            raise InputError(
                f"What {url!r} sent is not a whole zip archive. If that is the address of a web "
                "page, give that of the page's download link."
            )
        unless_kept.pop_all()
        return Archive(copy, url)


def _fetch(url: str, target: IO[bytes], watch: _Watch, key: str = "") -> bool:
    """Copy a file into `target`, trying again while the server is busy. False if there is none.

    `key` names a file under a URL that is a chain of fsspec's.
    """
    pauses = iter(PAUSES_SECONDS)
    while True:
        try:
            _copy(url, key, target, watch)
            target.flush()
            return True
        except (TooLargeError, _SeenEnoughError):
            raise
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, KeyError):
            return False  # a KeyError is what an older fsspec raises inside a zip
        except Exception as error:  # each of fsspec's protocols has errors of its own
            failure = _failure(error)
            may_pass = _may_pass(failure.status) or (_is_http(url) and _was_cut_off(error))
            if not may_pass or (pause := next(pauses, None)) is None:
                raise failure from error
            asked = (getattr(error, "headers", None) or {}).get("Retry-After", "")
            if asked.isdecimal():
                pause = min(max(pause, float(asked)), _LONGEST_PAUSE_SECONDS)
        _log.info(f"Fetching {url!r} failed, since {failure}. Trying again in {pause:g} s.")
        time.sleep(pause)
        target.seek(0)
        target.truncate()


def _copy(url: str, key: str, target: IO[bytes], watch: _Watch) -> None:
    from fsspec.callbacks import Callback

    client, path = _client_for(url)
    if _is_http(url):  # its `open` would call every failure a missing file
        client.get_file(path, target, callback=Callback(hooks={"watch": watch}))
        return
    with client.open(f"{path}/{key}" if key else path, "rb") as source:
        while piece := source.read(2**22):
            target.write(piece)
            watch(getattr(source, "size", None), target.tell())


def _is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def _client_for(url: str) -> tuple[Any, str]:
    """fsspec's file system for a URL, and the URL's path in it."""
    import fsspec

    if _is_http(url):
        return _http_client(os.getpid(), url.partition(":")[0], SILENCE_SECONDS), url
    return fsspec.url_to_fs(url.rstrip("/"))


@cache
def _http_client(process: int, protocol: str, silence: float) -> Any:
    """One client for each process, since a fork copies neither threads nor connections that work.

    The parent's client stays in the cache, as collecting it would disturb the parent's connections.
    """
    import aiohttp
    import fsspec

    timeout = aiohttp.ClientTimeout(total=None, sock_connect=silence, sock_read=silence)
    users_own = fsspec.config.conf.get(protocol, {}).get("client_kwargs", {})
    options = {"timeout": timeout, "trust_env": True} | users_own  # the environment names proxies
    loop = asyncio.new_event_loop()  # an older fsspec would go on with the parent's, which is dead
    threading.Thread(target=loop.run_forever, name="gpusync-http", daemon=True).start()
    return fsspec.filesystem(protocol, client_kwargs=options, loop=loop, skip_instance_cache=True)


def _may_pass(status: int | None) -> bool:
    """Whether an answer means that the server is busy or broken for now."""
    return status is not None and (status == 429 or status >= 500)


def _was_cut_off(error: Exception) -> bool:
    import aiohttp

    is_reset = getattr(error, "errno", None) == errno.ECONNRESET
    return is_reset or isinstance(
        error, aiohttp.ClientPayloadError | aiohttp.ServerDisconnectedError
    )


def _failure(error: Exception) -> FetchError:
    """Put an error of fsspec, or of the library under it, into words."""
    if isinstance(status := getattr(error, "status", None), int):
        answer = f"{status} {getattr(error, 'message', '')}".strip()
        return FetchError(f"the server answered {answer}", status)
    if isinstance(error, TimeoutError):
        return FetchError(f"the server sent nothing for {SILENCE_SECONDS:g} seconds")
    number = getattr(error, "errno", None)
    if number in (errno.ENOSPC, errno.EDQUOT):
        return FetchError(f"{tempfile.gettempdir()!r} is full, so set TMPDIR to a larger folder")
    if isinstance(getattr(error, "os_error", error), ConnectionRefusedError):
        return FetchError(f"{getattr(error, 'host', 'the server')} refused the connection")
    if isinstance(error, FileNotFoundError):
        return FetchError("there is no such file")
    return FetchError(str(error).rstrip(".") or type(error).__name__)
