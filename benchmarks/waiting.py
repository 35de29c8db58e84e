"""From a store to numbers and figures."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Rows, command, ratio, seconds_of
from gpusync import theory


def _seconds(*arguments: object) -> float:
    return command(*arguments).seconds


def results() -> Rows:
    """analyze and plot over the simulation of their store, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "run.zarr")
        job = "ensemble", "--backend", "cpu", "--seed", 1, "--overwrite", "--out", store
        command(*job, "--replicas", 8)
        for name, most in ("analyze", 1), ("plot", 2.5):
            found = ratio(partial(_seconds, name, store), partial(_seconds, *job), rounds=3)
            yield f"{name}, default store", f"{found}, {found.seconds:.1f} s", f"< {most}"
        usual, simulated = command("analyze", store), command(*job, "--replicas", 40_960)
        tenfold = command("analyze", store)
    share = f"{tenfold.seconds / simulated.seconds:.3f}, {tenfold.seconds:.1f} s"
    yield "analyze, ten times the replicas", share, "< 1"
    memory = f"{tenfold.peak_bytes / usual.peak_bytes:.2f}, {tenfold.peak_bytes / 1e6:.0f} MB"
    yield "its memory over that for the default store", memory, "≤ 1.2"


def front() -> Rows:
    """One call for 1,000 values of p, down to 1 − p = 1e-15."""
    p = 1 - np.geomspace(1, 1e-15, 1000)
    for coupling in 1, 0.1, 3, 30:
        seconds = seconds_of(partial(theory.characteristic_size, p, coupling=coupling))
        yield f"characteristic_size, coupling {coupling}", f"{seconds:.2f} s", "< 2 s"
