"""A Dataset knows whose replicas it holds, through whatever xarray does to it."""

import json

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

import gpusync
from gpusync import analysis
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models import origin

JOB = {"n": 300, "replicas": 100, "p": "0.3,0.5,1"}
ERRORS = ["t_mean_error", "t_std_error", "m_error", "moment_error", "c_s_error", "s_xi_error"]


@pytest.fixture(scope="module")
def data():
    return simulate(**JOB)


def summarize(data):
    return analysis.summarize(data, max_theory_size=0)


def with_origin_as_text(data):
    """As an early release made a Dataset, and as a NetCDF file from then still has it."""
    text = json.dumps({k: v for k, v in data.attrs.items() if k != "replicas_requested"})
    return data.drop_vars(["origin", "origin_replica"]).assign_coords(
        origin=("replica", np.full(data.sizes["replica"], text, object), {"as_in_attrs": text}),
        origin_replica=("replica", data.replica.values),
    )


@pytest.mark.parametrize(
    "repeat",
    [
        lambda d: xr.concat([d] * 4, "replica"),
        lambda d: xr.concat([d] * 4, "replica", combine_attrs="drop"),
        lambda d: xr.concat([d] * 4, "replica").assign_coords(replica=range(400)),
        lambda d: d.isel(replica=np.arange(400) // 4),
        lambda d: xr.concat([d[["t", "largest", "moment", "counts"]]] * 4, "replica"),
        lambda d: xr.concat([with_origin_as_text(d)] * 4, "replica"),
    ],
)
def test_repeats_shrink_no_error(data, repeat):
    once = summarize(data)
    with pytest.warns(GpusyncWarning, match="400 rows of N = 300 hold only 100 distinct"):
        repeated, last = summarize(repeat(data)), analysis.synchrony_time(repeat(data))
    for name in "t_mean", "c_s", *ERRORS:
        np.testing.assert_allclose(repeated[name], once[name], rtol=1e-6, atol=1e-12)
    for name in "t_mean_error", "percentile_error":
        np.testing.assert_allclose(last[name], analysis.synchrony_time(data)[name])


def test_repeats_shrink_no_error_of_a_fit():
    data = {n: simulate(n, 100, p=0.3) for n in (3000, 9000)}
    with pytest.warns(GpusyncWarning):
        twice = {n: xr.concat([one] * 2, "replica") for n, one in data.items()}
        repeated = analysis.fit_exponent(twice, "sigma_t")
    assert repeated.error >= 0.99 * analysis.fit_exponent(data, "sigma_t").error


def test_a_bootstrap_keeps_its_values(data):
    resample = data.isel(replica=np.random.default_rng(1).integers(0, 100, 100))
    with pytest.warns(GpusyncWarning):
        summary = summarize(resample).isel(n=0)
    np.testing.assert_allclose(summary.t_mean, resample.t.mean("replica"))
    np.testing.assert_allclose(summary.t_std, resample.t.std("replica", ddof=1))
    assert (summary.t_mean_error > resample.t.std("replica") / 10).all()


@pytest.mark.parametrize("change", [{"seed": 2}, {"method": "voltage"}])
def test_independent_runs_are_combined(data, change):
    joined = xr.concat([data, other := simulate(**JOB, **change)], "replica")
    with pytest.warns(GpusyncWarning, match="runs were joined"):
        summaries = [summarize(joined.drop_vars("origin"))]
    for summary in *summaries, summarize(joined), summarize([data, other, data]):
        error = summary.t_mean_error.isel(n=0)
        np.testing.assert_allclose(error, joined.t.std("replica", ddof=1) / np.sqrt(200))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"coupling": 2}, "coupling is 1.0 there and 2.0 here"),
        ({"leak": 0.1}, "leak"),
        ({"precision": "single"}, "--precision is double there and single here"),
        ({"p": "0.3,0.6,1"}, "differ in"),
    ],
)
def test_unlike_runs_are_refused(data, change, named):
    other = simulate(**JOB | change, seed=2)
    joined = xr.concat([data, other], "replica", join="outer", coords="different", compat="equals")
    for source in joined, [data, other]:
        with pytest.raises(InputError, match=named):
            summarize(source)


def test_a_run_taken_back_out_of_a_join_has_its_own_settings(data):
    other = simulate(**JOB, coupling=2)
    second_half = xr.concat([data, other], "replica").isel(replica=slice(100, None))
    xr.testing.assert_identical(summarize(second_half), summarize(other))


@pytest.mark.slow
def test_numpy_may_be_set_to_raise(data):
    with np.errstate(all="raise"):
        strict = analysis.summarize(data), analysis.exponents(data), analysis.synchrony_time(data)
    xr.testing.assert_identical(strict[0], analysis.summarize(data))


def test_another_process_still_notices_repeats_and_unlike_runs(data, monkeypatch):
    twice, seeds, unlike = (
        xr.concat([data, simulate(**JOB, **change)], "replica")
        for change in ({}, {"seed": 2}, {"coupling": 2})
    )
    second_half = unlike.isel(replica=slice(100, None))
    expected = summarize(second_half)
    monkeypatch.setattr(origin, "_seen", {})
    with pytest.warns(GpusyncWarning, match="only 100 distinct"):
        summarize(twice)
    assert summarize(seeds).replicas == 200
    with pytest.raises(InputError, match="differ in N, model or parameters"):
        summarize(unlike)
    with pytest.raises(InputError, match="those of another run"):
        summarize(second_half)
    xr.testing.assert_identical(summarize(second_half.assign_attrs(coupling=2.0)), expected)


def plain_parts(folder, **options):
    """The finished replicas of each half of a run, as plain xarray gives them."""
    for part in "1/2", "2/2":
        path = folder / f"part{part[0]}.zarr"
        gpusync.run_ensemble(path, n=200, replicas=64, seed=1, part=part, progress=False, **options)
        group = xr.open_zarr(path, group="N200", chunks=None)
        yield group.isel(replica=group.done.values)


@pytest.mark.parametrize(
    "options", [{}, {"pool": 8}, {"model": "additive"}, {"t": "0.5,1", "pool": 8}], ids=str
)
def test_a_rows_place_is_not_taken_for_its_index(tmp_path, options):
    first, second = plain_parts(tmp_path, **options)
    whole = simulate(200, 64, **options)
    its_half = whole.isel(replica=slice(32, None), block=slice(4, None), missing_dims="ignore")
    xr.testing.assert_allclose(summarize(second), summarize(its_half))
    xr.testing.assert_allclose(summarize([first, second]), summarize(whole))


def test_overlap_without_origin_is_found_by_the_times_or_else_admitted(tmp_path):
    first, _ = plain_parts(tmp_path, pool=8)
    whole = simulate(200, 64, pool=8)
    xr.testing.assert_allclose(summarize([first, whole]), summarize(whole))
    with pytest.warns(GpusyncWarning, match="nothing tells whether they are repeats"):
        assert summarize([whole[["largest"]]] * 2).replicas == 128


@pytest.mark.parametrize(
    "function",
    [
        summarize,
        analysis.synchrony_time,
        analysis.exponents,
        lambda data: analysis.fit_exponent(data, "gamma_2"),
    ],
)
def test_masked_values_are_refused(data, function):
    masked = data.where(data.replica % 3 > 0)
    with pytest.raises(InputError, match="holds NaN"):
        function(masked)
    xr.testing.assert_allclose(
        function(masked.dropna("replica")), function(data.isel(replica=data.replica % 3 > 0))
    )


@pytest.mark.parametrize("array", ["t", "largest", "moment", "counts"])
def test_unfinished_rows_are_refused_without_their_flags(tmp_path, array):
    job = {"n": 200, "replicas": 8, "p": "0.5,1", "seed": 1, "progress": False}
    gpusync.run_ensemble(tmp_path / "half.zarr", part=(1, 2), **job)
    group = xr.open_zarr(tmp_path / "half.zarr", group="N200", chunks=None)
    kept = [array, "merges", "s_min", "s_max"]
    assert summarize(group[[*kept, "done"]]).replicas == 4
    with pytest.raises(InputError, match="that is no measurement"):
        summarize(group[kept])


def test_zeros_in_place_of_masked_values_are_refused(data):
    with pytest.raises(InputError, match="0 throughout a replica"):
        summarize(data.where(data.replica > 0, 0))


def test_padding_is_refused_and_the_advice_works():
    runs = [simulate(200, 64, t=[1, 12]), simulate(200, 64, seed=2, t=[1, 14])]
    joined = xr.concat(runs, "replica", join="outer")
    with pytest.raises(InputError, match=r"dropna\('time'\)"):
        analysis.summarize(joined, quantities="synchronized")
    assert summarize(joined.dropna("time")).replicas == 128
    late = summarize(joined.sel(time=[12]).dropna("replica"))
    assert late.synchronized == (runs[0].merges.sel(time=12) == 199).mean()


def test_each_n_gives_what_it_has():
    full = {n: simulate(n, 40) for n in (300, 600)}
    mixed = full | {1200: simulate(1200, 40, record="t")}
    summary, fits = summarize(mixed), analysis.exponents(mixed)
    xr.testing.assert_equal(summary.c_s.sel(n=[300, 600]), summarize(full).c_s)
    assert summary.m.sel(n=1200).isnull().all()
    assert summary.t_std.notnull().all()
    assert "At N = 1200 the data hold no largest, moment, counts." in summary.notes
    assert fits.window_high.sel(exponent="sigma_t") == 1200
    assert fits.value.sel(exponent="theta") == analysis.fit_exponent(full, "theta").value


def test_each_array_comes_from_all_the_replicas_that_have_it(data):
    times = simulate(**JOB, seed=2, record="t")
    summary = summarize([times, data])
    np.testing.assert_array_equal(summary.m_error, summarize(data).m_error)
    np.testing.assert_allclose(
        summary.t_mean[0], xr.concat([data.t, times.t], "replica").mean(axis=0)
    )
    assert "only 100 of 200 replicas have largest" in summary.notes


def test_grids_may_differ_by_rounding():
    exact, rounded = "0.1:0.9:0.1", np.arange(1, 10) * 0.1
    plain = {n: simulate(n, 16, p=exact) for n in (1000, 2000)}
    mixed = plain | {2000: simulate(2000, 16, p=rounded)}
    xr.testing.assert_identical(summarize(mixed), summarize(plain))
    for data, name, choice in [
        (mixed[2000], "gamma_2", {"window": (0.3, 0.7)}),
        (mixed, "sigma_t", {"p": 0.7}),
        (mixed, "sigma_t", {"p": 0.3, "window": (1000.0000000000002, 1999.9999999999998)}),
        (mixed, "tau", {"p": 0.7, "window": (2.0000000000000004, 7.999999999999999)}),
    ]:
        found = analysis.fit_exponent(data, name, **choice)
        if "window" in choice:
            choice["window"] = np.round(choice["window"], 6)
        assert found.value == analysis.fit_exponent(plain, name, **choice).value


@pytest.mark.parametrize(
    "function",
    [
        lambda data, **by: analysis.summarize(data, max_theory_size=0, **by),
        lambda data, **by: analysis.synchrony_time(data, **by)[["t_mean", "percentile"]],
        lambda data, **by: analysis.fit_exponent(data, "synchrony_slope", **by),
        analysis.exponents,
        analysis.largest_jump,
    ],
)
def test_by_gives_a_parameter_a_dimension(function):
    sizes = {2.0: (60, 120, 240), 0.5: (60, 120)}
    runs = {
        k: [simulate(n, 20, coupling=k, p="0.5,1", record="+jump") for n in sizes[k]] for k in sizes
    }
    everything = [run for same in runs.values() for run in same]
    with pytest.raises(InputError, match="by='coupling'"):
        function(everything)
    found = function(everything, by="coupling")
    assert found.coupling.values.tolist() == [0.5, 2.0]
    assert "coupling" not in found.attrs
    nested = {k: {run.n: run for run in same} for k, same in runs.items()}
    xr.testing.assert_identical(function(nested, by="coupling"), found)
    for coupling, same in runs.items():
        alone = function(same)
        xr.testing.assert_equal(
            found.sel(coupling=coupling, **alone.indexes).drop_vars("coupling"), alone
        )


@pytest.mark.parametrize(
    ("change", "by", "words"),
    [
        ({"coupling": 2, "leak": 0.1}, "coupling", "--leak is 0.0 there and 0.1 here"),
        ({"model": "additive"}, "coupling", "--model is"),
        ({}, "seed", "must be one of"),
    ],
)
def test_by_excuses_only_its_own_parameter(data, change, by, words):
    with pytest.raises(InputError, match=words):
        analysis.summarize([data, simulate(**JOB, **change)], by=by)
