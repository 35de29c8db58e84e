"""This checkout beside an earlier release, whose folder BENCHMARK_RELEASE names.

git worktree add ../release COMMIT
BENCHMARK_RELEASE=../release python -m benchmarks release
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Rows, Timer, ratio

_ROUNDS = 41  # five scatter by more than the 5% that is allowed
_REPLICAS = {"scrambler": 64, "additive": 32, "erdos-renyi": 32, "product-rule": 16}

# For each line that it reads, this runs a store of N = 128,000 and prints the CPU time of a merge.
_WORKER = """
import os, sys, tempfile, time, gpusync
assert os.path.samefile(gpusync.__path__[0], "gpusync")
for line in sys.stdin:
    model, replicas = line.split()
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        gpusync.run_ensemble(
            folder, n=128_000, replicas=replicas, model=model, seed=1,
            backend="cpu", threads=1, progress=False,
        )
        print((time.process_time() - started) / 128_000 / int(replicas), flush=True)
"""


def release() -> Rows:
    """The cost of a merge at N = 128,000 over its cost in an earlier release."""
    if not (folder := os.environ.get("BENCHMARK_RELEASE")):
        yield "every model", "not measured: BENCHMARK_RELEASE is not set", "≤ 1.05"
        return
    with _worker_in(Path(__file__).parents[1]) as here, _worker_in(Path(folder)) as there:
        for model, replicas in _REPLICAS.items():
            now, then = (_timer(worker, model, replicas) for worker in (here, there))
            yield model, str(ratio(now, then, _ROUNDS)), "≤ 1.05"


@contextlib.contextmanager
def _worker_in(checkout: Path) -> Iterator[subprocess.Popen[str]]:
    """A process that imports gpusync from that checkout. All of them share one core."""
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    with subprocess.Popen(command, cwd=checkout, stdin=pipe, stdout=pipe, text=True) as worker:
        os.sched_setaffinity(worker.pid, {min(os.sched_getaffinity(0))})
        yield worker


def _timer(worker: subprocess.Popen[str], model: str, replicas: int) -> Timer:
    """The seconds of a merge in that worker. A first run, which loads the kernel, is not timed."""

    def timer() -> float:
        assert worker.stdin is not None
        assert worker.stdout is not None
        print(model, replicas, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    timer()
    return timer
