"""K_ij = 1: two different clusters, drawn uniformly, merge."""

from typing import Any

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, larger_first, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import below
from gpusync.engines.cpu.urn import Urn, put, take_uniform
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _rule(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> Any:
    urn, drawn = take_uniform(urn, np.int64(below(bits[0], clusters)))
    urn, partner = take_uniform(urn, np.int64(below(bits[1], clusters - 1)))
    absorber, absorbed = larger_first(drawn, partner)
    return put(urn, drawn + partner), held, absorber, absorbed


_drive = driver_for(_rule)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
