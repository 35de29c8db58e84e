"""s_ξ from histograms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from support.runs import simulate
from support.tolerances import assert_mean, limit

from gpusync import analysis

QUANTITIES = ["s_xi", "sigma_effective"]


def summarize(data):
    return analysis.summarize(data, quantities=QUANTITIES).isel(n=0)


@settings(max_examples=15)
@given(st.integers(50, 3000), st.integers(1, 40), st.integers(0, 100))
def test_the_bounds_hold_the_value_from_exact_sizes(n, bins, seed):
    job = {"p": "0.5,0.8,0.9,0.97", "seed": seed, "model": "additive"}
    exact, binned = (simulate(n, 8, exact_bins=count, **job) for count in (n, bins))
    s, density = np.arange(1, n + 1), exact.counts.mean("replica").values / n

    def excess(size, row):
        return row @ -np.expm1(-s / size) * size - 0.5

    truth = np.array([optimize.brentq(excess, 0.1, 10 * n, (row,)) for row in density])
    np.testing.assert_allclose(summarize(exact).s_xi, truth, rtol=1e-9)
    found, slope = summarize(binned), summarize(exact).sigma_effective[1:]
    assert (found.s_xi_low <= truth * (1 + 1e-9)).all()
    assert (found.s_xi_high >= truth * (1 - 1e-9)).all()
    assert not (found.sigma_effective_low[1:] > slope + 1e-9).any()
    assert not (found.sigma_effective_high[1:] < slope - 1e-9).any()


def test_a_selection_of_bins_gives_it_only_where_they_hold_every_cluster():
    data = simulate(200, 16, p="0.05,0.1,0.9")
    some, whole = summarize(data.isel(bin=slice(12))), summarize(data)
    assert data.largest[:, :2].max() <= 12 < data.largest[:, 2].max()
    for name in "s_xi", "s_xi_error", "s_xi_low", "sigma_effective":
        np.testing.assert_allclose(some[name], [*whole[name].values[:2], np.nan])
    assert "only some of its bins" in some.notes


def test_the_order_of_the_snapshots_changes_nothing():
    data = simulate(200, 16, p="0.2,0.4,0.6,0.8")
    found = summarize(data.isel(p=[2, 0, 3, 1])).sortby("p")
    np.testing.assert_allclose(found.sigma_effective, summarize(data).sigma_effective)


def test_the_simulation_meets_the_front_and_not_the_limit():
    found = summarize(simulate(200_000, 256, p="0.6,0.7,0.8", exact_bins=2000, record="counts"))
    for name in QUANTITIES:
        score = (found[name] - found[f"{name}_theory"]) / found[f"{name}_error"]
        assert np.abs(score[1:]).max() < limit(4)
    assert ((found.sigma_effective - 1 / 3) / found.sigma_effective_error)[1:].min() > limit(4)


@pytest.mark.slow
def test_its_error_is_its_scatter():
    job = {"p": "0.7,0.9", "model": "additive", "record": "counts"}
    found = [summarize(simulate(1000, 100, seed, **job)).isel(p=1) for seed in range(300)]
    value = np.array([[one[name] for name in QUANTITIES] for one in found])
    error = np.array([[one[f"{name}_error"] for name in QUANTITIES] for one in found])
    squares = (value - value.mean(axis=0)) ** 2 * 300 / 299
    assert_mean(squares - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(squares - 2 * error**2, 0)
