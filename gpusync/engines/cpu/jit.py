"""How kernels are compiled and cached. No fastmath: every operation rounds as it is written."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

_log = logging.getLogger(__name__)


# Kernels allocate nothing, so reference counting (_nrt) would only slow their calls down.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, always inlined so that its vectors stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A piece of a kernel that may stay a call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: it runs without the GIL, and is cached on disk where that is possible."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # numba found no writable cache folder
        dispatcher._cache = _KernelCache(function)
    load = dispatcher._cache.load_overload

    def load_or_announce(signature: Any, context: Any) -> Any:
        compiled = load(signature, context)
        if compiled is None:
            kept = "once" if isinstance(dispatcher._cache, _KernelCache) else "no cache is writable"
            _log.info(f"Compiling a CPU kernel for this processor, a few seconds ({kept}).")
        return compiled

    dispatcher._cache.load_overload = load_or_announce
    return dispatcher


class _KernelCache(FunctionCache):
    """One file for each state of the sources and each kind of processor.

    numba's own cache misses changes to a kernel's helpers, and numbers its files so that unlike
    machines with one home folder can overwrite each other's code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        processor = repr(cpu_target.target_context.codegen().magic_tuple())
        digest = hashlib.sha256(_sources() + processor.encode()).hexdigest()[:16]
        name = f"{self._impl.filename_base}.{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first loads all that numba needs to compile, for half a second.
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything; compiling mends it
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next start's time
            super().save_overload(signature, compiled)


@cache
def _sources() -> bytes:
    here = Path(__file__).parent
    shared = [here.parent / "kernel_arguments.py", *sorted(here.parents[1].glob("models/*.py"))]
    return b"".join(path.read_bytes() for path in sorted(here.glob("*.py")) + shared)
