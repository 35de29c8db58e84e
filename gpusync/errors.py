"""The errors gpusync raises on purpose. Each message names the cause and the mend."""

import re

# Control characters, those that reorder a line, and the bytes of a file's name that spell either.
UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\udc80-\udc9f]")


def printable(text: object) -> str:
    """Spell out, as in ``\\x1b``, each character that a terminal would obey. Line ends stay.

    Whatever prints a path, or text from a store or a server, passes it through here.
    """
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


class GpusyncError(Exception):
    """Base of gpusync's errors. The command line prints its message and no traceback."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(GpusyncError, ValueError):
    """The request cannot be carried out as given. Nothing was written."""


class BackendError(InputError):
    """The back end, device or cluster that was asked for does not work."""


class GpusyncWarning(RuntimeWarning):
    """A warning from gpusync, as against one from a library. The command line always shows it."""

    def __str__(self) -> str:
        return printable(super().__str__())


class StoreError(GpusyncError):
    """A store is damaged, or writing to it failed."""
