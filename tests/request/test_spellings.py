"""The ways in which a request can be written."""

import numpy as np
import pytest
import xarray as xr
from support.runs import assert_same_bits, run, simulate

import gpusync
from gpusync.request.settings import make_settings


@pytest.mark.parametrize(
    "n",
    [
        "128_000,2k",
        ["2e3", "128K", "2000"],
        " 2000 , 0.128M ",
        np.array([128000, 2000], np.int32),
        np.array([2e3, 1.28e5]),
        xr.DataArray([2000, 128000]),
        (np.uint64(2000), np.float32(128000)),
        range(2000, 128001, 126000),
    ],
    ids=repr,
)
def test_spellings_of_sizes(n):
    assert make_settings(n=n, replicas=1).sizes == (2000, 128000)


@pytest.mark.parametrize(
    "p",
    [
        "0.1:0.3:0.1",
        "0.3,.1,2e-1,0.1",
        "0.1:0.35:0.1",
        ["0.1", 0.2, "0.3"],
        np.float32([0.1, 0.2, 0.3]),
    ],
    ids=repr,
)
def test_spellings_of_a_grid(p):
    assert make_settings(n=10, replicas=1, p=p).p == (0.1, 0.2, 0.3)


def test_the_default_grid():
    expected = [*np.arange(5, 90, 5) / 100, *np.arange(90, 100) / 100, 0.995, 0.999, 1]
    assert make_settings(n=10, replicas=1).p == tuple(expected)


def test_numpy_scalars_are_numbers_like_any_other(out):
    given = {"seed": np.uint64(2**63 - 1), "p": np.array(0.5), "coupling": np.float32(1.5)}
    stored = run(out, n=np.int16(30), replicas=np.int64(3), threads=np.int8(2), **given)[30]
    assert_same_bits(stored, simulate(30, 3, seed=2**63 - 1, p=0.5, coupling=1.5))
    assert stored.attrs["seed"] == 2**63 - 1


def test_a_drawn_seed_is_kept_and_repeats_the_run():
    first, second = (gpusync.simulate(50, replicas=2) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    assert_same_bits(first, simulate(50, 2, first.attrs["seed"]))


def test_a_slow_voltage_run_is_warned_of():
    with pytest.warns(RuntimeWarning, match=r"N = 50,000, expect about [\d.]+ s on 1 CPU core"):
        simulate(50_000, 1, method="voltage", p=0.0001, threads=1)
