"""Runs batches on one GPU, in launches short enough for Ctrl-C and a display's watchdog."""

import copy
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpusync.engines import machine, passes, records
from gpusync.engines.cuda import arguments
from gpusync.engines.cuda.device import Device, DeviceFullError
from gpusync.engines.cuda.discovery import failures_explained
from gpusync.engines.cuda.geometry import CURSOR_FIELDS, Geometry, geometry_of, state_bytes, words
from gpusync.engines.interface import Fetch, Tick
from gpusync.engines.kernel_arguments import make_job
from gpusync.errors import BackendError
from gpusync.models.cuda_kernels import CudaKernel
from gpusync.request.settings import Settings

# Steps a replica in one launch. The budget starts low and follows the measured time.
FIRST_BUDGET, MAX_BUDGET = 2**8, 2**18
_LAUNCH_SECONDS = 0.1

_POOR_RATIO = 8  # cards for computing report 2 or 3, and the others 32 or 64
_DEVICE_SHARE = 0.8
_HOST_SHARE = 1 / 16  # for one batch's records: each GPU has two, and there may be several GPUs

# Tries an engine that is held to one kernel, and raises if it must not be used for those settings.
Check = Callable[["CudaEngine", Settings], None]


class CudaEngine:
    """The engine of one GPU. Each kernel must pass `check`, if given, before its first batch."""

    backend, lockstep = "cuda", True

    def __init__(self, gpu: Device, check: Check | None = None) -> None:
        self._gpu, self.device = gpu, gpu.name
        self.versions, self.multiprocessors = gpu.versions, gpu.multiprocessors
        self._forced: CudaKernel | None = None
        self._check, self._checking = check, threading.Lock()
        self._passed: set[tuple[str, str]] = set()  # kernels, with their precision

    def using(self, kernel: CudaKernel) -> "CudaEngine":
        """An engine on the same device that takes this kernel, whatever the size of a batch."""
        held = copy.copy(self)
        held._forced = kernel
        return held

    def kernel_for(self, settings: Settings, replicas: int) -> CudaKernel:
        """The kernel that a batch of so many replicas gets. Asking compiles nothing."""
        each = replicas / self.multiprocessors
        return self._forced or next(k for k in settings.kernels.cuda if each <= k.most_replicas)

    def prepare(self, settings: Settings, replicas: int) -> None:
        """Check the kernel of a batch of so many replicas now, unless it has passed already."""
        kernel = self.kernel_for(settings, replicas)
        with self._checking, failures_explained(self.device):
            if self._check and (kernel.name, settings.precision) not in self._passed:
                self._check(CudaEngine(self._gpu).using(kernel), settings)
                self._passed.add((kernel.name, settings.precision))

    def advice(self, settings: Settings) -> str | None:
        ratio = self._gpu.single_over_double
        if ratio < _POOR_RATIO or settings.precision == "single" or not settings.kernels.has_single:
            return None
        return (
            f"{self.device} reports that it does arithmetic {ratio} times faster in single "
            "precision than in double. --precision single uses that, and changes t by a few "
            "parts in 10^9. It needs a store of its own."
        )

    def batch_size(self, settings: Settings, n: int, suggested: int) -> int:
        """One whole wave, as far as the device's memory and the host's allow.

        The wave is that of the kernel which `settings.replicas` call for. No other is compiled.
        """
        with failures_explained(self.device):
            most = self._replicas_in_memory(settings, n)
            kernel = self.kernel_for(settings, min(most, settings.replicas))
            return min(most, self._gpu.computing(partial(self._wave, kernel, settings, n)))

    def _replicas_in_memory(self, settings: Settings, n: int) -> int:
        free = self._gpu.computing(self._gpu.free_bytes)
        state = max(state_bytes(kernel.workspace, n) for kernel in settings.kernels.cuda)
        recorded = records.replica_bytes(settings, n)
        if state + recorded > free:
            raise self._too_large(n)
        # The last batch's records are still there, being copied, while this one runs.
        by_device = _DEVICE_SHARE * free / (state + 2 * recorded)
        by_host = _HOST_SHARE * machine.free_memory() / recorded
        return max(1, int(min(by_device, by_host)))

    def works_one_by_one(self, settings: Settings, n: int, replicas: int) -> bool:
        return False

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        return 8 * len(CURSOR_FIELDS) * replicas

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        self.prepare(settings, len(replicas))
        try:
            return passes.compute(self._one_pass, settings, n, replicas, tick)
        except DeviceFullError:
            return self._compute_in_halves(settings, n, replicas, tick)

    def _one_pass(
        self, settings: Settings, n: int, replicas: range, tick: Tick, known: records.Records
    ) -> Fetch:
        with failures_explained(self.device):
            simulate = partial(self._simulate, settings, n, replicas, tick, known)
            on_device = self._gpu.computing(simulate)

        def download() -> records.Records:
            return {name: self._gpu.download(array) for name, array in on_device.items()}

        def fetch() -> records.Records:
            with failures_explained(self.device):
                try:
                    return records.finish(self._gpu.copying(download), settings, n)
                finally:
                    self._gpu.discard(on_device)

        return fetch

    def _compute_in_halves(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        middle, fields = len(replicas) // 2, records.fields(settings, n)
        if middle == 0:
            raise self._too_large(n) from None
        whole = records.zeroed(settings, n, replicas)
        for half in replicas[:middle], replicas[middle:]:
            records.gather(whole, replicas, self.compute(settings, n, half, tick)(), half, fields)
        return lambda: whole

    def _simulate(
        self, settings: Settings, n: int, replicas: range, tick: Tick, known: records.Records
    ) -> dict[str, Any]:
        """Launch a batch's kernel until all replicas are done. The records stay on the device."""
        gpu, job, rows = self._gpu, make_job(settings, n, replicas), len(replicas)
        kernel = self.kernel_for(settings, rows)
        launch, geometry = self._compiled(kernel, settings, n)
        out = records.zeroed(settings, n, replicas, gpu.zeros)
        out |= {name: gpu.upload(values) for name, values in known.items()}
        cursors = gpu.zeros((len(CURSOR_FIELDS), rows), "int64")
        given = {
            "job": {
                name: gpu.upload(value) if isinstance(value, np.ndarray) else value
                for name, value in job._asdict().items()
            },
            "out": out,
            "cursors": cursors,
            "integers": gpu.empty((rows * words(kernel.workspace.integers, n),), "int32"),
            "reals": gpu.empty((rows * words(kernel.workspace.reals, n),), "float64"),
            "uses_shared": geometry.shared_bytes > 0,
        }
        grid, block = geometry.grid_and_block(rows, gpu.multiprocessors)
        budget, reported = FIRST_BUDGET, 0
        while True:
            started = time.perf_counter()
            struct = arguments.packed(given | {"budget": budget})
            launch((grid,), (block,), (struct,), shared_mem=geometry.shared_bytes)
            cursor = dict(zip(CURSOR_FIELDS, gpu.download(cursors), strict=True))
            budget = _next_budget(budget, time.perf_counter() - started)
            finished = cursor["is_done"] > 0
            merges = int(np.where(finished, job.goal, np.minimum(cursor["merges"], job.goal)).sum())
            tick(merges - reported)
            reported = merges
            if finished.all():
                return out

    def _compiled(self, kernel: CudaKernel, settings: Settings, n: int) -> tuple[Any, Geometry]:
        """CuPy's function that launches the kernel, and the blocks to launch it with."""
        function = self._gpu.kernel(kernel.name, settings.precision)
        return function, geometry_of(kernel, n, function.shared_size_bytes)

    def _wave(self, kernel: CudaKernel, settings: Settings, n: int) -> int:
        """How many replicas the device can run at once."""
        function, geometry = self._compiled(kernel, settings, n)
        threads = self._gpu.resident_threads(function, geometry.full_block, geometry.shared_bytes)
        return threads // geometry.threads_per_replica

    def _too_large(self, n: int) -> BackendError:
        return BackendError(
            f"{self.device} has too little free memory for one replica of N = {n:,}. "
            "Use --backend cpu."
        )


def _next_budget(budget: int, seconds: float) -> int:
    """The steps for the next launch, given that the last one took so long for `budget` steps."""
    factor = min(4.0, _LAUNCH_SECONDS / max(seconds, 1e-6))
    # Never down to a few steps, where a launch's fixed cost would be all there is.
    return min(MAX_BUDGET, max(FIRST_BUDGET, int(budget * factor)))
