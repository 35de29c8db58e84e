"""Exact, fast ensembles of scrambler oscillators. Only the names in ``__all__`` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from gpusync._version import __version__
from gpusync.errors import BackendError, GpusyncError, InputError, StoreError

if TYPE_CHECKING:
    from gpusync import analysis, plots, theory
    from gpusync.api import (
        Ensemble,
        history,
        merge_ensembles,
        open_ensemble,
        run_ensemble,
        simulate,
    )

__all__ = [
    "BackendError",
    "Ensemble",
    "GpusyncError",
    "InputError",
    "StoreError",
    "__version__",
    "analysis",
    "history",
    "merge_ensembles",
    "open_ensemble",
    "plots",
    "run_ensemble",
    "simulate",
    "theory",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gpusync --help` waits for no library.
    if name in ("analysis", "plots", "theory"):
        return importlib.import_module(f"gpusync.{name}")
    if name in __all__:
        return getattr(importlib.import_module("gpusync.api"), name)
    raise AttributeError(f"module 'gpusync' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
