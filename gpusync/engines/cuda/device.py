"""One GPU. Every call into CuPy after discovery is here, on two threads of the device's own.

Making a device current opens it, and so does going back to the one before, which is GPU 0 on a new
thread. These threads never go back, and the caller's thread is never touched.
"""

import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from gpusync.engines.cuda import discovery, sources
from gpusync.errors import BackendError

Result = TypeVar("Result")

_ALLOCATION_FAILED = 2  # cudaErrorMemoryAllocation


class DeviceFullError(BackendError):
    """An allocation failed. A smaller batch may still fit."""


class Device:
    """One GPU: its properties, its memory and its compiled kernels."""

    def __init__(self, cupy: Any, index: int) -> None:
        self._cupy, self._index = cupy, index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.name = f"GPU {index} ({properties['name'].decode(errors='replace')})"
        self.architecture = 10 * properties["major"] + properties["minor"]
        self.multiprocessors = properties["multiProcessorCount"]
        ratio = cupy.cuda.runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio
        self.single_over_double: int = cupy.cuda.runtime.deviceGetAttribute(ratio, index)
        driver = cupy.cuda.runtime.driverGetVersion()  # as the newest CUDA that it runs
        self.versions = {
            "cupy": cupy.__version__,
            "nvrtc": "{}.{}".format(*discovery.nvrtc_version()),
            "cuda_driver": f"{driver // 1000}.{driver % 1000 // 10}",
        }
        self._kernels: dict[tuple[str, str], Any] = {}
        self._own, self._busy = threading.local(), threading.Lock()
        # Two, so that one batch is copied back while the next one runs.
        self._computer = ThreadPoolExecutor(1, "gpusync-launch")
        self._copier = ThreadPoolExecutor(1, "gpusync-copy")

    def computing(self, work: Callable[[], Result]) -> Result:
        """Do some work on the thread that launches kernels, and return its result.

        The methods that allocate, copy or compile may be called only by such work, or by `copying`.
        """
        with self._busy:
            return self._computer.submit(self._with_own_stream, work).result()

    def copying(self, work: Callable[[], Result]) -> Result:
        """Do some work on the thread that copies results back, and return its result."""
        return self._copier.submit(self._with_own_stream, work).result()

    def discard(self, arrays: dict[str, Any]) -> None:
        """Free those arrays between two batches, since freeing waits for any kernel that runs."""
        freed = self._computer.submit(arrays.clear)
        if not self._busy.locked():
            freed.result()

    def free_bytes(self) -> int:
        return self._cupy.cuda.runtime.memGetInfo()[0]

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """A new array, straight from the driver. CuPy's pool would keep the memory afterwards."""
        cuda = self._cupy.cuda
        try:
            with cuda.using_allocator(lambda size: cuda.MemoryPointer(cuda.Memory(size), 0)):
                return self._cupy.empty(shape, dtype)
        except cuda.runtime.CUDARuntimeError as error:
            if error.status == _ALLOCATION_FAILED:
                raise DeviceFullError(f"{self.name} is out of memory.") from None
            raise

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        array = self.empty(shape, dtype)
        array.data.memset_async(0, array.nbytes)
        return array

    def upload(self, values: np.ndarray) -> Any:
        array = self.empty(values.shape, values.dtype)
        array.set(values)
        return array

    def download(self, array: Any) -> np.ndarray:
        """Copy an array to the host, once all earlier work on the current stream is done."""
        return array.get()

    def kernel(self, name: str, precision: str) -> Any:
        """CuPy's function that launches kernels/<name>.cu, which is compiled at the first call."""
        if (name, precision) not in self._kernels:
            code = sources.source_of(name, precision)
            module = self._cupy.RawModule(code=code, options=sources.OPTIONS)
            self._kernels[name, precision] = module.get_function(sources.ENTRY_POINT)
        return self._kernels[name, precision]

    def resident_threads(self, kernel: Any, block: int, shared_bytes: int) -> int:
        """How many threads the kernel's registers and shared memory let run at once."""
        ask = self._cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor
        return max(1, ask(kernel.kernel.ptr, block, shared_bytes)) * block * self.multiprocessors

    def _with_own_stream(self, work: Callable[[], Result]) -> Result:
        if not hasattr(self._own, "stream"):
            self._cupy.cuda.Device(self._index).use()
            self._own.stream = self._cupy.cuda.Stream(non_blocking=True).use()
        try:
            return work()
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # frees their arrays, here and now
            raise
