"""Find out whether CuPy, a driver and NVRTC are there, and say in one line what is not."""

import contextlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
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


def require_cupy_installed() -> None:
    """Without the time that importing it takes."""
    if "cupy" not in sys.modules and importlib.util.find_spec("cupy") is None:
        import_cupy()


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
        if isinstance(error, OSError) and error.filename and _is_on_way_to_cache(error.filename):
            mend = "set CUPY_CACHE_DIR to a folder that you can write to"
            raise BackendError(f"CuPy cannot make its cache folder ({cause}; {mend}).") from None
        raise BackendError(f"CuPy cannot be imported ({cause}; {_INSTALL}).") from None


def _is_on_way_to_cache(folder: str) -> bool:
    cache = Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser()
    return cache.is_relative_to(folder)


def _nvrtc() -> Any:
    return importlib.import_module("cupy_backends.cuda.libs.nvrtc")


def require_compiler_for(device: str, architecture: int) -> None:
    oldest, major = min(_nvrtc().getSupportedArchs()), nvrtc_version()[0]
    if architecture < oldest:
        mend = "Uninstall cupy-cuda13x and install gpusync's cuda12 extra: your driver runs it too."
        raise BackendError(
            f"{device} is sm_{architecture}, and NVRTC {major} compiles only for sm_{oldest} and "
            f"later. {mend if major > 12 else 'It is too old for gpusync.'}"
        )


def nvrtc_version() -> tuple[int, int]:
    try:
        return _nvrtc().getVersion()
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
