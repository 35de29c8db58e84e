"""One GPU. Every call into CuPy after discovery is here."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync.engines.cuda import sources


class Device:
    def __init__(self, cupy: Any, index: int) -> None:
        self._cupy, self._index = cupy, index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.name = f"GPU {index} ({properties['name'].decode(errors='replace')})"
        self.multiprocessors = properties["multiProcessorCount"]
        self.resident_threads = self.multiprocessors * properties["maxThreadsPerMultiProcessor"]
        self.out_of_memory = cupy.cuda.memory.OutOfMemoryError
        self._kernels: dict[str, Any] = {}
        with cupy.cuda.Device(index):
            # Non-blocking, so that one batch is copied back while the next one runs.
            self._compute = cupy.cuda.Stream(non_blocking=True)
            self._copy = cupy.cuda.Stream(non_blocking=True)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        """Makes the device and its stream current for this thread, as the calls below need."""
        # A new Device object each time: CuPy's cannot be shared between threads.
        with self._cupy.cuda.Device(self._index), self._compute:
            yield

    @contextlib.contextmanager
    def copying(self) -> Iterator[None]:
        with self._cupy.cuda.Device(self._index), self._copy:
            yield

    def free_bytes(self) -> int:
        pooled = self._cupy.get_default_memory_pool().free_bytes()
        return self._cupy.cuda.runtime.memGetInfo()[0] + pooled

    def zeros(self, shape: tuple[int, ...], dtype: str) -> Any:
        return self._cupy.zeros(shape, dtype)

    def empty(self, shape: tuple[int, ...], dtype: str) -> Any:
        return self._cupy.empty(shape, dtype)

    def upload(self, values: np.ndarray) -> Any:
        return self._cupy.asarray(values)

    def download(self, array: Any) -> np.ndarray:
        """Waits for all earlier work on the current stream."""
        return array.get()

    def kernel(self, name: str) -> Any:
        if name not in self._kernels:
            module = self._cupy.RawModule(code=sources.source_of(name), options=sources.OPTIONS)
            self._kernels[name] = module.get_function(sources.ENTRY_POINT)
        return self._kernels[name]
