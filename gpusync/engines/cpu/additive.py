"""K_ij = i: a cluster drawn by size merges with one drawn uniformly from the others."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import below
from gpusync.engines.cpu.urn import Urn, put, take_by_size, take_uniform
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _rule(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> Any:
    urn, drawn = take_by_size(urn, np.int64(below(bits[0], job.n)))
    urn, partner = take_uniform(urn, np.int64(below(bits[1], clusters - 1)))
    return put(urn, drawn + partner), held, drawn, partner


_drive = driver_for(_rule)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
