"""The real compilers: NVRTC for devices, and g++ for the host."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError

HERE = Path(__file__).parent
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # what CuPy adds to ours


def what_is_missing():
    try:
        discovery.nvrtc_version()
    except BackendError as error:
        return str(error)
    return None if shutil.which("g++") else "g++ is not installed."


def has_gpu():
    from cupy_backends.cuda.api import runtime

    try:
        return runtime.getDeviceCount() > 0
    except runtime.CUDARuntimeError:
        return False


@dataclass(frozen=True)
class DeviceCode:
    ptx: str
    log: str

    def number(self, unit):
        """A figure from the assembler's report, which leaves out those that are zero."""
        return sum(map(int, re.findall(rf"(\d+) {unit}", self.log)))

    @property
    def parameter_bytes(self):
        entry = re.search(r"\.entry advance\((.*?)\)", self.ptx, re.S)[1]
        (size,) = re.findall(r"\.b8 \w+\[(\d+)\]", entry)
        return int(size)


@cache
def for_device(source, options, architecture):
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    extra = f"-arch=sm_{architecture}", "--ptxas-options=-v"
    try:
        nvrtc.compileProgram(program, (*options, *CUPY_OPTIONS, *extra))
        assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
        return DeviceCode(nvrtc.getPTX(program).decode(), nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)


@cache
def for_host(source, sanitizer, folder):
    """The command that runs one launch of that source on the host."""
    build = Path(tempfile.mkdtemp(dir=folder))
    (build / "kernel.cu").write_text(source)
    # shim.h says why -Og. Fibers change stacks behind the back of a shadow stack.
    flags = ["-std=c++20", "-Og", "-ffp-contract=off", "-fcf-protection=none"]
    flags.append('-DKERNEL_FILE="kernel.cu"')
    if sanitizer:
        flags += [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all"]
    command = ["g++", *flags, "-I", build, HERE / "launch.cpp", "-o", build / "launch"]
    subprocess.run(command, check=True)
    # ThreadSanitizer cannot cope with the wide address randomisation of newer kernels.
    fixed_addresses = sanitizer and shutil.which("setarch") and _succeeds("setarch", "-R", "true")
    return ["setarch", "-R", build / "launch"] if fixed_addresses else [build / "launch"]


def _succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0
