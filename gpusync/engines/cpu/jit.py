"""How kernels are compiled. No fastmath: every operation rounds as it is written."""

import logging
from collections.abc import Callable
from typing import Any

import numba

_log = logging.getLogger(__name__)


def _options() -> dict[str, Any]:
    """The options for numba. An undocumented one only adds speed, and goes if numba lacks it."""
    wanted = {"error_model": "numpy", "no_cfunc_wrapper": True}
    wanted["_nrt"] = False  # kernels allocate nothing, so counting references only slows calls down
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {"error_model": "numpy"}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = _options()


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel that is always inlined, so that vectors stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel that may stay a call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, which runs without the GIL and is cached on disk if possible."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        from gpusync.engines.cpu import kernel_cache

        kernel_cache.attach(dispatcher, lambda: _announce("once"))
    except RuntimeError:  # numba found no folder
        _announce("no cache is writable")
    except (ImportError, AttributeError, TypeError):
        _announce("at every start: this gpusync cannot cache with this numba")
    return dispatcher


def _announce(how_often: str) -> None:
    _log.info(f"Compiling a CPU kernel for this processor, a few seconds ({how_often}).")
