"""The time to synchrony with snapshots by time, where some replicas may not have finished."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

from gpusync import analysis
from gpusync.errors import InputError


def by_time(n, last, replicas=200, **options):
    return simulate(n, replicas, t=[1, last], record="synchrony", **options)


@pytest.fixture(scope="module")
def whole():
    """The same replicas by p, where every one is followed to its end."""
    return simulate(100, 200, p=1, record="t")


def test_a_long_run_by_time_gives_what_the_run_to_p_1_gives(whole):
    expected, found = map(analysis.synchrony_time, (whole, by_time(100, 100)))
    assert (found.unsynchronized, found.last_time) == (0, 100)
    xr.testing.assert_allclose(found[list(expected)].drop_vars("last_time"), expected)
    assert {*found.variables} - {*expected.variables} == {
        *("unsynchronized", "unsynchronized_error", "unsynchronized_caution", "last_time")
    }


def test_a_short_run_gives_only_what_it_knows(whole):
    times = whole.t.values.ravel()
    last = np.quantile(times, 0.65)
    expected, found = (
        analysis.synchrony_time(one).isel(n=0) for one in (whole, by_time(100, last))
    )
    assert found.unsynchronized == 0.35
    assert found.unsynchronized_error == pytest.approx((times > last).std(ddof=1) / 200**0.5)
    assert "70 of 200 replicas have not synchronised" in found.notes
    for name in "t_mean", "t_mean_error", "t_std", "t_std_error":
        assert np.isnan(found[name])
    for name in "percentile", "percentile_error":
        np.testing.assert_allclose(found[name], expected[name].where(expected.percent <= 50))
    assert (found.density * (found.t_max - found.t_min)).sum() == pytest.approx(0.65)


def test_a_run_in_which_none_has_synchronised():
    found = analysis.synchrony_time(by_time(100, 1.5, model="peskin")).isel(n=0)
    assert found.unsynchronized == 1
    assert found.percentile.isnull().all()
    assert (found.density == 0).all()


def test_the_histogram_of_a_shorter_run_ends_where_the_run_did():
    found = analysis.synchrony_time([by_time(50, 6), by_time(100, 100)])
    np.testing.assert_array_equal(found.density.sel(n=50).isnull(), found.t_max > 6)
    assert found.density.sel(n=100).notnull().all()


def test_joined_runs_count_only_as_far_as_both_went():
    short, long = (simulate(100, 200, 2, t=t, record="synchrony") for t in ([1, 7], [1, 7, 30]))
    first = by_time(100, 7)
    joined = xr.concat([first, long], "replica", join="outer")
    with pytest.raises(InputError, match=r"dropna\('time'\)"):
        analysis.synchrony_time(joined)
    xr.testing.assert_allclose(
        analysis.synchrony_time(joined.dropna("time")), analysis.synchrony_time([first, short])
    )


def test_the_slope_leaves_out_an_n_that_has_not_finished():
    finished, unfinished = [by_time(n, 100) for n in (25, 50)], by_time(100, 7)
    fit = analysis.fit_exponent([*finished, unfinished], "synchrony_slope")
    means = [run.synchrony.mean().item() for run in finished]
    assert fit.value == pytest.approx((means[1] - means[0]) / np.log(2))
    assert "without N = 100" in fit.rule.item()
    none = analysis.fit_exponent([finished[0], unfinished], "synchrony_slope")
    assert np.isnan(none.value)
    assert "at N = 100 some replicas have not synchronised" in none.rule.item()


@pytest.mark.parametrize(
    ("options", "words"), [({"t": 1}, r"Add \+synchrony"), ({"model": "additive"}, "no clock")]
)
def test_data_without_the_time_are_told_what_they_lack(options, words):
    with pytest.raises(InputError, match=words):
        analysis.synchrony_time(simulate(20, 4, **options))
