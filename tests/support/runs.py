"""Ways of running gpusync that many tests share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import gpusync
from gpusync import models

DATA = Path(__file__).parents[1] / "data"
COMMAND = [sys.executable, "-m", "gpusync"]

KERNELS = {
    method or model: {"method": method} if method else {"model": model}
    for model, method in models.METHODS
}
CLOCKLESS = [name for name, model in models.MODELS.items() if not model.has_clock]
BY_P = [kernel for kernel in KERNELS if kernel != "peskin"]
WITH_CLOCK = ["lazy", "voltage", "peskin"]
ONE_A_THREAD = [kernel for kernel in KERNELS if kernel != "voltage"]
VARIANTS = {
    "default": {},
    "weak": {"coupling": 0.4},
    "strong": {"coupling": 3.0},
    "fixed": {"coupling": 2.0, "window": "fixed"},
    "leaky": {"leak": 0.6},
    "accelerating": {"leak": -2.0},
}


def job_of(kernel, grid):
    """With that grid for p, or for a kernel that has no p, for times that go on for longer."""
    return KERNELS[kernel] | ({"p": grid} if kernel in BY_P else {"t": f"{grid},3,9"})


def simulate(n, replicas, seed=1, backend="cpu", **options):
    return gpusync.simulate(n, replicas=replicas, seed=seed, backend=backend, **options)


def every_merge(n, replicas, seed=1, **options):
    return simulate(n, replicas, seed, p=np.arange(1, n) / n, exact_bins=n, **options)


def run(out, **options):
    small = {"n": 40, "replicas": 20, "seed": 5, "backend": "cpu"}
    small |= {} if "t" in options else {"p": "0.3,0.7,1"}
    return gpusync.run_ensemble(out, **(small | {"progress": False} | options))


def recorded(replicas):
    """Without the labels that say whose each replica is."""
    return replicas.drop_vars(["origin", "origin_replica"], errors="ignore")


def assert_same_bits(first, second):
    first, second = recorded(first), recorded(second)
    assert set(first.data_vars) == set(second.data_vars)
    for name in first.data_vars:
        assert first[name].shape == second[name].shape
        assert first[name].values.tobytes() == second[name].values.tobytes(), name


def pooled(result, pool):
    """What pooling must give, from the counts of single replicas."""
    if pool is None:
        return result
    blocks = (result.replica // pool).rename("block")
    return result.drop_vars("counts").assign(pooled_counts=result.counts.groupby(blocks).sum())


def assert_true_to_seed(path, done=None):
    """Each finished replica equals that of one uninterrupted run. `done` counts them by N."""
    ensemble = gpusync.open_ensemble(path)
    for n, stored in ensemble.items():
        finished = stored.replica.values
        if len(finished):
            fresh = simulate(n, finished[-1] + 1, **ensemble.settings | {"pool": None})
            assert_same_bits(stored, pooled(fresh.sel(replica=finished), stored.attrs.get("pool")))
    if done is not None:
        assert {n: stored.sizes["replica"] for n, stored in ensemble.items()} == done


def assert_same_store(first, second):
    first, second = map(gpusync.open_ensemble, (first, second))
    assert (first.settings, first.sizes) == (second.settings, second.sizes)
    for n in first:
        assert np.array_equal(first[n].replica, second[n].replica)
        assert_same_bits(first[n], second[n])


def files_of(path):
    return {file.relative_to(path): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def shell(*arguments, cwd=None, **environment):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
        timeout=240,
    )


def start(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.01)


def finished_count(path, n):
    try:
        return gpusync.open_ensemble(path)[n].sizes["replica"]
    except (gpusync.InputError, KeyError):
        return 0
