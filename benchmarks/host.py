"""What the host can take from an engine, and how fast it joins stores."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from unittest.mock import patch

from benchmarks.measure import Rows, Timer, command, on_cpus, ratio, run_seconds, seconds_of
from gpusync.engines import backends
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.interface import Fetch, Tick
from gpusync.engines.records import Records
from gpusync.request.settings import Settings

N = 2000
# The flags, the replicas of a round (about 1 GB stored), and the most draws a replica.
_JOBS: dict[str, tuple[dict[str, Any], int, int]] = {
    "everything": ({}, 2**19, 2200),
    "--pool 256": ({"pool": 256}, 2**20, 400),
    "--record t": ({"record": "t"}, 2**22, 100),
}


class _CostlessEngine(CpuEngine):
    """Hands back real records, and computes them only the first time."""

    def __init__(self) -> None:
        self._ready: dict[int, Records] = {}

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        if len(replicas) not in self._ready:
            self._ready[len(replicas)] = super().compute(settings, n, replicas, tick)()
        return self._ready[len(replicas)].copy


def _replica_timer(engine: _CostlessEngine, cores: int, replicas: int, job: dict) -> Timer:
    def timer() -> float:
        with patch.object(backends, "CpuEngine", lambda: engine), on_cpus(cores):
            return run_seconds(n=N, replicas=replicas, threads=1, **job) / replicas

    return timer


def _plain_timer(replicas: int, job: dict) -> Timer:
    """What the disk alone needs for a replica's stored bytes: one file, flushed once."""
    sample = 2**14
    flags = (word for name, value in job.items() for word in (f"--{name}", value))
    stored = command("ensemble", "--n", N, "--replicas", sample, "--seed", 1, *flags).stored_bytes
    contents = os.urandom(stored)

    def write(file: BinaryIO) -> None:
        file.writelines([contents] * (replicas // sample))
        file.flush()
        os.fsync(file.fileno())

    def timer() -> float:
        with tempfile.TemporaryFile() as file:
            return seconds_of(partial(write, file)) / replicas

    return timer


def ceiling() -> Rows:
    """One engine that costs nothing, at N = 2,000. TMPDIR picks the disk."""
    for name, (job, replicas, most) in _JOBS.items():
        engine = _CostlessEngine()
        one, two = (_replica_timer(engine, cores, replicas, job) for cores in (1, 2))
        one()
        cost = ratio(one)
        rate = f"{cost} draws, {(N - 1) / cost.seconds:.1e} merges/s"
        yield f"{name}: a replica on one core", rate, f"≤ {most:,}"
        yield f"{name}: rate on two cores over one", str(ratio(one, two)), "≥ 1.7"
        yield (
            f"{name}: that rate over a plain write's",
            str(ratio(_plain_timer(replicas, job), two)),
            "",
        )


def merging() -> Rows:
    """gpusync merge of four parts at N = 2,000, start-up included."""
    peaks = []
    for replicas, rounds in (2**15, 3), (10 * 2**15, 1):
        with tempfile.TemporaryDirectory() as folder:
            parts = [Path(folder, f"{index}.zarr") for index in range(1, 5)]
            for index, part in enumerate(parts, 1):
                job = "--n", N, "--replicas", replicas, "--seed", 1, "--part", f"{index}/4"
                command("ensemble", *job, "--out", part)

            def merge(parts: list[Path] = parts) -> float:
                peaks.append(command("merge", *parts, "--out", "whole.zarr"))
                return peaks[-1].seconds

            found = ratio(merge, partial(_copy_and_verify, parts), rounds)
        yield (
            f"{replicas:,} replicas, over cp -r and verify",
            f"{found}, {found.seconds:.1f} s",
            "≤ 3",
        )
    memory = (
        f"{peaks[-1].peak_bytes / peaks[0].peak_bytes:.2f}, {peaks[-1].peak_bytes / 1e6:.0f} MB"
    )
    yield "memory at ten times the size", memory, "≤ 1.2"


def _copy_and_verify(parts: list[Path]) -> float:
    (copy := parts[0].with_name("copy")).mkdir()
    copying = seconds_of(lambda: subprocess.run(["cp", "-r", *parts, copy], check=True))
    shutil.rmtree(copy)
    return copying + sum(command("verify", part).seconds for part in parts)
