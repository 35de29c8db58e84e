"""The part of CuPy that gpusync calls, stricter than the real one about how it is called."""

import os
import subprocess
import threading
import weakref
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from support.host_cuda import toolchain

SHARED_LIMIT = 48 * 1024


class OutOfMemoryError(MemoryError):
    pass


@dataclass(frozen=True)
class Launch:
    device: int
    stream: object
    grid: int
    block: int
    shared_bytes: int


class FakeCupy:
    def __init__(self, build_folder):
        self.build_folder = build_folder
        self.devices, self.multiprocessors = 1, 2
        self.memory = self.reported_memory = 2**30
        self.sanitizer, self.edit = None, lambda source: source
        self.before_launch = self.before_download = lambda: None
        self.launches, self.failed_allocations = [], 0
        self._arrays, self._allocating = weakref.WeakSet(), threading.Lock()
        self._current = threading.local()
        runtime = SimpleNamespace(
            getDeviceCount=lambda: self.devices,
            getDeviceProperties=lambda index: {
                "name": b"host stand-in",
                "multiProcessorCount": self.multiprocessors,
                "maxThreadsPerMultiProcessor": 256,
            },
            memGetInfo=lambda: (self.reported_memory, self.memory),
        )
        self.cuda = SimpleNamespace(
            runtime=runtime,
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            Device=lambda index: _Current(self._current, "device", index),
            Stream=self._stream,
        )

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def zeros(self, shape, dtype):
        return self.asarray(np.zeros(shape, dtype))

    def empty(self, shape, dtype):
        garbage = np.full(np.prod(shape) * np.dtype(dtype).itemsize, 0xA5, np.uint8)
        return self.asarray(garbage.view(dtype).reshape(shape))

    def asarray(self, values):
        with self._allocating:
            if values.nbytes + sum(array.values.nbytes for array in self._arrays) > self.memory:
                self.failed_allocations += 1
                raise OutOfMemoryError
            array = _Array(self, values.copy())
            self._arrays.add(array)
        return array

    def RawModule(self, *, code, options):
        def get_function(name):
            assert f" {name}(" in code
            return _Kernel(self, self.edit(code), options)

        return SimpleNamespace(get_function=get_function)

    @property
    def current(self):
        device, stream = self._current.device, self._current.stream
        assert stream.device == device, "the stream belongs to another device"
        return device, stream

    def _stream(self, *, non_blocking):
        assert non_blocking
        stream = _Current(self._current, "stream", None)
        stream.value, stream.device = stream, self._current.device
        return stream


class _Current:
    def __init__(self, local, name, value):
        self.local, self.name, self.value = local, name, value

    def __enter__(self):
        assert not hasattr(self.local, self.name), f"a {self.name} is current already"
        setattr(self.local, self.name, self.value)

    def __exit__(self, *error):
        delattr(self.local, self.name)


class _Array:
    def __init__(self, cupy, values):
        self.cupy, self.values, self.device = cupy, values, cupy.current[0]

    def get(self):
        assert self.cupy.current[0] == self.device
        self.cupy.before_download()
        return self.values.copy()


class _Kernel:
    def __init__(self, cupy, source, options):
        self.cupy, self.source, self.device = cupy, source, cupy.current[0]
        self.compiled = toolchain.for_device(source, options, 80)
        self.shared_size_bytes = self.compiled.number("bytes smem")

    def __call__(self, grid, block, arguments, *, shared_mem):
        cupy, arrays = self.cupy, [value for value in arguments if isinstance(value, _Array)]
        assert {cupy.current[0], *(array.device for array in arrays)} == {self.device}
        assert block[0] <= self.widest_block
        assert shared_mem + self.shared_size_bytes <= SHARED_LIMIT
        assert list(map(_ptx_type, arguments)) == self.compiled.parameter_types
        cupy.launches.append(Launch(*cupy.current, *grid, *block, shared_mem))
        cupy.before_launch()
        run = subprocess.run(
            toolchain.for_host(self.source, cupy.sanitizer, cupy.build_folder),
            input=_numbers(*grid, *block, shared_mem) + b"".join(map(_encoded, arguments)),
            capture_output=True,
            env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1 symbolize=0"},
            timeout=120,
        )
        if run.returncode:
            raise RuntimeError(f"exit {run.returncode}: {run.stderr.decode()}")
        offset = 0
        for values in (array.values for array in arrays):
            values.flat = np.frombuffer(run.stdout, values.dtype, values.size, offset)
            offset += values.nbytes

    @property
    def widest_block(self):
        return int(self.compiled.ptx.split(".maxntid ")[1].split(",")[0])


def _ptx_type(value):
    if isinstance(value, _Array):
        return "u64"
    assert isinstance(value, np.generic), "CuPy would guess the width of a Python number"
    return f"{'f' if value.dtype.kind == 'f' else 'u'}{8 * value.itemsize}"


def _encoded(argument):
    is_array = isinstance(argument, _Array)
    values = argument.values if is_array else argument
    header = _numbers(is_array, ord(values.dtype.kind), values.itemsize, values.nbytes)
    return header + values.tobytes()


def _numbers(*numbers):
    return np.array(numbers, np.int64).tobytes()
