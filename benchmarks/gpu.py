"""The speed of a GPU. `python -m benchmarks.gpu` prints it as a table for the report of .ci/gpu.

With --tiny, the jobs are small enough for the tests' stand-in, and the figures mean nothing.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import gpusync
from benchmarks.measure import Rows, ratio, run_seconds, seconds_of
from gpusync.engines import backends, cost, machine
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.request import defaults
from gpusync.request.placement import Placement
from gpusync.request.settings import PRECISIONS, Settings, make_settings

N, COUNTS = 128_000, (64, 512, 4096, 65_536)
WHOLE_RUNS: dict[str, dict[str, Any]] = {
    "128,000 × 4,096": {"n": N, "replicas": 4096},
    "2,000 × 262,144, --pool 256": {"n": 2000, "replicas": 2**18, "pool": 256},
    "voltage, 4,000 × 2,048": {"n": 4000, "replicas": 2048, "method": "voltage"},
    "additive, 128,000 × 4,096": {"n": N, "replicas": 4096, "model": "additive"},
    "Erdős–Rényi, 128,000 × 4,096": {"n": N, "replicas": 4096, "model": "erdos-renyi"},
}
_CPU_SECONDS = 1.0  # the CPU's rate is taken from as many replicas as it does in about this time
_REAL_REPLICAS = 512  # of each N, which the costless stand-in hands back over and over
_HALVINGS = 3  # of the interval in which two kernels cross


def gpu(
    n: int = N, counts: Sequence[int] = COUNTS, runs: dict[str, dict[str, Any]] = WHOLE_RUNS
) -> Rows:
    """Merges a second on one GPU, and their ratio to those of all CPU cores."""
    try:
        (engine,) = backends.gpus(Placement("cuda"), make_settings(n=n, replicas=1), 1)
    except gpusync.BackendError as error:
        yield "every GPU figure", f"not measured, since no GPU works: {error}", ""
        return
    cores = f"{engine.multiprocessors} multiprocessors, against {machine.allowed_cpus()} CPUs"
    yield engine.device, cores, ""
    for precision in PRECISIONS:
        yield from _kernels(engine, n, counts, precision)
    for name, job in runs.items():
        run_seconds(**job, backend="cuda")  # compiles
        on_gpu = _rate(job, partial(run_seconds, backend="cuda"))
        yield f"run with store, {name}", _beside(on_gpu, _cpu_rate(job, run_seconds)), ""


def _kernels(engine: CudaEngine, n: int, counts: Sequence[int], precision: str) -> Rows:
    """Each kernel of the lazy method at each count, with no store, and where the kernels cross."""
    settings = make_settings(n=n, replicas=1, seed=1, precision=precision)
    forced = {kernel.name: engine.using(kernel) for kernel in settings.kernels.cuda}

    @cache
    def rates(count: int) -> dict[str, float]:
        return {name: _kernel_rate(one, settings, count) for name, one in forced.items()}

    def fastest(count: int) -> str:
        return max(rates(count), key=rates(count).__getitem__)

    for count in counts:
        on_cpu = _cpu_rate({"n": n, "replicas": count, "precision": precision}, _memory_seconds)
        for name, rate in rates(count).items():
            taken = ", as launched" if engine.kernel_for(settings, count).name == name else ""
            yield f"{name}.cu, {precision}, {n:,} × {count:,}", _beside(rate, on_cpu) + taken, ""
    yield f"the faster kernel, {precision}", crossing(fastest, counts, engine.multiprocessors), ""


def crossing(fastest: Callable[[int], str], counts: Sequence[int], multiprocessors: int) -> str:
    """In words, the last count of replicas at which another kernel becomes the fastest."""
    changes = [(low, high) for low, high in pairwise(counts) if fastest(low) != fastest(high)]
    if not changes:
        return f"{fastest(counts[0])}.cu at every count, so the kernels do not cross here"
    low, high = changes[-1]
    for _ in range(_HALVINGS):
        middle = round(math.sqrt(low * high))
        low, high = (middle, high) if fastest(middle) == fastest(low) else (low, middle)
    return (
        f"{fastest(low)}.cu at {low:,} replicas and {fastest(high)}.cu at {high:,}: they cross at "
        f"{low / multiprocessors:.0f} to {high / multiprocessors:.0f} a multiprocessor"
    )


def _kernel_rate(engine: CudaEngine, settings: Settings, count: int) -> float:
    """The merges a second of one batch, without its copy to the host, which a run overlaps."""
    n, fetches = settings.sizes[0], []
    batch = partial(engine.compute, replace(settings, replicas=count), n)
    batch(range(1), lambda merges: None)()  # compiles, and wakes the card
    seconds = seconds_of(lambda: fetches.append(batch(range(count), lambda merges: None)))
    fetches.pop()()  # frees the card's memory
    return count * settings.goal(n) / seconds


def _memory_seconds(**job: Any) -> float:
    return seconds_of(partial(gpusync.simulate, seed=1, backend="cpu", **job))


def _rate(job: dict[str, Any], seconds: Callable[..., float]) -> float:
    return job["replicas"] * make_settings(**job).goal(job["n"]) / seconds(**job)


def _cpu_rate(job: dict[str, Any], seconds: Callable[..., float]) -> float:
    """The merges a second of all cores. A long job is cut short, but still keeps them all busy."""
    full_vectors = 16 * machine.allowed_cpus()
    rounds = math.ceil(_CPU_SECONDS / (16 * cost.seconds(make_settings(**job), job["n"])))
    seconds(**job | {"replicas": min(job["replicas"], 16)})  # compiles
    return _rate(job | {"replicas": min(job["replicas"], rounds * full_vectors)}, seconds)


def _beside(rate: float, on_cpu: float) -> str:
    return f"{rate:.2e} merges/s, {rate / on_cpu:.3g} times the CPU's"


def first_run(rounds: int = 5) -> Rows:
    """The host's CPU time for the main job, with a stand-in for the GPU that costs nothing."""
    if not (find_spec("cupy") and shutil.which("g++")):
        yield "a first run over a later one", "not measured: the stand-in needs CuPy and g++", ""
        return
    with tempfile.TemporaryDirectory() as folder:
        main_job = make_settings(n=defaults.SIZES, replicas=_REAL_REPLICAS, seed=1)
        for n in main_job.sizes:
            real = CpuEngine().compute(main_job, n, range(_REAL_REPLICAS), lambda merges: None)()
            np.savez(Path(folder, f"{n}.npz"), **real)
        later = partial(_host_seconds, folder, Path(folder, "kept"))
        later()
        found = ratio(
            lambda: _host_seconds(folder, Path(tempfile.mkdtemp(dir=folder))), later, rounds
        )
    yield "a first run over a later one", f"{found}, {found.seconds:.1f} s", "≤ 1.5"


def _host_seconds(records: str, cache: Path) -> float:
    """Run `gpusync ensemble` with no flags, on those records and that cache of kernels."""
    repository = Path(__file__).parents[1]
    environment = {
        "PYTHONPATH": os.pathsep.join([str(repository), str(repository / "tests")]),
        "CUPY_CACHE_DIR": str(cache),
        "NUMBA_CACHE_DIR": str(cache),
        "CUDA_CACHE_DISABLE": "1",
    }
    command = [sys.executable, "-m", "support.on_stand_in", "--costless", records]
    command += ["gpusync", "ensemble"]
    with tempfile.TemporaryDirectory() as folder:
        ended = subprocess.run(
            command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
        )
    if ended.returncode or "Back end: cuda" not in ended.stderr:
        raise RuntimeError(f"The main job did not run on the stand-in:\n{ended.stderr}")
    return float(ended.stdout.rpartition("host seconds:")[2])


def main(arguments: list[str]) -> None:
    tiny_runs = {"200 × 16, --pool 4": {"n": 200, "replicas": 16, "pool": 4}}
    print("| what | result |\n|---|---|")
    for what, measured, _ in (
        gpu(300, (1, 4, 16, 64), tiny_runs) if "--tiny" in arguments else gpu()
    ):
        print(f"| {what} | {measured} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
