"""Run a Markdown page's sh examples, and then its python examples, in the current folder.

    python .ci/examples.py PAGE [LOG...]

A block right after a comment that starts with "not run" is passed over. A text block right after
the comment "output" quotes what the examples print: each of its lines must appear, but for "...".
The logs hold what was printed by commands of the page that were run beforehand.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

BLOCK = re.compile(r"(?:^<!-- ([^\n]*) -->\n+)?^```(\S*)\n(.*?)^```$", re.M | re.S)


def lines_of(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip() not in ("", "...")]


def check(page: Path, *logs: Path) -> None:
    code, quoted, began = {"sh": "", "python": ""}, [], time.monotonic()
    for comment, language, text in BLOCK.findall(page.read_text("utf-8")):
        if comment == "output":
            quoted += lines_of(text)
        elif language in code and not comment.startswith("not run"):
            code[language] += text

    printed = "".join(log.read_text("utf-8") for log in logs)
    for command in ["bash", "-euxc", code["sh"]], ["python", "-c", code["python"]]:
        ended = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600)
        printed += ended.stdout
        if ended.returncode:
            sys.exit(f"{ended.stdout}{ended.stderr}\n{page}: an example failed.")
    if stale := [line for line in quoted if line not in lines_of(printed)]:
        sys.exit("\n".join([printed, f"{page} quotes lines that were not printed:", *stale]))
    print(f"{page.name}: the examples ran in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    check(*map(Path, sys.argv[1:]))
