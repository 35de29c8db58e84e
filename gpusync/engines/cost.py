"""Estimates of time and size. They plan a run and word its messages, and never touch a result.

The times for one replica are those of a reference core, a recent AMD EPYC, so that every machine
lays a store out alike. The times for a whole job are scaled to this machine.
"""

import math
import time
from functools import cache

import numpy as np

from gpusync.engines import machine
from gpusync.engines.records import POOLED, fields, replica_bytes
from gpusync.models.axes import Axis
from gpusync.request.settings import Settings

_SNAPSHOT_SECONDS = 3e-7
_SAVING_SECONDS = 1.5e-9  # for each byte
_STORED_BYTES = {"f": 7, "i": 2, "u": 2}  # for each float, and each integer
# Where a giant cluster appears before the end, the others are small except near that threshold.
_BINS_BESIDE_A_GIANT = 48

_DRAW_SECONDS = 7e-9  # for NumPy to draw an exponential variate on the reference core
_START_SECONDS = 3.0  # for Python to load the libraries and a compiled kernel
_CLOSING_SECONDS = 7e-10  # for each byte of a replica that the closing table reads
_LANES, _LONE_SLOWDOWN = 8, 2  # a replica that runs alone costs twice what it does in a full vector


def seconds(settings: Settings, n: int) -> float:
    """The time to compute one replica on the reference core."""
    simulating = settings.model.seconds(settings.method, n, settings.reach(n))
    passes = 2 if settings.axis is Axis.OFFSET else 1
    return passes * simulating + len(settings.grid) * _SNAPSHOT_SECONDS


def stored_bytes(settings: Settings, n: int) -> float:
    """The size of one replica in a store.

    Floats barely shrink when they are compressed. A size bin takes under a byte if clusters can
    fill it, and else nothing.
    """
    layout = fields(settings, n)
    clusters = [n - settings.reach_at(n, index).merges for index in range(len(settings.grid))]
    dense = (one for one in layout.values() if not {"bin", "cluster"} & {*one.dimensions})
    total = float(sum(math.prod(one.shape) * _STORED_BYTES[one.dtype[0]] for one in dense))
    if counts := layout.get("counts", layout.get(POOLED)):
        most = min(counts.shape[-1], (2 * n) ** 0.5)  # different sizes cannot add up to more than N
        if settings.model.threshold != 1:
            most = min(most, _BINS_BESIDE_A_GIANT)
        filled = sum(min(most, left) for left in clusters)
        total += filled * (0.6 + math.log2(counts.span) / 8) / counts.span
    return total + (8 * sum(clusters) if settings.record_voltages else 0)


def saving_seconds(settings: Settings, n: int) -> float:
    """The time to compress and write one replica on the reference core."""
    return replica_bytes(settings, n) * _SAVING_SECONDS


def cpu_seconds(settings: Settings, n: int, replicas: int, threads: int) -> float:
    """The time for so many threads of this machine to compute and save so many replicas."""
    cores = machine.allowed_cpus()
    each = math.ceil(replicas / min(threads, cores))
    if settings.kernels.cpu.has_lanes and each < _LANES:
        each = min(_LONE_SLOWDOWN * each, _LANES)
    saving = replicas * saving_seconds(settings, n) / cores
    return (each * seconds(settings, n) + saving) * _slowness()


def command_seconds(settings: Settings, replicas: dict[int, int]) -> float:
    """The time that `gpusync ensemble` takes here to start, and to print its closing table."""
    read = sum(count * replica_bytes(settings, n) for n, count in replicas.items())
    return (_START_SECONDS + read * _CLOSING_SECONDS) * _slowness()


@cache
def _slowness() -> float:
    """How many times slower than the reference core this machine's cores are, by a short trial."""
    generator, draws, times = np.random.default_rng(0), np.empty(20_000), []
    for _ in range(100):
        started = time.perf_counter()
        generator.standard_exponential(out=draws)
        times.append(time.perf_counter() - started)
    return min(times) / len(draws) / _DRAW_SECONDS
