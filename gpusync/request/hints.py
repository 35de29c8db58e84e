"""Commands that a message advises, spelt so that they can be pasted into a shell."""

import os
import re
import shlex
import sys
from pathlib import PurePath

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:+=-]+")


def command(*words: object) -> str:
    """The whole command, in backticks, for use inside a sentence."""
    return f"`{command_line(*words)}`"


def command_line(*words: object) -> str:
    return " ".join(["gpusync", *(_quoted(_as_argument(word)) for word in words)])


def _as_argument(word: object) -> str:
    """A path must not be read as a flag."""
    if isinstance(word, PurePath) and str(word).startswith("-"):
        return f"{os.curdir}{os.sep}{word}"
    return str(word)


def _quoted(text: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    # Double quotes are the only kind that both cmd and PowerShell know.
    return '"' + re.sub(r'(\\*)("|\Z)', _escaped, text) + '"'


def _escaped(found: re.Match[str]) -> str:
    """Backslashes count as escapes only before a quote."""
    return 2 * found[1] + '\\"' * len(found[2])
