"""The scaling limit, and the front that tends to it."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special
from support.runs import DATA

from gpusync import theory
from gpusync.theory import front

ROWS = json.loads((DATA / "characteristic_size.json").read_text())["rows"]


def speed(b, k):
    return ((1 + k) ** (1 + b) - 1) / (k * b)


def slowest(k):
    return optimize.minimize_scalar(speed, bounds=(1e-3, 60), args=(k,), options={"xatol": 1e-10})


@pytest.mark.parametrize("k", [0.5, 1.0, 3.0])
def test_it_matches_the_reference(k):
    c, expected = np.transpose([(r["c"], r["ln_size"]) for r in ROWS if r["coupling"] == k])
    # 1 − c rounds, so the public function sees another c below 1e-6.
    np.testing.assert_allclose(front.position(k, -np.log(c))[0], expected, atol=1e-5, rtol=0)
    found = theory.characteristic_size(1 - c[:5], coupling=k)
    np.testing.assert_allclose(np.log(found), expected[:5], atol=1e-5, rtol=0)


@pytest.mark.parametrize("k", [0.5, 3.0])
def test_the_densities_sum_to_a_half_there(k):
    s, p = np.arange(1, 401), np.array([0.2, 0.5, 0.7])
    size = theory.characteristic_size(p, coupling=k)[:, None]
    density = np.nan_to_num(theory.cluster_density(s, p[:, None], coupling=k))
    # What is summed is e^(−s/s_ξ), which has died out by the last size. The rest is c.
    below = size[:, 0] * (1 - p - (density * np.exp(-s / size)).sum(axis=1))
    np.testing.assert_allclose(below, 0.5, atol=1e-6)


@pytest.mark.parametrize("k", [0.5, 1.0, 3.0])
def test_far_ahead_it_holds_the_second_moment(k):
    u = np.array([0.5, 1.0])
    x, y = front.profiles(k, u, 30.0)
    np.testing.assert_allclose(2 * np.exp(y[:, 20] - x[20]), np.exp((2 + k) * u), rtol=1e-6)


@given(st.floats(0.05, 50))
def test_the_exponents_follow_from_the_modes(k):
    found, least = theory.exponents(coupling=k), slowest(k)
    assert 1 / found["sigma"] == pytest.approx(2 + k if least.x >= 1 else least.fun)
    assert (found["tau"], found["theta"]) == (2 - found["sigma"], found["sigma"])
    if least.x > 1.001:
        assert found["tail"] - 2 > least.x
        assert speed(found["tail"] - 2, k) == pytest.approx(2 + k)
    elif least.x < 0.999:
        assert np.isnan(found["tail"])


def test_known_values():
    assert theory.exponents()["tail"] == pytest.approx(3.2245, abs=5e-5)
    assert theory.exponents(coupling=1.21846 - 1e-5)["tail"] == pytest.approx(3, abs=1e-4)
    assert np.isnan(theory.exponents(coupling=1.21846 + 1e-5)["tail"])
    sigma = theory.effective_sigma([0.8, 0.9, 0.99, 0.999, 1 - 1e-6, 1])
    np.testing.assert_allclose(sigma, [0.450, 0.409, 0.357, 0.344, 0.3362, 1 / 3], atol=5e-4)
    np.testing.assert_allclose(theory.effective_tau(np.exp([9, 23])), [1.634, 1.660], atol=5e-4)


@pytest.mark.parametrize("k", [0.5, 3.0])
@pytest.mark.slow
def test_the_front_reaches_the_selected_speed(k):
    u, least = 100.0, slowest(k)
    found = front.position(k, np.array([u]))[1][0]
    if least.x > 1:
        assert found == pytest.approx(2 + k, abs=1e-6)
        assert found > least.fun + 0.1
    else:  # a pulled front, with Bramson's delay. The next term is of order u^(−3/2)
        assert found == pytest.approx(least.fun - 3 / (2 * least.x * u), abs=3 * u**-1.5)
        assert found < 2 + k - 0.1


def profile(k, u):
    """ln E against how far ahead of the front x lies."""
    x, y = front.profiles(k, np.array([u]), (2 + k) * u + 60)
    return x, special.log_expit(y[0]), np.interp(0, y[0], x) - x


@pytest.mark.parametrize(("k", "u"), [(0.8, 100.0), (1, 200.0)])
@pytest.mark.slow
def test_below_the_critical_coupling_the_tail_is_the_second_mode(k, u):
    """E less its analytic part, M_2 λ/2, falls as λ^b₂."""
    x, log_e, ahead = profile(k, u)
    between = (ahead > 14) & (ahead < 30)  # clear of the front, and of where the tail ends
    rest = -np.expm1(log_e - x - (2 + k) * u + np.log(2))[between]
    tail = 3 + np.gradient(np.log(rest), x[between])
    np.testing.assert_allclose(tail, theory.exponents(coupling=k)["tail"], atol=0.01)
    assert np.abs(tail - 10 / 3).min() > 0.09


@pytest.mark.slow
def test_above_it_the_edge_is_the_slowest_mode():
    """A pulled front's edge is z e^(−b* z), so its slope is b* up to a term of order 1/z."""
    x, log_e, ahead = profile(3.0, 100.0)
    between = (ahead > 20) & (ahead < 40)
    assert (np.abs(np.gradient(log_e, x) - slowest(3.0).x) * ahead)[between].max() < 2


def test_it_is_unknown_where_the_equation_is_no_front():
    assert np.isnan(theory.characteristic_size(0.5, window="fixed"))
    assert theory.characteristic_size([0, 1])[1] == np.inf
