"""Errors for any statistic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import run, simulate
from support.tolerances import assert_mean

import gpusync
from gpusync import analysis
from gpusync.errors import InputError


def own(values):
    return xr.Dataset({"x": ("replica", values)})


def mean(data):
    return data.x.values.mean()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=64))
def test_the_error_of_a_mean_is_its_standard_error(values):
    found = analysis.jackknife(own(values), mean)
    assert found.value.item() == pytest.approx(np.mean(values))
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    assert found.error.item() == pytest.approx(error, abs=1e-9)
    assert ("only" in found.notes) == (len(values) < 30)


@pytest.mark.slow
def test_the_error_of_a_ratio_between_two_n_is_its_scatter():
    rng = np.random.default_rng(1)
    found = [
        analysis.jackknife(
            {10: own(rng.gamma(4, size=150)), 20: own(rng.gamma(8, size=40))},
            lambda runs: np.log(mean(runs[20]) / mean(runs[10])),
        )
        for _ in range(150)
    ]
    value, error = (np.array([one[field] for one in found]) for field in ("value", "error"))
    assert_mean((value - np.log(2)) ** 2 - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean((value - np.log(2)) ** 2 - 2.5 * error**2, 0)


@pytest.mark.parametrize(
    ("statistic", "sizes"),
    [
        (lambda d: d.largest.mean("replica"), {"p": 2}),
        (lambda d: d.largest.values.mean(axis=0), {"dim_0": 2}),
        (lambda d: d[["largest", "t"]].mean("replica"), {"variable": 2, "p": 2}),
        (lambda d: {"a": d.t.mean(), "b": 1.0, "c": d.t.isel(p=0).std()}, {"key": 3}),
        (lambda d: d.largest.to_pandas().mean(), {"p": 2}),
    ],
)
def test_the_result_has_the_shape_of_the_statistic(statistic, sizes):
    found = analysis.jackknife(simulate(60, 6, p="0.3,0.6"), statistic)
    assert found.value.sizes == found.error.sizes == sizes
    assert np.isfinite(found.error).all()


def test_a_store_a_list_and_a_dict_give_what_summarize_does(tmp_path):
    run(tmp_path / "a.zarr", n="40,80", replicas=12)
    ensemble = gpusync.open_ensemble(tmp_path / "a.zarr")
    summary = analysis.summarize(ensemble, quantities="t_mean").sel(p=0.7)
    overlapping = [ensemble[80].isel(replica=slice(8)), ensemble[80].isel(replica=slice(5, None))]

    def times(runs):
        return pd.Series({n: one.t.values[:, 1].mean() for n, one in runs.items()})

    for data in ensemble, dict(ensemble), [ensemble[40], *overlapping]:
        found = analysis.jackknife(data, times)
        np.testing.assert_allclose(found.value, summary.t_mean)
        np.testing.assert_allclose(found.error, summary.t_mean_error)


def test_pooled_blocks_stay_whole():
    def singles(data):
        assert (data.block_replicas.sum(), data.sizes["replica"] % 4) == (data.sizes["replica"], 0)
        assert {*(data.replica.values // 4)} == {*data.block.values}
        return data.pooled_counts.values[:, 0, 0].sum() / data.sizes["replica"] / 50

    data = simulate(50, 40, p=0.5, pool=4)
    found, summary = analysis.jackknife(data, singles), analysis.summarize(data).sel(s=1)
    assert found.value.item() == pytest.approx(summary.c_s.item())
    assert found.error.item() == pytest.approx(summary.c_s_error.item())
    assert "only 10 blocks" in found.notes


def test_a_repeated_replica_does_not_shrink_the_error():
    data = simulate(50, 10, p=0.5, record="t")
    with pytest.warns(gpusync.errors.GpusyncWarning, match="distinct"):
        twice = analysis.jackknife(xr.concat([data, data], "replica"), lambda d: d.t.values.mean())
    xr.testing.assert_allclose(twice, analysis.jackknife(data, lambda d: d.t.values.mean()))


def test_unfinished_replicas_are_left_out_and_the_data_are_left_alone():
    data = own([1.0, 3.0, 0.0]).assign(done=("replica", [True, True, False]))

    def careless(one):
        one.x.values[:] += 1
        return mean(one)

    found = analysis.jackknife(data, careless)
    assert (found.value, found.error) == (3, 1)
    assert data.x.values.tolist() == [1, 3, 0]


@pytest.mark.parametrize(
    ("data", "statistic", "words"),
    [
        (own([1, 2, 3]), "mean", "must be a function"),
        (own([1, 2, 3]), lambda d: d.x, "a value for each replica"),
        (own([1, 2, 3]), lambda d: np.unique(d.x), "shape or the labels"),
        (own([1, 2, 3]), lambda d: None, "real numbers"),
        (own([1]), mean, "at least 2"),
        (own([1, 2]).rename(replica="run"), mean, "no dimension replica"),
        ("ensemble.zarr", mean, "open_ensemble"),
        ({}, mean, "No replica"),
    ],
)
def test_bad_input(data, statistic, words):
    with pytest.raises(InputError, match=words):
        analysis.jackknife(data, statistic)
