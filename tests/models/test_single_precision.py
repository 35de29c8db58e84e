"""Single precision draws the numbers that double does, so each replica can be held to its twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.runs import KERNELS, VARIANTS, assert_same_bits, simulate
from support.strategies import seeds, variants

import gpusync


def twins(n, replicas, **options):
    """Which replicas have the same clusters in both precisions, and those ones' changes in t."""
    double, single = (
        simulate(n, replicas, precision=precision, record="t,moment,firings", **options)
        for precision in ("double", "single")
    )
    same = (double.moment == single.moment).all(["p", "k"]) & (
        double.firings == single.firings
    ).all("p")
    return same.values, (single.t / double.t - 1).values[same.values]


@pytest.mark.parametrize(
    "variant", [*VARIANTS.values(), {"leak": -1e6}, {"leak": 0.999999}], ids=str
)
def test_nearly_every_replica_has_the_clusters_and_the_times_of_double(variant):
    same, change = twins(2000, 1000, p="0.1,0.5,0.9,1", **variant)
    assert same.mean() >= 0.99
    assert 0 < np.abs(change).mean() < 1e-7


def test_the_comparison_sees_a_coupling_that_is_slightly_off():
    right, wrong = (simulate(2000, 200, p=1, coupling=k).t.values for k in (1, 1.001))
    assert np.mean(right == wrong) < 0.99


@pytest.mark.parametrize("window", ["size", "fixed"])
@pytest.mark.slow
def test_a_tiny_coupling_and_a_long_run(window):
    """Each merge is a chance of 10^−6, and t sums 10^7 waits, where a plain single stalls."""
    same, change = twins(10, 16, p="0.1,0.5,1", coupling=1e-6, window=window)
    assert same.all()
    assert np.abs(change).mean() < 1e-7


@pytest.mark.slow
def test_a_firing_that_absorbs_over_2_to_the_24_clusters():
    """A plain single would never leave this window, and so absorb them all in one firing."""
    n = 2**25
    options = {"p": "0.55,0.65", "coupling": 0.6 * n, "record": "t,firings"}
    double, single = (simulate(n, 2, precision=one, **options) for one in ("double", "single"))
    assert double.firings.values.tolist() == single.firings.values.tolist() == [[1, 2]] * 2
    assert np.abs(single.t / double.t - 1).mean() < 1e-7


@given(st.integers(2, 300), seeds, variants)
def test_by_time_and_by_p_see_one_trajectory_to_the_last_bit_of_t(n, seed, variant):
    options = {"precision": "single", **variant}
    t = simulate(n, 1, seed, p=np.arange(1, n) / n, record="t", **options).t.values[0]
    assert (np.diff(t) >= 0).all()
    found = simulate(n, 1, seed, t=[*t, *np.nextafter(t, 0)], record="merges", **options)
    assert found.merges.values[0].tolist() == np.searchsorted(t, found.time, "right").tolist()


def test_the_default_is_double_and_only_single_is_named():
    assert_same_bits(simulate(50, 3), simulate(50, 3, precision="double"))
    assert "precision" not in simulate(50, 3, precision="double").attrs
    assert simulate(50, 3, precision="Single").attrs["precision"] == "single"


@pytest.mark.parametrize("kernel", [kernel for kernel in KERNELS if kernel != "lazy"])
def test_other_kernels_refuse_it_by_name(kernel):
    with pytest.raises(
        gpusync.InputError, match=f"--precision single is only .* not for .*{kernel}"
    ):
        simulate(10, 1, precision="single", **KERNELS[kernel])
