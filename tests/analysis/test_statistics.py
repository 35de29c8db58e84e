import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusync.analysis.statistics import GroupSums, join_independent, of_replicas

STATISTICS = ("mean", "mean_error", "variance", "variance_error", "std", "std_error")


def tallied(*blocks):
    return of_replicas(blocks)


@given(st.lists(st.integers(0, 60), max_size=6), st.sampled_from([0.0, 1e9]))
def test_any_split_gives_the_two_pass_result(cuts, offset):
    values = np.random.default_rng(1).exponential(size=(60, 3)) + offset
    moments = tallied(*np.split(values, sorted(cuts)))
    centred = values - offset - (values - offset).mean(axis=0)
    variance = centred.var(axis=0, ddof=1)
    error = np.sqrt(((centred**4).mean(axis=0) - variance**2 * 57 / 59) / 60)
    assert moments.count == 60
    np.testing.assert_allclose(moments.mean, values.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(moments.variance, variance, rtol=1e-11)
    np.testing.assert_allclose(moments.variance_error, error, rtol=1e-11)


def test_errors_are_the_scatter_between_experiments_where_normality_would_fail():
    experiments = 2000
    moments = tallied(np.random.default_rng(2).exponential(size=(1000, experiments)))
    for name in ("mean", "variance", "std"):
        scatter = getattr(moments, name).std()
        stated = np.sqrt(np.mean(getattr(moments, f"{name}_error") ** 2))
        assert stated / scatter == pytest.approx(1, abs=4 / np.sqrt(2 * experiments))
    assert moments.std.std() > 1.5 / np.sqrt(2 * 1000)  # the error that assumes normality


@pytest.mark.parametrize(("count", "known"), [(0, 0), (1, 1), (2, 4), (3, 4), (4, 6)])
def test_too_few_replicas_give_nan(count, known):
    moments = tallied(np.arange(2.0 * count).reshape(count, 2))
    assert sum(np.isfinite(getattr(moments, name)).all() for name in STATISTICS) == known
    assert {getattr(moments, name).shape for name in STATISTICS} == {(2,)}


def test_a_constant_has_no_spread():
    moments = tallied(np.full(7, 0.1), np.full(3, 0.1))
    assert [getattr(moments, name) for name in STATISTICS] == [0.1, 0, 0, 0, 0, 0]


def test_narrow_integers_do_not_wrap():
    assert tallied(np.array([65535, 0, 65535, 0], dtype=np.uint16)).mean == 32767.5


def test_carriers_count_the_rare_events():
    assert tallied(np.arange(10_000) < 5).carriers == pytest.approx(5, rel=0.01)


@given(st.integers(2, 300), st.integers(0, 300))
def test_the_jackknife_variance_of_a_mean_is_unbiased(count, cut):
    # A column for each replica's unit of variance: their squared errors add up to the expectation.
    sums = GroupSums()
    for block in np.split(np.eye(count), [cut]):
        sums.add(block)
    mean = sums.mean()
    assert np.sum(mean.error**2) == pytest.approx(1 / count)
    difference = join_independent([mean[:1], mean[:1]]).apply(lambda rows: rows @ [1, -1])
    assert difference.error == pytest.approx(np.sqrt(2) * mean.error[0])
