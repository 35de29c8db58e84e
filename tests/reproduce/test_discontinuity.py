import math

import numpy as np
import pytest
import xarray as xr

from gpusync.reproduce.discontinuity import corrected_power
from gpusync.reproduce.verdicts import Row

N = np.array([2000, 8000, 16000, 32000, 128000])
DISTANCE = 0.64 * N**-0.38  # as for the scrambler
NOISE = 0.007  # that of 4,096 replicas


def jumps(power, noise=0.0):
    share = 0.22 * N ** (power - 1.0) * np.exp(DISTANCE + noise)
    columns = {"jump": share, "jump_error": NOISE * share, "p_mean": 1 - DISTANCE}
    return xr.Dataset({name: ("n", values) for name, values in columns.items()}, {"n": N})


@pytest.mark.parametrize(("power", "verdict"), [(1, "agrees"), (0.935, "differs")])
def test_the_correction_is_not_taken_for_a_slope_and_hides_none(power, verdict):
    value, error = corrected_power(jumps(power))
    assert value == pytest.approx(power)
    assert Row(None, "", 1, value, error).verdict == verdict


def test_the_error_is_the_scatter_between_runs():
    runs = 200
    noise = np.random.default_rng(1).normal(0, NOISE, (runs, N.size))
    values, errors = np.transpose([corrected_power(jumps(1, one)) for one in noise])
    assert values.std(ddof=1) == pytest.approx(errors[0], rel=4 / math.sqrt(2 * runs))


def test_two_sizes_cannot_give_it():
    assert np.isnan(corrected_power(jumps(1).isel(n=[0, 1]))).all()
