"""K_ij = ij: two different clusters merge with chance proportional to the product of their sizes.

The largest cluster is held apart, so that draws are not wasted inside the giant. The first cluster
comes from the rest. It pairs with the held one at weight 2 · held, since that pair can be drawn in
one order only, and with each of the rest at its size. Pairing with itself is no merge.
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.aggregation import driver_for, larger_first, make_state
from gpusync.engines.cpu.jit import inline, kernel
from gpusync.engines.cpu.random import below
from gpusync.engines.cpu.urn import Urn, put, take_by_size
from gpusync.engines.kernel_arguments import Job, Output

__all__ = ["advance", "make_state"]


@inline
def _rule(job: Job, urn: Urn, held: int, clusters: int, bits: Any) -> Any:
    urn, drawn = take_by_size(urn, np.int64(below(bits[0], job.n - held)))
    oscillator = np.int64(below(bits[1], job.n + held)) - 2 * held
    if oscillator < 0:
        return urn, held + drawn, held, drawn
    if oscillator >= job.n - held - drawn:
        return put(urn, drawn), held, 0, 0
    urn, partner = take_by_size(urn, oscillator)
    merged = drawn + partner
    absorber, absorbed = larger_first(drawn, partner)
    return put(urn, min(held, merged)), max(held, merged), absorber, absorbed


_drive = driver_for(_rule)


@kernel
def advance(job: Job, out: Output, cursor: Any, replica: Any, budget: int) -> None:
    _drive(job, out, cursor, replica, budget)
