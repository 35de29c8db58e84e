"""The CUDA sources and options, exactly as they go to the compiler."""

import re
from pathlib import Path

from gpusync.engines.cuda import arguments

# A fused multiply-add rounds once where the CPU rounds twice, and a quick division is not exact.
OPTIONS = ("--std=c++17", "--fmad=false", "--prec-div=true")
ENTRY_POINT = "advance"

_PACKAGE = Path(__file__).parents[2]
# Inside the package when installed from a wheel, and beside it in a checkout.
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"


def source_of(kernel: str, precision: str = "double") -> str:
    """With its headers written in, so that CuPy's cache notices a change to any of them."""
    return "#define REAL float\n" * (precision == "single") + _expanded(f"{kernel}.cu", set())


def _expanded(name: str, seen: set[str]) -> str:
    if name in seen:
        return ""
    seen.add(name)
    if name == arguments.HEADER:
        return arguments.declaration()
    text = (FOLDER / name).read_text(encoding="ascii").replace("#pragma once\n", "")
    return re.sub(r'^#include "(.+)"$', lambda found: _expanded(found[1], seen), text, flags=re.M)
