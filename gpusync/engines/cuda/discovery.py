"""Find out whether CuPy, a driver and NVRTC are there, and say in one line what is not."""

import atexit
import contextlib
import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from gpusync.errors import BackendError

_INSTALL = "install gpusync's cuda12 or cuda13 extra"
_WHEELS = ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x")
_TAKE_CUDA12 = "Uninstall cupy-cuda13x and install gpusync's cuda12 extra"
_TEMPORARY_CACHE = "gpusync-cupy-"


def installed_wheels() -> dict[str, str]:
    """The version of each distribution of CuPy that is installed."""
    found = {}
    for name in _WHEELS:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def require_cupy_installed() -> None:
    """Raise if CuPy is absent. Where it is present, this spares the time of importing it."""
    if "cupy" not in sys.modules and importlib.util.find_spec("cupy") is None:
        import_cupy()


def import_cupy() -> Any:
    """CuPy, or a BackendError that says why it cannot be used."""
    if len(wheels := installed_wheels()) > 1:
        raise BackendError(
            f"{' and '.join(wheels)} are both installed and overwrite each other's files "
            f"(uninstall them, then {_INSTALL})."
        )
    try:
        return _import_with_cache()
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise BackendError(f"CuPy is not installed ({_INSTALL}).") from None
        raise BackendError(_why_not_imported(error)) from None


def import_cupy_before_zarr() -> None:
    """Import CuPy with care, where it is installed, since zarr is about to import it without.

    zarr survives only an ImportError. Any other failure would stop every command that opens a
    store, so it gets a message that names CuPy.
    """
    try:
        _import_with_cache()
    except ImportError:
        pass
    except Exception as error:
        raise BackendError(
            f"{_why_not_imported(error)} zarr imports CuPy wherever it is installed, so mend it or "
            "uninstall it, even for the CPU back end."
        ) from None


def _import_with_cache() -> Any:
    """Import CuPy, after making sure that it has a folder for its cache."""
    if "cupy" in sys.modules or importlib.util.find_spec("cupy") is None:
        return importlib.import_module("cupy")
    _find_a_cache_folder()
    with warnings.catch_warnings():
        # On Windows, CuPy looks for a whole toolkit. We need only NVRTC, and check that ourselves.
        warnings.filterwarnings("ignore", "CUDA path could not be detected")
        return importlib.import_module("cupy")


def _cache_folder() -> Path:
    """Where CuPy keeps compiled kernels. It makes that folder when it is imported."""
    usual = os.path.expanduser("~/.cupy/kernel_cache")  # noqa: PTH111 (Path's raises with no home)
    return Path(os.environ.get("CUPY_CACHE_DIR", usual))


def _find_a_cache_folder() -> None:
    """If CuPy cannot write to its cache, give it one that lasts as long as this process."""
    with contextlib.suppress(OSError):
        _cache_folder().mkdir(parents=True, exist_ok=True)
        if os.access(_cache_folder(), os.W_OK):
            return
    with contextlib.suppress(OSError):  # with no temporary folder either, the import says why
        os.environ["CUPY_CACHE_DIR"] = temporary = tempfile.mkdtemp(prefix=_TEMPORARY_CACHE)
        atexit.register(_remove_cache, temporary, os.getpid())


def _remove_cache(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child, which leaves first
        shutil.rmtree(folder, ignore_errors=True)


def has_temporary_cache() -> bool:
    """Whether the kernels that this process compiles are lost when it ends."""
    return _cache_folder().name.startswith(_TEMPORARY_CACHE)


def _why_not_imported(error: Exception) -> str:
    cause = _one_line(error.__cause__ or error)
    if isinstance(error, OSError) and _cache_folder().is_relative_to(str(error.filename)):
        mend = "set CUPY_CACHE_DIR to a folder that you can write to"
        return f"CuPy cannot make its cache folder ({cause}; {mend})."
    return f"CuPy cannot be imported ({cause}; {_INSTALL})."


def _nvrtc() -> Any:
    return importlib.import_module("cupy_backends.cuda.libs.nvrtc")


def require_compiler_for(device: str, architecture: int) -> None:
    """Raise if the installed NVRTC cannot compile for a GPU as old as that one."""
    oldest, major = min(_nvrtc().getSupportedArchs()), nvrtc_version()[0]
    if architecture < oldest:
        mend = f"{_TAKE_CUDA12}: your driver runs it too."
        raise BackendError(
            f"{device} is sm_{architecture}, and NVRTC {major} compiles only for sm_{oldest} and "
            f"later. {mend if major > 12 else 'It is too old for gpusync.'}"
        )


def nvrtc_version() -> tuple[int, int]:
    """The major and minor version of NVRTC, or a BackendError if it is missing."""
    try:
        return _nvrtc().getVersion()
    except Exception as error:
        raise BackendError(
            f"NVRTC, which compiles the kernels, is missing ({_one_line(error)}; {_INSTALL})."
        ) from None


def device_count() -> int:
    """The number of GPUs. It raises unless there is one, with a driver and a compiler for it."""
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        _refuse_old_driver(cupy)
        raise BackendError(
            f"CuPy finds no GPU with a working NVIDIA driver ({_one_line(error)})."
        ) from None
    if count == 0:
        raise BackendError("the NVIDIA driver reports no GPU (check CUDA_VISIBLE_DEVICES).")
    nvrtc_version()
    return count


def _refuse_old_driver(cupy: Any) -> None:
    """Raise if there is a driver, but one too old for this CuPy.

    CUDA gives the same error for that as for no driver at all, whose version it reports as 0.
    """
    try:
        version = cupy.cuda.runtime.driverGetVersion()  # 12040 for CUDA 12.4
        needed = cupy.cuda.driver.get_build_version() // 1000
    except Exception:
        return
    major, minor = version // 1000, version % 1000 // 10
    if 0 < major < needed:
        mend = f"{_TAKE_CUDA12}, or update the driver" if major == 12 else "Update the driver"
        raise BackendError(
            f"the NVIDIA driver runs CUDA up to {major}.{minor}, and this CuPy needs CUDA "
            f"{needed}. {mend}."
        ) from None


@contextlib.contextmanager
def failures_explained(device: str) -> Iterator[None]:
    """Blame any failure inside on that device, since CuPy's errors share no base class."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(f"{device} failed ({_one_line(error)}).") from error


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
