"""The standard streams. Results arrive whole or the command fails, and notes may get lost."""

import codecs
import errno
import io
import os
import select
import sys
from collections.abc import Iterable
from typing import Any, TextIO

from gpusync.errors import GpusyncError, printable

_PLAIN = {
    **{"⟨": "<", "⟩": ">", "±": "+/-", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."},
    **{"²": "^2", "³": "^3", "×": "x", "·": "*", "→": "->", "∞": "inf", "ő": "o", "é": "e"},
    **{"σ": "sigma", "τ": "tau", "γ": "gamma", "θ": "theta", "ξ": "xi", "κ": "kappa", "χ": "chi"},
    **{"Δ": "Delta", "Σ": "sum", "₂": "_2"},
}
# Windows reports a pipe with no reader as an invalid argument.
_READER_LEFT = {errno.EPIPE, errno.EINVAL} if os.name == "nt" else {errno.EPIPE}


class _Descriptor(io.RawIOBase):
    """A raw stream that, unlike Python's own, finishes a short write and outlives its reader."""

    def __init__(self, number: int, *, holds_results: bool) -> None:
        self._number, self._holds_results, self.is_lost = number, holds_results, False

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._number

    def isatty(self) -> bool:
        return os.isatty(self._number)

    def write(self, contents: Any) -> int:
        left = memoryview(contents)
        while left and not self.is_lost:
            try:
                left = left[os.write(self._number, left) :]
            except BlockingIOError:
                select.select([], [self._number], [])
            except OSError as error:
                self._lose(error)
        return len(contents)

    def settle(self) -> None:
        """Close a copy of the descriptor: a network file system reports a failure only then."""
        try:
            os.close(os.dup(self._number))
        except OSError as error:
            self._lose(error)

    def _lose(self, error: OSError) -> None:
        was_lost, self.is_lost = self.is_lost, True
        if self._holds_results and not (was_lost or error.errno in _READER_LEFT):
            raise GpusyncError(f"The results were not written in full: {error.strerror}.")


def take_over() -> None:
    """Replace stdout and stderr by streams that can spell any text and lose no result."""
    codecs.register_error("plain", _spell_plainly)
    # A closed descriptor's number would go to the next file opened, and that may be a chunk.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= 2:
        continue
    os.close(spare)
    sys.stdout, sys.stderr = _stream(1, sys.stdout), _stream(2, sys.stderr)


def _stream(number: int, usual: TextIO | None) -> TextIO:
    if os.name == "nt" and isinstance(usual, io.TextIOWrapper) and usual.isatty():
        usual.reconfigure(errors="plain")  # a Windows console takes text, and not bytes
        return usual
    raw = _Descriptor(number, holds_results=number == 1)
    encoding, by_line = getattr(usual, "encoding", "ascii"), number == 2 or raw.isatty()
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding, "plain", line_buffering=by_line)


def _results() -> Any:
    return getattr(getattr(sys.stdout, "buffer", None), "raw", None)


def print_lines(lines: Iterable[str]) -> None:
    """Print results, with no control characters, and stop once their reader has left."""
    results = _results()
    for line in lines:
        if getattr(results, "is_lost", False):
            return
        sys.stdout.write(f"{printable(line)}\n")


def finish() -> None:
    """Flush the results, and raise if they did not arrive whole."""
    sys.stdout.flush()
    if isinstance(results := _results(), _Descriptor):
        results.settle()


def as_shown(text: str) -> str:
    """Return our own text as stdout will spell it, so that a table can be aligned."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.encode(encoding, "ignore") else _PLAIN.get(c, c) for c in text)


def _spell_plainly(error: UnicodeError) -> tuple[str | bytes, int]:
    """Replace a character that the stream's encoding lacks. This is a handler for `codecs`."""
    assert isinstance(error, UnicodeEncodeError)
    text, place = error.object, error.start
    if "\udc80" <= text[place] <= "\udcff":  # a byte of a file's name
        return os.fsencode(text[place]), place + 1
    # A user's own text is never reworded.
    is_users = any(
        word in text[max(0, place + 1 - len(word)) : place + len(word)] for word in sys.argv if word
    )
    escaped = text[place].encode("ascii", "backslashreplace").decode()
    return escaped if is_users else _PLAIN.get(text[place], escaped), place + 1
