"""How kernels are compiled. No fastmath: every operation rounds as it is written."""

import logging
from collections.abc import Callable
from typing import Any

import numba

_log = logging.getLogger(__name__)


def _options(**undocumented: bool) -> dict[str, Any]:
    """The options for numba. An undocumented one only adds speed, and goes if numba lacks it."""
    # Kernels allocate nothing, so counting references (`_nrt`) would only slow their calls down.
    wanted = {"_nrt": False, "no_cfunc_wrapper": True} | undocumented
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {"error_model": "numpy"}
    known = {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    return {"error_model": "numpy"} | known


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel that is always inlined, so that vectors stay in registers."""
    return numba.njit(forceinline=True, **_options(no_cpython_wrapper=True))(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel that may stay a call."""
    return numba.njit(**_options(no_cpython_wrapper=True))(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, which runs without the GIL and is cached on disk if possible."""
    dispatcher = numba.njit(nogil=True, **_options())(function)
    try:
        from gpusync.engines.cpu import kernel_cache

        kernel_cache.attach(dispatcher, lambda: _announce("once"))
    except RuntimeError:  # numba found no folder
        _announce("no cache is writable")
    except (ImportError, AttributeError, TypeError):
        _announce("at every start: this gpusync cannot cache with this numba")
    return dispatcher


def _announce(how_often: str) -> None:
    """Tell the user why the run does not start at once."""
    _log.info(f"Compiling a CPU kernel for this processor, a few seconds ({how_often}).")
