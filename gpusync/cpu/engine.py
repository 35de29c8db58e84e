"""Runs the numba kernels on the calling thread."""

import importlib
import platform
from pathlib import Path

import numpy as np

from gpusync import records
from gpusync.cpu.job import CURSOR, Job, Output
from gpusync.engine import Tick
from gpusync.settings import Settings

STEPS_PER_CALL = 2**22  # some tens of milliseconds

_LANES = 8
_FEWEST_IN_LANES = 4  # with fewer, running them one by one is faster than leaving lanes idle
_SMALL_N = 2**16  # below this, not by enough to be worth compiling a second kernel
_TABULATED_SIZES = 4096


class CpuEngine:
    backend = "cpu"

    @property
    def device(self) -> str:
        cpuinfo = Path("/proc/cpuinfo")
        for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
        return platform.processor() or platform.machine()

    def batch_size(self, settings: Settings, n: int) -> int:
        return _LANES if settings.method == "lazy" else 1

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        if settings.method == "voltage":
            return 16 * n
        # Lists are allocated for the worst case, but only the part in use takes memory. They
        # peak under N/50 entries; the models without a clock keep a tree of the same size.
        abreast = min(replicas, _LANES) if _module_for(settings, n, replicas) == "lazy_lanes" else 1
        return abreast * (n // 50) * (4 if settings.has_clock else 9)

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> records.Records:
        kernel = importlib.import_module(f"gpusync.cpu.{_module_for(settings, n, len(replicas))}")
        job = _make_job(settings, n, replicas)
        out = _make_output(settings, n, len(replicas))
        cursor, state = np.zeros(1, CURSOR)[0], kernel.make_state(n)
        reported = 0
        while cursor["row"] < len(replicas):
            kernel.advance(job, out, cursor, state, STEPS_PER_CALL)
            merges = int(cursor["row"] * job.merges[-1] + cursor["merges"])
            tick(merges - reported)
            reported = merges
        return records.finish(out._asdict(), settings, n)


def _module_for(settings: Settings, n: int, replicas: int) -> str:
    if settings.method == "lazy" and (replicas >= _FEWEST_IN_LANES or n < _SMALL_N):
        return "lazy_lanes"
    return settings.kernel.name


def _make_job(settings: Settings, n: int, replicas: range) -> Job:
    bin_tops = records.bin_tops(n, settings.exact_bins)
    return Job(
        seed=np.uint64(settings.seed),
        stream=settings.kernel.stream,
        n=n,
        first_replica=replicas.start,
        replicas=len(replicas),
        coupling=settings.coupling or 0.0,
        window_size_cap=1 if settings.window == "fixed" else n,
        leak=settings.leak or 0.0,
        merges=np.array(settings.merges(n), np.int64),
        bin_tops=bin_tops,
        bin_of_size=np.searchsorted(bin_tops, np.arange(min(n, _TABULATED_SIZES) + 1)),
    )


def _make_output(settings: Settings, n: int, replicas: int) -> Output:
    unused = {
        "t": np.zeros((0, 0)),
        "voltage": np.zeros((0, 0, 0)),
        "cluster_size": np.zeros((0, 0, 0), np.int32),
    }
    used = {
        name: np.zeros((replicas, *field.shape), field.dtype)
        for name, field in records.fields(settings, n).items()
    }
    return Output(**(unused | used))
