"""The CUDA runtime and driver, as far as CuPy calls them here, and stricter than the real ones."""

import ctypes
import mmap
import os
import threading
from dataclasses import dataclass
from itertools import count

from cupy_backends.cuda.api import driver, runtime

from support.host_cuda import rewiring
from support.host_cuda.launching import Launcher

ARCHITECTURES = (80, 90, 75, 70)  # by device, and fixed, since CuPy remembers them
_NO_MEMORY, _UNAVAILABLE, _NO_DEVICE, _NO_SUCH_DEVICE = 2, 46, 100, 101
_TO_HOST = 2
_POISONED_BYTES = 2**24  # more than this would take real memory for nothing


@dataclass
class Allocation:
    device: int
    memory: mmap.mmap


def install(folder, devices=1):
    """Gives this process GPUs that run on the host. Call it before CuPy is imported."""
    os.environ.setdefault("CUPY_CACHE_DIR", str(folder))
    stand_in = StandIn(folder)
    stand_in.reset(devices)
    import cupy

    cupy.RawModule = stand_in.launcher.watched(cupy.RawModule)
    return stand_in


class StandIn:
    """A machine with GPUs, whose methods in camel case replace CUDA's functions."""

    def __init__(self, folder):
        self._folder, self._real_count = folder, runtime.getDeviceCount
        self._thread, self._handles, self._lock = threading.local(), count(16), threading.RLock()
        self.allocations, self.streams, self.modules, self._pinned = {}, {}, {}, {}
        self.reset(devices=0)
        rewiring.rewire(
            {
                (module, name): getattr(self, name)
                for module in (runtime, driver)
                for name in vars(StandIn)
                if name in module.__pyx_capi__
            },
            folder,
        )

    def reset(self, devices):
        self.devices, self.multiprocessors, self.threads_each = devices, 2, 256
        self.single_over_double, self.driver_version = 2, 13000
        self.memory, self.reported_memory = 2**30, None
        self.opened, self.held_by_others, self.failed_allocations = set(), set(), 0
        self.before_download = lambda: None
        self.launcher = Launcher(self, self._folder)

    def used(self, device):
        return sum(
            len(one.memory) for one in list(self.allocations.values()) if one.device == device
        )

    def bytes_at(self, pointer, size):
        """A view of memory on the current device."""
        for start, one in list(self.allocations.items()):
            if start <= pointer and pointer + size <= start + len(one.memory):
                assert one.device == self._open(), "the memory belongs to another device"
                return memoryview(one.memory)[pointer - start :][:size]
        raise AssertionError("not device memory")

    def require_own_stream(self, stream):
        assert self.streams.get(stream) == self._open(), "not a stream of the current device"

    def _open(self, device=None):
        """As in CUDA 12, nearly any call makes a context on the thread's device."""
        device = self.getDevice() if device is None else device
        if device in self.held_by_others or device >= self.devices:
            raise runtime.CUDARuntimeError(
                _UNAVAILABLE if device < self.devices else _NO_SUCH_DEVICE
            )
        self.opened.add(device)
        return device

    def getDeviceCount(self):
        if not self.devices:
            self._real_count()  # raises CUDA's own error where there is no driver
            raise runtime.CUDARuntimeError(_NO_DEVICE)
        return self.devices

    def getDevice(self):
        return getattr(self._thread, "device", 0)

    def setDevice(self, device):
        self._thread.device = self._open(device)

    def _ensure_context(self):
        self._open()

    def getDeviceProperties(self, device):
        return {
            "name": b"host stand-in",
            "major": ARCHITECTURES[device] // 10,
            "minor": ARCHITECTURES[device] % 10,
            "multiProcessorCount": self.multiprocessors,
        }

    def deviceGetAttribute(self, attribute, device):
        major, minor = divmod(ARCHITECTURES[device], 10)
        return {75: major, 76: minor, 87: self.single_over_double}.get(attribute, 0)

    def driverGetVersion(self):
        return self.driver_version

    def memGetInfo(self):
        return (self.reported_memory or self.memory) - self.used(self._open()), self.memory

    def malloc(self, size):
        with self._lock:
            device = self._open()
            if self.used(device) + size > self.memory:
                self.failed_allocations += 1
                raise runtime.CUDARuntimeError(_NO_MEMORY)
            memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
            memory.write(b"\xa5" * min(size, _POISONED_BYTES))
            pointer = ctypes.addressof(ctypes.c_char.from_buffer(memory))
            self.allocations[pointer] = Allocation(device, memory)
            return pointer

    def free(self, pointer):
        self.opened.add(self.getDevice())
        del self.allocations[pointer]

    def hostAlloc(self, size, flags):
        memory = ctypes.create_string_buffer(size)
        self._pinned[ctypes.addressof(memory)] = memory
        return ctypes.addressof(memory)

    def freeHost(self, pointer):
        del self._pinned[pointer]

    def memsetAsync(self, pointer, value, size, stream):
        self.require_own_stream(stream)
        self.bytes_at(pointer, size)
        ctypes.memset(pointer, value, size)

    def memcpyAsync(self, target, source, size, kind, stream):
        self.require_own_stream(stream)
        self.bytes_at(source if kind == _TO_HOST else target, size)
        if kind == _TO_HOST:
            self._thread.copying_on = stream
            self.before_download()
        ctypes.memmove(target, source, size)

    @property
    def copying_on(self):
        return self._thread.copying_on

    def streamCreateWithPriority(self, flags, priority):
        assert flags == runtime.streamNonBlocking
        self.streams[stream := next(self._handles)] = self._open()
        return stream

    def streamDestroy(self, stream):
        del self.streams[stream]

    def streamSynchronize(self, stream):
        self.require_own_stream(stream)

    def streamIsCapturing(self, stream):
        return 0

    def moduleLoadData(self, image):
        flags = int.from_bytes(image[48:52], "little")  # of the ELF header, in either layout
        built_for = flags & 255 if image[8] < 8 else flags >> 8 & 255
        assert built_for == ARCHITECTURES[self._open()], "compiled for another device"
        self.modules[module := next(self._handles)] = self._open()
        return module

    def moduleUnload(self, module):
        del self.modules[module]

    def moduleGetFunction(self, module, name):
        assert name == "advance"
        return module

    def funcGetAttribute(self, attribute, function):
        return self.launcher.attribute(attribute)

    def occupancyMaxActiveBlocksPerMultiprocessor(self, function, block, shared_bytes):
        assert self.modules[function] == self._open(), "the kernel belongs to another device"
        return min(self.threads_each, self.launcher.threads_that_registers_allow()) // block

    def launchKernel(self, function, *geometry_and_arguments):
        assert self.modules[function] == self._open(), "the kernel belongs to another device"
        self.launcher.launch(self._open(), *geometry_and_arguments)
