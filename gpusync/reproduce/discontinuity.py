"""The power of N in the largest jump, freed of its leading correction.

At finite N the jump comes at a distance d = 1 − p from the threshold, and ⟨jump⟩/N lies above its
limit by a share of about d. A plain power law takes that for a slope, which a few thousand replicas
can tell from 0.
"""

import math

import numpy as np
import xarray as xr

METHOD = "ln⟨jump⟩ = x ln N + a + b⟨1 − p⟩ through every N, where p is that of the jump"


def corrected_power(jumps: xr.Dataset) -> tuple[float, float]:
    """x and its error, from the result of `analysis.largest_jump`. NaN with under three N."""
    jumps = jumps.isel(n=jumps["jump_error"].values > 0)
    n, share = jumps["n"].values, jumps["jump"].values
    weights = share / jumps["jump_error"].values
    # The noise in ⟨1 − p⟩ is left out: from N = 2,000 it is under a tenth of that in ln⟨jump⟩.
    design = np.transpose([np.log(n), np.ones(n.size), 1 - jumps["p_mean"].values] * weights)
    if n.size < design.shape[1]:
        return math.nan, math.nan
    to_power = np.linalg.pinv(design)[0]
    return float(to_power @ (np.log(share * n) * weights)), float(np.linalg.norm(to_power))
