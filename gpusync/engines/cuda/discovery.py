"""Find out whether CuPy, a driver and NVRTC are there, and say in one line what is not."""

import contextlib
import importlib
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from gpusync.errors import BackendError

_INSTALL = "install gpusync's cuda12 or cuda13 extra"
_WHEELS = ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x")


def installed_wheels() -> dict[str, str]:
    found = {}
    for name in _WHEELS:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def import_cupy() -> Any:
    if len(wheels := installed_wheels()) > 1:
        raise BackendError(
            f"{' and '.join(wheels)} are both installed and overwrite each other's files "
            f"(uninstall them, then {_INSTALL})."
        )
    try:
        return importlib.import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise BackendError(f"CuPy is not installed ({_INSTALL}).") from None
        cause = _one_line(error.__cause__ or error)
        raise BackendError(f"CuPy cannot be imported ({cause}; {_INSTALL}).") from None


def nvrtc_version() -> tuple[int, int]:
    try:
        return importlib.import_module("cupy_backends.cuda.libs.nvrtc").getVersion()
    except Exception as error:
        raise BackendError(
            f"NVRTC, which compiles the kernels, is missing ({_one_line(error)}; {_INSTALL})."
        ) from None


def device_count() -> int:
    """At least 1, with all that is needed to use them."""
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        raise BackendError(
            f"CuPy finds no GPU with a working NVIDIA driver ({_one_line(error)})."
        ) from None
    if count == 0:
        raise BackendError("the NVIDIA driver reports no GPU (check CUDA_VISIBLE_DEVICES).")
    nvrtc_version()
    return count


@contextlib.contextmanager
def failures_explained(device: str) -> Iterator[None]:
    """CuPy's errors share no base class, so any failure counts as the device's."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(f"{device} failed ({_one_line(error)}).") from error


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
