"""The theory of Peskin's oscillators in their first two periods, against simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammainc
from support.runs import simulate
from support.tolerances import assert_mean

from gpusync import analysis
from gpusync.theory import peskin, solution

couplings = st.floats(0.01, 10)
leaks = st.floats(-100, 0.99)


def known(**parameters):
    return solution.named("peskin", **parameters)


def ends(theory):
    return peskin.end_of_first_period(theory.model), peskin.second_period(theory.model).end


@pytest.mark.parametrize(("k", "leak"), [(1, 0.5), (0.3, -2), (4, 0.9)])
def test_the_first_period_has_the_closed_forms_of_the_manual(k, leak):
    theory, s = known(coupling=k, leak=leak), np.arange(1, 9)
    end = np.log((np.sqrt((1 + k) ** 2 + 2 * k * leak / (1 - leak)) - 1) / k) / leak
    assert peskin.end_of_first_period(theory.model) == pytest.approx(end)
    rho = np.exp(leak * end * np.array([[0.0], [0.4], [1.0]]))
    c = 1 - k * (1 - leak) * (rho**2 - 1) / (2 * leak)
    fired = (1 - leak) * (gammainc(s, k * rho) - gammainc(s, k)) / (leak * k)
    unfired = 1 - (1 - leak) * (rho - 1 + k * (rho**2 - 1) / 2) / leak
    np.testing.assert_allclose(theory.clusters_at(np.log(rho) / leak), c)
    np.testing.assert_allclose(theory.density(s, 1 - c), fired + (s == 1) * unfired, atol=1e-13)


@given(couplings, leaks | st.floats(-1e-4, 1e-4), st.floats(0, 1))
def test_the_densities_sum_to_the_moments(k, leak, share):
    theory, s = known(coupling=k, leak=leak), np.arange(1.0, 400)
    p = 1 - theory.clusters_at(np.array(share * peskin.end_of_first_period(theory.model)))
    density = theory.density(s, p)
    for order in range(5):
        assert s**order @ density == pytest.approx(theory.moment(order, p), rel=1e-8)


@pytest.mark.parametrize(("leak", "end", "c"), [(0, 0.868017, 0.315992), (0.5, 1.369286, 0.239827)])
def test_the_second_period_ends_at_the_reference_values(leak, end, c):
    theory = known(leak=leak)
    assert ends(theory)[1] == pytest.approx(end, abs=1e-6)
    found = theory.clusters_at(np.array([end - 1e-6, end + 1e-6]))
    np.testing.assert_allclose(found, [c, np.nan], atol=2e-6)


@pytest.mark.parametrize(
    ("k", "leak", "window"), [(1, 0.5, "size"), (0.5, -2, "size"), (2, 0.9, "fixed")]
)
def test_the_first_period_against_simulation(k, leak, window):
    model, n = {"coupling": k, "leak": leak, "window": window}, 50_000
    t = peskin.end_of_first_period(known(**model).model) * np.array([0.4, 0.9])
    found = simulate(n, 128, model="peskin", t=t, record="+firings", **model)
    summary = analysis.summarize(found).isel(n=0)
    assert_mean(1 - found.merges / n, summary.c_theory.values)
    assert_mean(found.counts[..., :4] / n, summary.c_s_theory.values[:, :4])
    assert_mean(found.moment, summary.moment_theory.values)
    assert_mean(found.firings, summary.firings_theory.values)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(1 - found.merges / n, known(**model | {"leak": leak + 0.02}).clusters_at(t))


def clusters_in_the_second_period(n, replicas, seed=1, **model):
    first, second = ends(known(**model))
    t = first + (second - first) * np.array([0.2, 0.5, 0.8])
    found = simulate(n, replicas, seed, model="peskin", t=t, record="merges", **model)
    return t, 1 - found.merges / n


def test_the_second_period_against_simulation():
    t, c = clusters_in_the_second_period(50_000, 128, leak=0.5)
    assert_mean(c, known(leak=0.5).clusters_at(t))
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(c, known(leak=0.51).clusters_at(t))


@pytest.mark.slow
@pytest.mark.parametrize("k", [0.01, 0.1, 0.5, 1, 2, 5, 10])
def test_the_second_period_holds_over_its_whole_range(k):
    """The couplings and the leaks include the corners of that range."""
    gaps = []
    for seed, leak in enumerate([-100, -5, -1, 0, 0.5, 0.9, 0.99], start=round(1000 * k)):
        t, c = clusters_in_the_second_period(200_000, 64, seed, coupling=k, leak=leak)
        gaps.append(c - known(coupling=k, leak=leak).clusters_at(t))
    assert_mean(np.hstack(gaps), 0)


@pytest.mark.parametrize("model", [{"window": "fixed"}, {"coupling": 11}, {"leak": 0.995}])
def test_the_second_period_is_unknown_where_it_was_not_confirmed(model):
    theory = known(**model)
    within, after = theory.clusters_at(
        peskin.end_of_first_period(theory.model) * np.array([0.99, 1.01])
    )
    assert np.isfinite(within) and np.isnan(after)


def test_each_period_has_what_is_known_of_it_and_its_end_has_a_caution():
    first, second = ends(known(leak=0.5))
    t = [first / 2, first, first * 1.01, (first + second) / 2, second - 1e-9, 1.2 * second]
    found = analysis.summarize(simulate(4000, 1000, model="peskin", leak=0.5, t=t)).isel(n=0)
    assert found.c_theory.notnull().values.tolist() == [1, 1, 1, 1, 1, 0]
    assert found.c_s_theory.sel(s=2).notnull().values.tolist() == [1, 1, 0, 0, 0, 0]
    assert (found.c_caution == "finite-size").values.tolist() == [0, 1, 1, 0, 1, 0]
    errors_off = (abs(found.c - found.c_theory) / found.c_error).values
    assert errors_off[[0, 3]].max() < 4 < errors_off[[1, 4]].min()


@pytest.mark.parametrize("k", [1e-300, 1e-9, 1e9, 1e300])
@pytest.mark.parametrize("leak", [-1e6, 0, 1 - 1e-12])
def test_extreme_parameters_start_from_singles(k, leak):
    theory = known(coupling=k, leak=leak)
    c = theory.clusters_at(np.array([0, 1e9]))
    np.testing.assert_equal(c, [1, np.nan])
    np.testing.assert_equal(theory.density(np.array([1, 2]), 1 - c[0]), [1, 0])
    assert theory.moment(3, 1 - c[0]) == 1
