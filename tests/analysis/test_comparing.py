"""Runs that differ in their model or in a parameter, side by side."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

from gpusync import analysis, theory
from gpusync.analysis.stated import stated_by
from gpusync.errors import InputError


def sim(n=200, seed=1, **options):
    return simulate(n, 64, seed, **{"p": "0.5,1"} | options)


def summarize(data, **by):
    return analysis.summarize(data, max_theory_size=0, **by)


@pytest.fixture(scope="module")
def runs():
    return {
        model: [sim(n, model=model, record="+jump") for n in (100, 200)]
        for model in ("scrambler", "additive")
    }


@pytest.mark.parametrize(
    "function",
    [
        summarize,
        analysis.largest_jump,
        analysis.exponents,
        lambda data, **by: analysis.fit_exponent(data, "jump_theta", **by),
    ],
)
def test_each_model_gets_what_it_gets_alone(runs, function):
    with pytest.raises(InputError, match="by='model'"):
        function([*runs["scrambler"], *runs["additive"]])
    found = function(runs, by="model")
    assert found.model.values.tolist() == ["additive", "scrambler"]
    np.testing.assert_array_equal(found.coupling, [np.nan, 1])
    for model, own in runs.items():
        alone = function(own)
        picked = found.sel(model=model, **alone.indexes)
        xr.testing.assert_equal(picked.reset_coords()[list(alone)], alone.reset_coords(drop=True))
        assert stated_by(picked).model == stated_by(alone).model


def test_what_a_model_lacks_is_empty(runs, tmp_path):
    summary = summarize(runs, by="model")
    additive = summary.sel(model="additive")
    assert additive[["t_mean", "t_mean_error", "t_mean_theory"]].to_dataarray().isnull().all()
    assert (additive.t_mean_caution == "").all()
    assert summary.moment_theory.sel(n=200, p=0.5, k=2).values == pytest.approx([4, 8])
    times = analysis.synchrony_time(runs, by="model")
    assert times.t_mean.sel(model="scrambler").notnull().all()
    assert times.t_mean.sel(model="additive").isnull().all()
    summary.to_netcdf(tmp_path / "summary.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "summary.nc", engine="scipy"), summary)


def test_runs_of_one_model_are_told_apart_by_their_parameters():
    found = summarize([sim(coupling=2), sim(), sim(model="constant")], by="model")
    labels = ["constant", "scrambler(coupling=1)", "scrambler(coupling=2)"]
    assert found.model.values.tolist() == labels
    assert stated_by(found.isel(model=2)).model.coupling == 2


def test_models_with_other_kinds_of_snapshot_are_refused():
    with pytest.raises(InputError, match="by p and by time"):
        summarize([sim(), simulate(200, 64, model="peskin", t=1)], by="model")


def test_along_the_homogeneity_each_regime_has_its_own_fits():
    dial = [
        sim(n, model="power", homogeneity=homogeneity, record="jump")
        for homogeneity in (0.5, 1.5)
        for n in (100, 400)
    ]
    fits = analysis.exponents(dial, by="homogeneity").value
    assert fits.sel(exponent="jump").notnull().all()
    assert fits.sel(exponent="jump_theta").notnull().values.tolist() == [True, False]
    assert fits.sel(exponent="p_c").notnull().values.tolist() == [False, True]


def test_values_that_differ_by_rounding_are_one():
    rounded = np.arange(0.1, 0.35, 0.1)[2]
    assert rounded != 0.3
    first, second = sim(coupling=rounded), sim(seed=2, coupling=0.3)
    sweep = summarize([first, second, sim(coupling=0.3001)], by="coupling")
    assert sweep.coupling.values.tolist() == [0.3, 0.3001]
    assert sweep.replicas.values.ravel().tolist() == [128, 64]
    assert summarize(xr.concat([first, second], "replica")).replicas == 128
    assert summarize([first, sim(coupling=0.3)]).replicas == 64  # the same seed, so repeats


def test_a_parameter_that_a_result_no_longer_names_is_unknown():
    sweep, p = summarize([sim(), sim(leak=0.9)], by="leak"), np.array(0.5)
    assert stated_by(sweep.sel(leak=0.9)).theory.mean_time(p) == theory.mean_time(0.5, leak=0.9)
    for lost in sweep.sel(leak=0.9, drop=True), sweep.mean("leak", keep_attrs=True):
        assert stated_by(lost).unknown == ("leak",)
        assert np.isnan(stated_by(lost).theory.mean_time(p))


def test_a_parameter_that_replicas_no_longer_name_is_unknown():
    joined = xr.concat([sim(leak=0.9)[["t"]]], "replica")
    del joined.attrs["leak"]
    summary = summarize(joined)
    assert summary.t_mean.notnull().all()
    assert summary.t_mean_theory.isnull().all()
    assert "leak" not in summary.attrs
    assert "no longer name leak" in summary.notes
    mended = summarize(joined.assign_attrs(leak=0.9))
    assert mended.t_mean_theory.sel(p=0.5) == theory.mean_time(0.5, leak=0.9)
