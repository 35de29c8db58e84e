"""Errors from blocks of pooled counts are honest."""

import numpy as np
import pytest
from support.runs import simulate
from support.tolerances import assert_mean

from gpusync import analysis
from gpusync.errors import GpusyncWarning
from gpusync.theory import additive_counts


def densities(data):
    return analysis.summarize(data, quantities=["c_s", "c_s_var"], max_theory_size=0).isel(n=0)


def test_the_values_are_those_of_single_replicas():
    plain, by_one, by_blocks = (densities(simulate(200, 77, pool=pool)) for pool in (None, 1, 16))
    np.testing.assert_allclose(by_blocks.c_s, plain.c_s, atol=1e-15)
    np.testing.assert_allclose(by_one.c_s_error, plain.c_s_error, atol=1e-15)
    assert "few-blocks" in by_blocks.c_s_caution.values[0, 0]
    assert "few-blocks" not in by_one.c_s_caution.values[0, 0]


@pytest.mark.parametrize(("replicas", "pool"), [(320, 8), (70, 32)])
@pytest.mark.slow
def test_the_squared_error_is_the_variance_of_the_mean(replicas, pool):
    """Also with two whole blocks and a short one. The model's exact mean gives the deviations."""
    job = {"p": 0.5, "model": "additive", "record": "counts", "pool": pool}
    found = [densities(simulate(100, replicas, seed, **job)) for seed in range(250)]
    value, error = (np.array([one[name][0, :3] for one in found]) for name in ("c_s", "c_s_error"))
    squares = (value - additive_counts([1, 2, 3], 50, 100) / 100) ** 2
    assert_mean(squares - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(squares - 2.5 * error**2, 0)


@pytest.mark.slow
def test_the_error_of_a_fit_is_its_scatter():
    job = {"p": 0.99, "model": "additive", "pool": 8, "record": "counts,largest"}
    fits = [analysis.fit_exponent(simulate(8000, 300, seed, **job), "tau") for seed in range(200)]
    value, error = (np.array([fit[name] for fit in fits]) for name in ("value", "error"))
    squares = (value - value.mean()) ** 2 * 200 / 199
    assert_mean(squares - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(squares - 2.5 * error**2, 0)


def test_sums_of_other_replicas_are_left_out():
    data = simulate(100, 64, pool=16)
    with pytest.warns(GpusyncWarning, match="not those of the replicas"):
        assert "c_s" not in analysis.summarize(data.isel(replica=slice(40)))
    whole_blocks = data.isel(replica=slice(32), block=slice(2))
    assert densities(whole_blocks).c_s.equals(densities(simulate(100, 32, pool=16)).c_s)


def test_one_block_gives_values_and_no_errors():
    found = analysis.summarize(simulate(200, 64, pool=64, p="0.3,0.5"), max_theory_size=0)
    for name in "c_s", "s_xi", "sigma_effective":
        assert found[name].sel(p=0.5).notnull().all()
        assert found[f"{name}_error"].isnull().all()


def test_a_plain_group_gives_the_blocks_whose_flags_are_all_set():
    whole = simulate(100, 64, pool=16)
    plain = whole.drop_vars(["origin", "origin_replica", "replica", "block", "block_replicas"])
    cut_short = plain.assign(done=("replica", np.arange(64) < 40))
    assert densities(cut_short).c_s.values.tolist() == (
        densities(simulate(100, 32, pool=16)).c_s.values.tolist()
    )
