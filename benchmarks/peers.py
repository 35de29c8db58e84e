"""Random graphs beside other programs. They record nothing, and gpusync 18 snapshots in a store."""

import ctypes
import math
import shutil
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import gpusync
from benchmarks.measure import Rows, merge_timer, ratio, seconds_of

_P, _GRID = 0.9, "0.05:0.9:0.05"
_EDGES_A_STEP = {"erdos-renyi": 1, "product-rule": 2}
_REPLICAS = {10**5: 400, 10**7: 4}


def peers() -> Rows:
    """Their time for a merge over ours, on one core, to p = 0.9."""
    grow = _compiled() if shutil.which("cc") else None
    for model, edges in _EDGES_A_STEP.items():
        for n, replicas in _REPLICAS.items():
            ours, job = merge_timer(n, replicas, model=model, p=_GRID), f"{model}, N = {n:.0e}"
            theirs = {"union–find in C": grow and partial(_union_find, grow, n, replicas, edges)}
            if edges == 1:
                theirs["cpyrcolate"] = find_spec("cpyrcolate") and partial(_cpyrcolate, n)
            for name, timer in theirs.items():
                if timer:
                    found = ratio(timer, ours)
                    yield f"{job}: {name}", f"{found}, theirs {found.seconds * 1e9:.0f} ns", "> 1"
                else:
                    yield f"{job}: {name}", "not measured: it is not installed", ""


def _compiled() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("union_find.c"), Path(folder, "union_find.so")
        options = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run(["cc", *options, source, "-o", built], check=True)
        grow = ctypes.CDLL(str(built)).grow
    array, int32 = np.ctypeslib.ndpointer(np.int32), ctypes.c_int32
    grow.argtypes = array, int32, int32, ctypes.c_uint64, int32, int32
    return grow


def _union_find(grow: Any, n: int, replicas: int, edges: int) -> float:
    """The better of with and without prefetching."""
    parent, merges = np.empty(n, np.int32), round(_P * n)

    def every_replica(prefetches: bool) -> list[int]:
        return [grow(parent, n, merges, seed, edges, prefetches) for seed in range(replicas)]

    fastest = min(seconds_of(partial(every_replica, choice)) for choice in (False, True))
    return fastest / (replicas * merges)


def _cpyrcolate(n: int) -> float:
    """Its C kernel alone, on edges that are drawn beforehand."""
    from cpyrcolate.percolate_cy import run_percolation

    giant = float(gpusync.theory.giant_fraction(_P, model="erdos-renyi"))
    edges = round(-n * math.log1p(-giant) / (2 * giant))  # as many as make that many merges
    ends = np.random.default_rng(1).integers(n, size=(2, edges), dtype=np.int32)
    run = partial(run_percolation, n, n, *ends, np.arange(edges, dtype=np.int32), -1, -1)
    return seconds_of(run) / (_P * n)
