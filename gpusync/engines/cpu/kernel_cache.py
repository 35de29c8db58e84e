"""A cache of compiled kernels, with one file for each state of the sources and kind of processor.

numba's own misses changes to a kernel's helpers, and numbers its files so that unlike machines with
one home folder can overwrite each other's code. Mending that takes private names. If they change,
`attach` raises, and kernels are compiled at every start.
"""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

from gpusync.engines.kernel_arguments import SMALL_SIZES, History, Job, Output
from gpusync.models.power import ROWS_AN_OCTAVE
from gpusync.models.scrambler import FINE_STREAM
from gpusync.models.streams import POSITION_BITS

# What kernels take from other folders, and so have compiled in. A test finds any that is missing.
# numba itself tells arguments apart by the types of their fields, but not by the names.
IMPORTED = {
    "Job": Job._fields,
    "Output": Output._fields,
    "History": History._fields,
    "SMALL_SIZES": SMALL_SIZES,
    "FINE_STREAM": FINE_STREAM,
    "POSITION_BITS": POSITION_BITS,
    "ROWS_AN_OCTAVE": ROWS_AN_OCTAVE,
}


def attach(dispatcher: Any, before_compiling: Callable[[], None]) -> None:
    """Give a kernel this cache in place of numba's. It calls `before_compiling` on a miss."""
    _replace(dispatcher, "_cache", _KernelCache(dispatcher.py_func, before_compiling))


class _KernelCache(FunctionCache):
    """numba's cache of one function, in files that are named by a digest of all it depends on."""

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        super().__init__(function)
        self.before_compiling = before_compiling
        processor = repr(cpu_target.target_context.codegen().magic_tuple())
        digest = hashlib.sha256(_ingredients() + processor.encode()).hexdigest()[:16]
        name = f"{self._impl.filename_base}.{digest}"
        _replace(self, "_cache_file", IndexDataCacheFile(self.cache_path, name, digest))

    def load_overload(self, *key: Any) -> Any:
        try:
            compiled = super().load_overload(*key)
        except Exception:  # unpickling a damaged file can raise anything; compiling mends it
            compiled = None
            with contextlib.suppress(Exception):
                self.flush()
        if compiled is None:
            self.before_compiling()
        return compiled

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next start's time
            super().save_overload(*entry)


def _replace(owner: Any, name: str, value: Any) -> None:
    """Set an attribute that must exist already."""
    getattr(owner, name)  # raises for a name that numba no longer reads
    setattr(owner, name, value)


@cache
def _ingredients() -> bytes:
    """All that compiled code depends on: its sources, and what they import from other folders."""
    sources = b"".join(path.read_bytes() for path in compiled_files())
    return sources + repr(IMPORTED).encode()


def compiled_files() -> list[Path]:
    """The files of this folder that may hold code of a kernel, or say how it is compiled."""
    here = Path(__file__).parent
    return sorted(path for path in here.rglob("*.py") if path != here / "engine.py")
