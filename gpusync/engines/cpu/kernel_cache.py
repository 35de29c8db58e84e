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


def attach(dispatcher: Any, before_compiling: Callable[[], None]) -> None:
    _replace(dispatcher, "_cache", _KernelCache(dispatcher.py_func, before_compiling))


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        super().__init__(function)
        self.before_compiling = before_compiling
        processor = repr(cpu_target.target_context.codegen().magic_tuple())
        digest = hashlib.sha256(_sources() + processor.encode()).hexdigest()[:16]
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
    getattr(owner, name)  # raises for a name that numba no longer reads
    setattr(owner, name, value)


@cache
def _sources() -> bytes:
    here = Path(__file__).parent
    shared = [here.parent / "kernel_arguments.py", *sorted(here.parents[1].glob("models/*.py"))]
    return b"".join(path.read_bytes() for path in sorted(here.glob("*.py")) + shared)
