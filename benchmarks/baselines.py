"""What gpusync is compared with. Each timer returns seconds a merge on one core."""

import math
from collections import deque

import numba
import numpy as np

from benchmarks.measure import seconds_of
from gpusync.engines.cpu.random import BLOCK, DRAWS, fill_block, fill_logs
from gpusync.engines.cpu.state import aligned
from gpusync.engines.kernel_arguments import Job, make_job
from gpusync.request.settings import make_settings
from tests.support.plain_rules import merges_of_one_replica

LANES = 8


def plain_rules(n: int) -> float:
    """The scrambler's rules as written, in NumPy."""
    replica = merges_of_one_replica(n, np.random.default_rng(1))
    return seconds_of(lambda: deque(replica, maxlen=0)) / (n - 1)


@numba.njit
def _plain_lazy_replica(n: int, rng: np.random.Generator) -> float:
    sizes = np.ones(n, np.int32)
    others, firer = n - 1, 1
    t = -math.expm1(math.log(rng.random()) / n)
    depth = 0.0
    while others:
        depth -= math.log(rng.random()) / others
        gap, owner = -math.expm1(-depth), int(rng.random() * others)
        if gap <= firer / n:
            others -= 1
            firer, sizes[owner] = firer + sizes[owner], sizes[others]
        else:
            firer, sizes[owner] = sizes[owner], firer
            t, depth = t + gap, 0.0
    return t


def plain_lazy(n: int, replicas: int = 32) -> float:
    """The lazy method as a straightforward numba loop, recording nothing."""
    rng = np.random.default_rng(1)
    _plain_lazy_replica(2, rng)
    seconds = seconds_of(lambda: [_plain_lazy_replica(n, rng) for _ in range(replicas)])
    return seconds / (replicas * (n - 1))


@numba.njit
def _draw_blocks(job: Job, draws: np.ndarray, logs: np.ndarray, blocks: int) -> None:
    for block in range(blocks):
        fill_block(job, draws, block * (BLOCK // LANES), 0, LANES)
        fill_logs(draws, logs)


def random_numbers(blocks: int = 100_000) -> float:
    """Only the random numbers and their logarithms, for the two steps of a merge."""
    job = make_job(make_settings(n=128_000, replicas=LANES), 128_000, range(LANES))
    arrays = aligned(DRAWS, np.uint64), aligned((3, DRAWS), np.float64)
    _draw_blocks(job, *arrays, 1)
    return 2 * seconds_of(lambda: _draw_blocks(job, *arrays, blocks)) / (blocks * DRAWS)
