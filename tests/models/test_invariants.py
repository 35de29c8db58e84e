"""What holds in every snapshot of every replica, whatever the settings."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.runs import KERNELS, assert_same_bits, simulate
from support.strategies import grids, kernel_options, seeds
from support.tolerances import FALSE_ALARM

from gpusync.engines import records


@given(st.integers(2, 700), st.integers(1, 19), seeds, grids, kernel_options)
def test_every_snapshot_is_a_partition_of_n(n, replicas, seed, p, options):
    result = simulate(n, replicas, seed, p=p, exact_bins=n, **options)
    counts, sizes = result.counts.values.astype(np.int64), np.arange(1, n + 1)
    assert (np.abs(result.merges - np.minimum(n - 1, result.p * n)) <= 0.5 + 1e-9).all()
    assert (counts.sum(axis=-1) == n - result.merges.values).all()
    assert (counts @ sizes == n).all()
    assert np.array_equal(result.largest, ((counts > 0) * sizes).max(axis=-1))
    assert (np.diff(result.largest) >= 0).all()
    assert np.array_equal(result.moment, counts @ sizes[:, None] ** np.array([2, 3, 4]) / n)
    assert ("t" in result) == ("model" not in options)
    if "t" in result:
        assert (np.diff(result.t) >= 0).all()
        assert ((result.t > 0) == (result.merges > 0)).all()


@given(st.integers(2, 6000), st.integers(1, 100), st.sampled_from(["scrambler", "erdos-renyi"]))
def test_bins_only_add_up_the_exact_histogram(n, exact_bins, model):
    exact, binned = (
        simulate(n, 3, p="0.6,0.95,1", exact_bins=bins, model=model) for bins in (n, exact_bins)
    )
    assert np.array_equal(
        binned.counts, np.add.reduceat(exact.counts.values, binned.s_min.values - 1, 2)
    )
    assert_same_bits(exact.drop_vars("counts"), binned.drop_vars("counts"))


@given(st.integers(2, 2**31 - 1), st.integers(1, 1000))
def test_bins_tile_the_sizes_at_eight_an_octave(n, exact_bins):
    tops = records.bin_tops(n, exact_bins).tolist()
    assert tops[: min(n, exact_bins)] == list(range(1, min(n, exact_bins) + 1))
    assert tops[-1] == n
    assert all(low < high for low, high in pairwise(tops))
    for low, high in pairwise(tops[exact_bins + 40 : -1]):
        assert high == pytest.approx(low * 2**0.125, abs=1.1)


@pytest.mark.parametrize("kernel", ["lazy", "additive", "erdos-renyi"])
def test_fourth_moment_past_64_bits(kernel):
    result = simulate(10**6, 1, p=1, **KERNELS[kernel])
    assert result.moment.values.ravel().tolist() == pytest.approx([1e6, 1e12, 1e18], rel=1e-15)


def test_snapshots_round_halves_up_and_stop_at_synchrony():
    assert simulate(10, 1, p="0,0.04,0.05,0.15,0.25,0.96,1").merges.values.tolist() == [
        *(0, 0, 1, 2, 3, 9, 9)
    ]


@pytest.mark.parametrize("method", ["lazy", "voltage"])
@pytest.mark.parametrize("coupling", [50, 51, 1e308])
def test_a_window_of_one_absorbs_everything_in_one_firing(method, coupling):
    result = simulate(50, 2000, p="0.02,0.5,1", method=method, coupling=coupling)
    assert (result.t == result.t.isel(p=0)).all()
    assert (result.largest == result.merges + 1).all()
    assert stats.kstest(result.t.isel(p=0), stats.beta(1, 50).cdf).pvalue > FALSE_ALARM
    assert stats.kstest(result.t.isel(p=0), stats.beta(1, 40).cdf).pvalue < FALSE_ALARM


@pytest.mark.parametrize("method", ["lazy", "voltage"])
@pytest.mark.parametrize("leak", [5e-324, 1e-300, 1e-17, 1e-12, -1e-12])
def test_a_tiny_leak_loses_no_precision(method, leak):
    plain, leaky = (simulate(500, 8, method=method, leak=value) for value in (0, leak))
    assert_same_bits(plain.drop_vars("t"), leaky.drop_vars("t"))
    # Each wait is divided by a speed between 1 and 1 − leak, and mostly near the second.
    stretch = (leaky.t / plain.t - 1).values
    assert np.abs(stretch - 0.75 * leak).max() <= 0.25 * abs(leak) + 1e-14


def test_recorded_voltages():
    n = 300
    options = {"method": "voltage", "p": "0,0.3,0.8,1", "exact_bins": n}
    result = simulate(n, 200, record_voltages=True, **options)
    assert_same_bits(result.drop_vars(["voltage", "cluster_size"]), simulate(n, 200, **options))
    voltage, sizes = result.voltage.values, result.cluster_size.values
    present = np.arange(n) < (n - result.merges.values)[:, None]
    assert ((sizes > 0) == present).all()
    assert (np.isfinite(voltage) == present).all()
    assert not (np.diff(voltage) < 0).any()
    histogram = np.apply_along_axis(np.bincount, 2, sizes, minlength=n + 1)[..., 1:]
    assert np.array_equal(histogram, result.counts)
    assert (voltage[:, 1:, 0] == 0).all()  # the cluster that is firing
    assert stats.kstest(voltage[:, 0].ravel(), "uniform").pvalue > FALSE_ALARM
    below_highest = (voltage[:, 2, 1:59] / voltage[:, 2, 59:60]).ravel()
    assert stats.kstest(below_highest, "uniform").pvalue > FALSE_ALARM
    assert stats.kstest(voltage[:, 2, 1:60].ravel(), "uniform").pvalue < FALSE_ALARM


def test_the_first_firing_comes_from_the_highest_recorded_voltage():
    result = simulate(20, 50, p="0,1", method="voltage", coupling=20, record_voltages=True)
    assert np.array_equal(result.t.sel(p=1), 1 - result.voltage.sel(p=0).max("cluster"))
