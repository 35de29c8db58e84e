"""Read the commands that a message advises, as the shell would."""

import re
import shlex
import sys


def hinted(text):
    """The arguments of each `gpusync ...` in the text."""
    lines = re.findall(r"`gpusync ([^`]*)`", text)
    if sys.platform == "win32":
        return [[word.strip('"') for word in shlex.split(line, posix=False)] for line in lines]
    return list(map(shlex.split, lines))
