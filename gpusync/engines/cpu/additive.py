"""K_ij = i: a cluster drawn by size merges with one drawn uniformly from the others."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.pool import Pool, put, take_by_size, take_uniform
from gpusync.engines.cpu.random import below
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _rule(pool: Pool, held: int, n: int, clusters: int, bits: Any) -> Any:
    pool, drawn = take_by_size(pool, np.int64(below(bits[0], n)))
    pool, partner = take_uniform(pool, np.int64(below(bits[1], clusters - 1)))
    return put(pool, drawn + partner), held, 1


_drive = driver_for(_rule)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
