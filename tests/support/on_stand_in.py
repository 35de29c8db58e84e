"""Runs a Python module in a process whose one GPU is the stand-in.

    PYTHONPATH=tests python -m support.on_stand_in [--costless FOLDER] MODULE [ARGUMENT...]

With --costless, the stand-in is as large as an H100 and computes only the self-check. Any other
batch gets the records in FOLDER/<N>.npz, repeated. The process then ends by printing its CPU time,
less the stand-in's own, which is what a GPU's host would spend.
"""

import atexit
import math
import runpy
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gpusync.engines import records
from support.host_cuda import driver, launching, toolchain

_SELF_CHECK_REPLICAS = 3  # none of its jobs has more, and each takes a block at most


def wire():
    """Gives this process the stand-in, and returns it. CuPy must not have been imported yet."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    stand_in = driver.install(folder)
    from gpusync.engines.cuda import engine

    engine._LAUNCH_SECONDS = math.inf  # a launch here starts a process, so let there be few
    return stand_in


def make_costless(stand_in, folder):
    stand_in.multiprocessors, stand_in.threads_each, stand_in.memory = 132, 2048, 80 * 10**9
    own_seconds, run_on_host, finish = [], stand_in.launcher.run, records.finish

    def not_counted(function):
        def timed(*arguments):
            started = time.thread_time()
            try:
                return function(*arguments)
            finally:
                own_seconds.append(time.thread_time() - started)

        return timed

    def run(launch, *arguments):
        is_checked = launch.grid <= _SELF_CHECK_REPLICAS
        (run_on_host if is_checked else launching.finish_at_once)(launch, *arguments)

    @not_counted
    def fill(batch, n):
        with np.load(folder / f"{n}.npz") as real:
            for name, values in batch.items():
                values[...] = np.resize(real[name], values.shape)

    def finish_with_real_records(raw, settings, n):
        batch = finish(raw, settings, n)
        if settings.replicas > _SELF_CHECK_REPLICAS:
            fill(batch, n)
        return batch

    records.finish = finish_with_real_records
    stand_in.launcher.run = not_counted(run)
    toolchain.for_device = not_counted(toolchain.for_device)  # its compilation, and not CuPy's
    atexit.register(lambda: print(f"host seconds: {time.process_time() - sum(own_seconds)}"))


if __name__ == "__main__":
    del sys.argv[0]
    device = wire()
    if sys.argv[0] == "--costless":
        make_costless(device, Path(sys.argv[1]))
        del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
