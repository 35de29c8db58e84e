"""Runs the numba kernels on the calling thread."""

import importlib
import platform
from functools import partial
from pathlib import Path

import numpy as np

from gpusync import records
from gpusync.cpu.state import LANES, make_cursor
from gpusync.engine import Fetch, Tick
from gpusync.job import make_job, make_output
from gpusync.settings import Settings

STEPS_PER_CALL = 2**22  # some tens of milliseconds

_FEWEST_IN_LANES = 4  # with fewer, running them one by one is faster than leaving lanes idle
_SMALL_N = 2**16  # below this, not by enough to be worth compiling a second kernel


class CpuEngine:
    backend = "cpu"

    @property
    def device(self) -> str:
        cpuinfo = Path("/proc/cpuinfo")
        for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
        return platform.processor() or platform.machine()

    def batch_size(self, settings: Settings, n: int, suggested: int) -> int:
        return max(suggested, LANES if settings.method == "lazy" else 1)

    def works_one_by_one(self, settings: Settings, n: int, replicas: int) -> bool:
        return _module_for(settings, n, replicas) != "lazy_lanes"

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        if settings.method == "voltage":
            return 16 * n
        # Lists are allocated for the worst case, but only the part in use takes memory. They
        # peak under N/50 entries; the models without a clock keep a tree of the same size.
        abreast = 1 if self.works_one_by_one(settings, n, replicas) else min(replicas, LANES)
        return abreast * (n // 50) * (4 if settings.has_clock else 9)

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        kernel = importlib.import_module(f"gpusync.cpu.{_module_for(settings, n, len(replicas))}")
        job = make_job(settings, n, replicas)
        out = make_output(settings, n, len(replicas), np.zeros)
        cursor, state = make_cursor(), kernel.make_state(n)
        reported = 0
        while cursor["row"] < len(replicas):
            kernel.advance(job, out, cursor, state, STEPS_PER_CALL)
            merges = int(cursor["row"] * job.merges[-1] + cursor["merges"])
            tick(merges - reported)
            reported = merges
        return partial(records.finish, out._asdict(), settings, n)


def _module_for(settings: Settings, n: int, replicas: int) -> str:
    if settings.method == "lazy" and (replicas >= _FEWEST_IN_LANES or n < _SMALL_N):
        return "lazy_lanes"
    return settings.kernel.name
