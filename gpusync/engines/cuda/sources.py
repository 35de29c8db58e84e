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
    """A kernel's text with its headers written in, so that CuPy's cache notices any change."""
    text = _expanded(f"{kernel}.cu", set())
    return f"#define REAL float\n{text}" if precision == "single" else text


def _expanded(name: str, seen: set[str]) -> str:
    if name in seen:
        return ""
    seen.add(name)
    if name == arguments.HEADER:  # made afresh: an outdated file would misread every argument
        text = arguments.declaration()
    else:
        text = (FOLDER / name).read_text(encoding="ascii")
    text = text.replace("#pragma once\n", "")
    return re.sub(r'^#include "(.+)"$', lambda found: _expanded(found[1], seen), text, flags=re.M)
