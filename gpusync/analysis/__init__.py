"""From replicas to numbers with error bars. docs/analysis.md explains each one."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpusync.analysis.critical import exponents, fit_exponent
    from gpusync.analysis.summary import summarize
    from gpusync.analysis.synchrony import synchrony_time

__all__ = ["exponents", "fit_exponent", "summarize", "synchrony_time"]

_HOMES = {
    "exponents": "critical",
    "fit_exponent": "critical",
    "summarize": "summary",
    "synchrony_time": "synchrony",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the table that closes a run does not wait for xarray.
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
