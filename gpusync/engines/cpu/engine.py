"""Runs the numba kernels on the calling thread."""

import importlib
import platform
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.engines import passes, records
from gpusync.engines.cpu.state import make_cursor
from gpusync.engines.interface import Fetch, Tick
from gpusync.engines.kernel_arguments import make_job, make_output
from gpusync.errors import BackendError
from gpusync.request.settings import Settings

STEPS_PER_CALL = 2**22  # some tens of milliseconds
_FIRST_STEPS = 2**16  # short calls come first, so that a probe can be short

# Replicas that a kernel with lanes runs abreast, and their kind of float.
LANES = {"double": 8, "single": 16}
_REALS = {"double": np.float64, "single": np.float32}
_FEWEST_IN_LANES = 4  # with fewer, running them one by one is faster than leaving lanes idle
_SMALL_N = 2**16  # below this, not by enough to be worth compiling a second kernel


def kernel_module(name: str) -> Any:
    """The module of a CPU kernel. It is imported late, since a reader of stores needs no numba."""
    return importlib.import_module(f"gpusync.engines.cpu.{name}")


def require_compiler() -> None:
    """Refuse to go on if numba is switched off, since the kernels cannot run as plain Python."""
    from numba import config  # here, since it takes a while and readers of stores need none

    if config.DISABLE_JIT:
        raise BackendError("The kernels need numba's compiler. Unset NUMBA_DISABLE_JIT.")


class CpuEngine:
    """The engine of one CPU thread. engines/interface.py says what each of its members means."""

    backend, lockstep = "cpu", False

    def __init__(self) -> None:
        require_compiler()

    @property
    def versions(self) -> dict[str, str]:
        return {}

    @property
    def device(self) -> str:
        cpuinfo = Path("/proc/cpuinfo")
        for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
        return platform.processor() or platform.machine()

    def advice(self, settings: Settings) -> str | None:
        return None

    def batch_size(self, settings: Settings, n: int, suggested: int) -> int:
        return max(suggested, LANES[settings.precision] if settings.kernels.cpu.has_lanes else 1)

    def works_one_by_one(self, settings: Settings, n: int, replicas: int) -> bool:
        return _width_for(settings, n, replicas) == 1

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        abreast = min(replicas, _width_for(settings, n, replicas))
        return int(abreast * n * settings.kernels.cpu.bytes_an_oscillator)

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        return passes.compute(self._one_pass, settings, n, replicas, tick)

    def _one_pass(
        self, settings: Settings, n: int, replicas: range, tick: Tick, known: records.Records
    ) -> Fetch:
        kernel = kernel_module(settings.kernels.cpu.name)
        job = make_job(settings, n, replicas)
        out = make_output(records.zeroed(settings, n, replicas) | known)
        lanes = _width_for(settings, n, len(replicas)), _REALS[settings.precision]
        state = (
            kernel.make_state(n, *lanes) if settings.kernels.cpu.has_lanes else kernel.make_state(n)
        )
        cursor = make_cursor()
        budget, reported = min(_FIRST_STEPS, STEPS_PER_CALL), 0
        while cursor["row"] < len(replicas):
            kernel.advance(job, out, cursor, state, budget)
            budget = min(2 * budget, STEPS_PER_CALL)
            merges = int(cursor["row"] * job.goal + cursor["merges"])
            merges = max(reported, min(merges, len(replicas) * job.goal))  # the goal may be a guess
            tick(merges - reported)
            reported = merges
        return partial(records.finish, out._asdict(), settings, n)


def _width_for(settings: Settings, n: int, replicas: int) -> int:
    """How many of these replicas the kernel runs abreast."""
    is_worth_it = replicas >= _FEWEST_IN_LANES or n < _SMALL_N
    return LANES[settings.precision] if settings.kernels.cpu.has_lanes and is_worth_it else 1
