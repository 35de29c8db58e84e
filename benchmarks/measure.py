"""Clocks and gauges."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import gpusync
from gpusync.request.settings import make_settings

ROUNDS = 5
Rows = Iterator[tuple[str, str, str]]  # what, as measured, and its target

Timer = Callable[[], float]  # does some work, and returns the seconds that one unit of it took


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def draw(samples: int = 200) -> float:
    """The unit: NumPy's time for one exponential variate."""
    fill = partial(np.random.default_rng(1).standard_exponential, out=np.empty(100_000))
    return statistics.median(seconds_of(fill) for _ in range(samples)) / 100_000


@dataclass(frozen=True)
class Ratio:
    rounds: list[float]
    seconds: float  # the numerator's median

    def __str__(self) -> str:
        median, low, high = (f(self.rounds) for f in (statistics.median, min, max))
        form = ",.0f" if median >= 100 else ".2f"
        return f"{median:{form}} ({low:{form}} to {high:{form}})"


def ratio(top: Timer, bottom: Timer = draw, rounds: int = ROUNDS) -> Ratio:
    """Each round of `top` is set against `bottom` just before and after, as machines drift."""
    before, ratios, tops = bottom(), [], []
    for _ in range(rounds):
        tops.append(top())
        after = bottom()
        ratios.append(2 * tops[-1] / (before + after))
        before = after
    return Ratio(ratios, statistics.median(tops))


@contextlib.contextmanager
def on_cpus(count: int) -> Iterator[None]:
    """Confines every thread, so that writing the store cannot borrow an idle core."""
    allowed = os.sched_getaffinity(0)

    def confine(cpus: set[int]) -> None:
        for thread in psutil.Process().threads():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, cpus)

    confine(set(sorted(allowed)[:count]))
    try:
        yield
    finally:
        confine(allowed)


def run_seconds(**job: Any) -> float:
    """A whole run into a new store, in this process."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"seed": 1, "backend": "cpu", "progress": False} | job
        return seconds_of(lambda: gpusync.run_ensemble(Path(folder, "run.zarr"), **options))


def merge_timer(n: int, replicas: int, threads: int = 1, **job: Any) -> Timer:
    """Seconds a merge a core, store included. The kernel is loaded first."""
    merges = replicas * make_settings(n=n, replicas=replicas, **job).goal(n)
    brief = {name: 0.0001 for name in ("p", "t") if name in job} or {"p": 0.0001, "from_jump": None}
    run_seconds(n=n, replicas=min(replicas, 8 * threads), threads=threads, **job | brief)

    def timer() -> float:
        with on_cpus(threads):
            return threads * run_seconds(n=n, replicas=replicas, threads=threads, **job) / merges

    return timer


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: float
    stored_bytes: int
    files: int


def command(*arguments: object, **environment: str) -> Usage:
    """The command line in a new process and a new folder, start-up included."""
    # The child reports its own peak: the one from wait4 would count this process's memory too.
    script = (
        "import atexit, sys\nfrom gpusync.cli import main\n"
        "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr))\nmain()"
    )
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        stderr = subprocess.run(
            [sys.executable, "-c", script, *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        seconds = time.perf_counter() - started
        sizes = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
    peak = 1024 * int(stderr.split("VmHWM:")[1].split()[0])
    return Usage(seconds, peak, sum(sizes), len(sizes))
