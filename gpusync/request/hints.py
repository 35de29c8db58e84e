"""Commands that a message advises, spelt so that they can be pasted into a shell."""

import os
import re
import shlex
import sys
from pathlib import PurePath

from gpusync.errors import UNPRINTABLE, printable

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:+=-]+")


def command(*words: object) -> str:
    """The whole command, in backticks, for use inside a sentence."""
    return f"`{command_line(*words)}`"


def command_line(*words: object) -> str:
    return " ".join(["gpusync", *(_quoted(_as_argument(word)) for word in words)])


def _as_argument(word: object) -> str:
    """Spell a word so that a path which begins with a dash is not read as a flag."""
    if isinstance(word, PurePath) and str(word).startswith("-"):
        return f"{os.curdir}{os.sep}{word}"
    return str(word)


def _quoted(text: str) -> str:
    if sys.platform != "win32":
        return UNPRINTABLE.sub(_from_printf, shlex.quote(text))
    text = printable(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    # Double quotes are the only kind that both cmd and PowerShell know.
    return '"' + re.sub(r'(\\*)("|\Z)', _escaped, text) + '"'


def _from_printf(found: re.Match[str]) -> str:
    """Leave the single quotes, and let printf make a character that must not be printed."""
    octal = "".join(f"\\{byte:03o}" for byte in found[0].encode(errors="surrogateescape"))
    return f"'\"$(printf '{octal}')\"'"


def _escaped(found: re.Match[str]) -> str:
    """Escape a quote for Windows, where backslashes count as escapes only before one."""
    return 2 * found[1] + '\\"' * len(found[2])
