"""A launch: checked against the kernel's PTX, and then run by its host build."""

import ctypes
import io
import os
import subprocess
import threading
from dataclasses import dataclass

import numpy as np

from gpusync.engines.cuda import arguments
from gpusync.engines.cuda.geometry import CURSOR_FIELDS
from support.host_cuda import toolchain

SHARED_LIMIT = 48 * 1024
_SHARED_SIZE_BYTES = 1  # a CUfunction_attribute


@dataclass(frozen=True)
class Launch:
    device: int
    stream: int
    grid: int
    block: int
    shared_bytes: int


class Launcher:
    """The stand-in's kernel launches. Tests may set `sanitizer`, `edit`, `before_launch`, `run`."""

    def __init__(self, stand_in, folder):
        self._stand_in, self._folder, self._call = stand_in, folder, threading.local()
        self.sanitizer = None
        self.edit = lambda source: source  # changes what the host build runs, to plant a fault
        self.before_launch, self.launches = lambda: None, []
        self.run = self._run_on_host  # takes the launch, the struct, and its arrays by offset

    def watched(self, real_module):
        """CuPy's RawModule. The driver sees only bytes, so this notes source and arguments."""
        call, launcher = self._call, self

        class Kernel:
            def __init__(self, module, name):
                self.real, self.module = module.real.get_function(name), module

            @property
            def shared_size_bytes(self):
                call.module = self.module
                return self.real.shared_size_bytes

            @property
            def kernel(self):
                call.module = self.module
                return self.real.kernel

            def __call__(self, grid, block, arguments, **options):
                call.module, call.arguments = self.module, arguments
                try:
                    self.real(grid, block, arguments, **options)
                finally:
                    del call.arguments

        class Module:
            def __init__(self, *, code, options):
                self.real = real_module(code=code, options=options)
                self.source, self.host_source, self.options = code, launcher.edit(code), options

            def get_function(self, name):
                return Kernel(self, name)

        return Module

    def _compiled(self):
        return toolchain.for_device(self._call.module.source, self._call.module.options, 80)

    def attribute(self, attribute):
        assert attribute == _SHARED_SIZE_BYTES
        return self._compiled().number("bytes smem")

    def threads_that_registers_allow(self):
        """A multiprocessor has 65,536, and hands them out eight at a time."""
        return 2**16 // (-(-self._compiled().number("registers") // 8) * 8)

    def launch(self, device, grid, y, z, block, block_y, block_z, shared, stream, pointers, extra):
        compiled = self._compiled()
        self._stand_in.require_own_stream(stream)
        assert (y, z, block_y, block_z, extra) == (1, 1, 1, 1, 0)
        assert block <= int(compiled.ptx.split(".maxntid ")[1].split(",")[0])
        assert shared + compiled.number("bytes smem") <= SHARED_LIMIT
        (argument,) = self._call.arguments
        assert argument.nbytes == compiled.parameter_bytes, "not the size that the kernel takes"
        struct = ctypes.string_at(ctypes.c_void_p.from_address(pointers).value, argument.nbytes)
        self.launches.append(launch := Launch(device, stream, grid, block, shared))
        self.before_launch()
        self.run(launch, struct, self._arrays_in(struct))

    def _arrays_in(self, struct):
        """A pointer is a word that holds the address of an allocation."""
        allocations = dict(self._stand_in.allocations)
        return {
            8 * place: self._stand_in.bytes_at(word, len(allocations[word].memory))
            for place, word in enumerate(np.frombuffer(struct, np.uint64).tolist())
            if word in allocations
        }

    def _run_on_host(self, launch, struct, arrays):
        pieces = [_numbers(launch.grid, launch.block, launch.shared_bytes, len(struct)), struct]
        pieces.append(_numbers(len(arrays)))
        for offset, array in arrays.items():
            pieces += [_numbers(offset, len(array)), array]
        run = subprocess.run(
            toolchain.for_host(self._call.module.host_source, self.sanitizer, self._folder),
            input=b"".join(pieces),
            capture_output=True,
            env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1 symbolize=0"},
            timeout=120,
        )
        if run.returncode:
            raise RuntimeError(f"exit {run.returncode}: {run.stderr.decode()}")
        results = io.BytesIO(run.stdout)
        for array in arrays.values():
            results.readinto(array)


def finish_at_once(launch, struct, arrays):
    """Takes the place of `Launcher.run` where no result matters: it only marks all as done."""
    offset = arguments.layout().fields["cursors"][1]
    cursors = np.frombuffer(arrays[offset], np.int64).reshape(len(CURSOR_FIELDS), -1)
    cursors[CURSOR_FIELDS.index("is_done")] = 1


def _numbers(*numbers):
    return np.array(numbers, np.int64).tobytes()
