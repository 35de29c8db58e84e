"""The oscillators' window and clock, on scalars or vectors. kernels/pulses.cuh is the twin.

A cluster's gap is 1 − its voltage. It is absorbed when its gap is at most the window.
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.elementary import log1p_over, one_minus_exp
from gpusync.engines.cpu.jit import inline
from gpusync.engines.cpu.vectors.simd import convert, where
from gpusync.engines.kernel_arguments import Job


@inline
def window_of(job: Job, size: Any, real: Any) -> Any:
    """The window of a firer of this size, in the float type of `real`.

    No gap exceeds 1, so a window above 1 absorbs everything, as a window of 1 does.
    """
    counted = where(size < job.window_size_cap, size, job.window_size_cap)
    return convert(counted, real) * job.window_unit


@inline
def wait_for(job: Job, gap: Any) -> Any:
    """The time a cluster takes to close its gap and fire."""
    if job.leak == 0.0:
        return gap
    at_final_speed = gap / (1.0 - job.leak)
    return at_final_speed * log1p_over(job.leak * at_final_speed)


@inline
def charged(job: Job, voltage: float, elapsed: float) -> float:
    """A cluster's voltage after `elapsed` time with no pulse.

    Only a replica's last cluster is left alone for long enough to fire, as it does once a period.
    """
    period = wait_for(job, 1.0)
    elapsed -= np.floor(elapsed / period) * period
    leaked, rise = job.leak * elapsed, elapsed
    if abs(leaked) > 1e-17:
        faded = one_minus_exp(abs(leaked))
        rise = (faded if leaked > 0 else faded / (faded - 1.0)) / job.leak
    return min(max(voltage + rise * (1.0 - job.leak * voltage), 0.0), 1.0 - 2.0**-53)
