"""A Dataset knows whose replicas it holds, through whatever xarray does to it."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

from gpusync import analysis
from gpusync.errors import GpusyncWarning, InputError

JOB = {"n": 300, "replicas": 100, "p": "0.3,0.5,1"}
ERRORS = ["t_mean_error", "t_std_error", "m_error", "moment_error", "c_s_error", "s_xi_error"]


@pytest.fixture(scope="module")
def data():
    return simulate(**JOB)


def summarize(data):
    return analysis.summarize(data, max_theory_size=1)


@pytest.mark.parametrize(
    "repeat",
    [
        lambda d: xr.concat([d] * 4, "replica"),
        lambda d: xr.concat([d] * 4, "replica", combine_attrs="drop"),
        lambda d: xr.concat([d] * 4, "replica").assign_coords(replica=range(400)),
        lambda d: d.isel(replica=np.arange(400) // 4),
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
def test_independent_runs_pool(data, change):
    joined = xr.concat([data, other := simulate(**JOB, **change)], "replica")
    for source in joined, [data, other, data]:
        error = summarize(source).t_mean_error.isel(n=0)
        np.testing.assert_allclose(error, joined.t.std("replica", ddof=1) / np.sqrt(200))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"coupling": 2}, "coupling 1.0 and 2.0"),
        ({"leak": 0.1}, "leak"),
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


def test_numpy_may_be_set_to_raise(data):
    with np.errstate(all="raise"):
        strict = analysis.summarize(data), analysis.exponents(data), analysis.synchrony_time(data)
    xr.testing.assert_identical(strict[0], analysis.summarize(data))
