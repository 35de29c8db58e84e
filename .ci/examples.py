"""Run the sh and python examples of Markdown pages, in order, in the current folder.

A block right after a comment that starts with "not run" is passed over.
"""

import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"(<!-- not run[^\n]*-->\n+)?^```(sh|python)\n(.*?)^```$", re.M | re.S)

for page in sys.argv[1:]:
    blocks = [found.group(2, 3) for found in BLOCK.finditer(Path(page).read_text()) if not found[1]]
    shell = "".join(code for language, code in blocks if language == "sh")
    python = "".join(code for language, code in blocks if language == "python")
    print(f"{page}: {len(blocks)} examples", flush=True)
    subprocess.run(["bash", "-eux", "-c", shell], check=True)
    subprocess.run(["python", "-c", python], check=True)
