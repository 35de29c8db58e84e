"""A launch: checked against the kernel's PTX, and then run by its host build."""

import ctypes
import os
import subprocess
import threading
from dataclasses import dataclass

import numpy as np

from support.host_cuda import toolchain

SHARED_LIMIT = 48 * 1024
_SHARED_SIZE_BYTES = 1  # a CUfunction_attribute
_SCALAR, _ARRAY, _NULL = range(3)


@dataclass(frozen=True)
class Launch:
    device: int
    stream: int
    grid: int
    block: int
    shared_bytes: int


class Launcher:
    def __init__(self, stand_in, folder):
        self._stand_in, self._folder, self._call = stand_in, folder, threading.local()
        self.sanitizer, self.edit = None, lambda source: source
        self.before_launch, self.launches = lambda: None, []
        self.run = self._run_on_host  # takes the launch, and each argument as a NumPy value

    def watched(self, real_module):
        """CuPy's RawModule. The driver sees only bytes, so this notes the source and the types."""
        call, launcher = self._call, self

        class Kernel:
            def __init__(self, module, name):
                self.real, self.module = module.real.get_function(name), module

            @property
            def shared_size_bytes(self):
                call.module = self.module
                return self.real.shared_size_bytes

            def __call__(self, grid, block, arguments, **options):
                call.module, call.arguments = self.module, arguments
                try:
                    self.real(grid, block, arguments, **options)
                finally:
                    del call.arguments

        class Module:
            def __init__(self, *, code, options):
                self.real = real_module(code=code, options=options)
                self.source, self.options = launcher.edit(code), options

            def get_function(self, name):
                return Kernel(self, name)

        return Module

    def _compiled(self):
        return toolchain.for_device(self._call.module.source, self._call.module.options, 80)

    def attribute(self, attribute):
        assert attribute == _SHARED_SIZE_BYTES
        return self._compiled().number("bytes smem")

    def launch(self, device, grid, y, z, block, block_y, block_z, shared, stream, pointers, extra):
        compiled, arguments = self._compiled(), self._call.arguments
        self._stand_in.require_own_stream(stream)
        assert (y, z, block_y, block_z, extra) == (1, 1, 1, 1, 0)
        assert block <= int(compiled.ptx.split(".maxntid ")[1].split(",")[0])
        assert shared + compiled.number("bytes smem") <= SHARED_LIMIT
        assert list(map(_ptx_type, arguments)) == compiled.parameter_types
        addresses = (ctypes.c_void_p * len(arguments)).from_address(pointers)
        values = list(map(self._as_passed, arguments, addresses))
        self.launches.append(launch := Launch(device, stream, grid, block, shared))
        self.before_launch()
        self.run(launch, values)

    def _as_passed(self, argument, address):
        """From the bytes that CuPy handed to the driver."""
        if isinstance(argument, np.generic):
            return np.frombuffer(ctypes.string_at(address, argument.itemsize), argument.dtype)[0]
        pointer = ctypes.c_void_p.from_address(address).value
        memory = self._stand_in.bytes_at(pointer, argument.nbytes) if argument.size else bytearray()
        return np.frombuffer(memory, argument.dtype)

    def _run_on_host(self, launch, values):
        header = _numbers(launch.grid, launch.block, launch.shared_bytes)
        run = subprocess.run(
            toolchain.for_host(self._call.module.source, self.sanitizer, self._folder),
            input=header + b"".join(map(_encoded, values)),
            capture_output=True,
            env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1 symbolize=0"},
            timeout=120,
        )
        if run.returncode:
            raise RuntimeError(f"exit {run.returncode}: {run.stderr.decode()}")
        offset = 0
        for array in (value for value in values if isinstance(value, np.ndarray)):
            array[:] = np.frombuffer(run.stdout, array.dtype, array.size, offset)
            offset += array.nbytes


def _ptx_type(value):
    if hasattr(value, "device") and not isinstance(value, np.generic):
        return "u64"
    assert isinstance(value, np.generic), "CuPy would guess the width of a Python number"
    return f"{'f' if value.dtype.kind == 'f' else 'u'}{8 * value.itemsize}"


def _encoded(value):
    may_be_null = value.dtype == np.uint64 and value.ndim == 0 and value == 0
    form = _ARRAY if value.ndim else _NULL if may_be_null else _SCALAR
    return _numbers(form, ord(value.dtype.kind), value.itemsize, value.nbytes) + value.tobytes()


def _numbers(*numbers):
    return np.array(numbers, np.int64).tobytes()
