"""The theory of the kernel i^a j^b, against reference values, plain sums and simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.runs import simulate
from support.tolerances import assert_mean

from gpusync import analysis, theory
from gpusync.errors import InputError
from gpusync.models.power import Power
from gpusync.theory import power, size_grid, solution


def kernel(a, b):
    return {"model": "power", "homogeneity": a + b, "skew": a - b}


def direct_sums(a, b, p, largest):
    """The rate equation as written, for a p at which no cluster outgrows `largest`."""
    s = np.arange(1, largest + 1)

    def rate(_, density):
        first, second = s**a * density / (s**a @ density), s**b * density / (s**b @ density)
        return np.append(0, np.convolve(first, second)[: largest - 1]) - first - second

    return solve_ivp(rate, (0, p), 1.0 * (s == 1), method="DOP853", rtol=1e-10, atol=1e-24).y[:, -1]


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (0.25, 0.25, [0.5017030, 0.1328497, 0.005244831, 1.918495]),
        pytest.param(
            0.5, 0.5, [0.5149939, 0.1185835, 0.006398612, 2.00867], marks=pytest.mark.slow
        ),
        (0.75, 0.75, [0.5303669, 0.1043773, 0.007029170, 2.159895]),
        pytest.param(0.5, 0, [0.5024856, 0.1319780, 0.005324757, 1.923262], marks=pytest.mark.slow),
    ],
)
def test_it_matches_the_reference(a, b, expected):
    found = theory.cluster_density([1, 2, 5], 0.3, **kernel(a, b))
    np.testing.assert_allclose([*found, theory.moment(2, 0.3, **kernel(a, b))], expected, rtol=4e-7)


@pytest.mark.parametrize(("a", "b", "p"), [(0.25, 0.25, 0.85), (0.75, 0.75, 0.45)])
def test_it_matches_the_equation_as_written(a, b, p):
    s, exact = np.arange(1.0, 801), direct_sums(a, b, p, 800)
    found = theory.cluster_density(s, p, **kernel(a, b))
    missing = np.isnan(found)
    assert exact[missing].max() < 1e-10
    np.testing.assert_allclose(found[~missing], exact[~missing], rtol=1e-5)
    for k in range(size_grid.HIGHEST_ORDER + 1):
        assert theory.moment(k, p, **kernel(a, b)) == pytest.approx(s**k @ exact, rel=5e-5)


@pytest.mark.parametrize(
    ("a", "b", "name"), [(0, 0, "constant"), (1, 0, "additive"), (1, 1, "erdos-renyi")]
)
class TestTheThreeSolvedKernels:
    def test_they_get_their_exact_theory(self, a, b, name):
        np.testing.assert_equal(theory.exponents(**kernel(a, b)), theory.exponents(model=name))
        for function in theory.moment, theory.cluster_density:
            found = function(3, [0.3, 0.9], **kernel(a, b))
            np.testing.assert_equal(found, function(3, [0.3, 0.9], model=name))

    @pytest.mark.slow
    def test_the_solver_finds_it_up_to_sizes_of_a_million(self, a, b, name):
        solved, exact = power.Theory(Power(a + b, a - b)), solution.named(name)
        p = exact.model.threshold * (1 - 1e6 ** -np.linspace(0.01, exact.exponents()["sigma"], 6))
        for k in 2, 3, 4:
            np.testing.assert_allclose(solved.moment(k, p), exact.moment(k, p), rtol=1e-4)
        s = np.arange(1, 1001)[:, None]
        found, expected = solved.density(s, p), exact.density(s, p)
        missing = np.isnan(found)
        assert expected[missing].max() < 1e-10
        np.testing.assert_allclose(found[~missing], expected[~missing], rtol=1e-4)


def test_a_summary_has_the_theory_and_a_slightly_wrong_exponent_fails():
    n, p = 20_000, [0.3, 0.5, 0.78, 0.9]
    found = simulate(n, 128, p=p, **kernel(0.75, 0.75))
    summary = analysis.summarize(found).isel(n=0)
    assert_mean(found.counts[:, :2, :6] / n, summary.c_s_theory.values[:2, :6])
    assert_mean(found.moment[:, :2, :2], summary.moment_theory.values[:2, :2])
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(found.counts[:, 1, 0] / n, direct_sums(0.73, 0.73, 0.5, 800)[0])
    assert ["finite-size" in words for words in summary.m_caution.values[:3]] == [0, 0, 1]
    np.testing.assert_equal(summary.m_theory.values, [0, 0, 0, np.nan])


def test_nothing_is_known_past_the_threshold_or_of_high_orders():
    p, model = [0, 0.788, 0.9, 1], kernel(0.75, 0.75)
    np.testing.assert_equal(theory.moment(2, p, **model), [1, np.nan, np.nan, np.inf])
    np.testing.assert_equal(theory.cluster_density(1, p, **model), [1, np.nan, np.nan, 0])
    np.testing.assert_equal(theory.giant_fraction(p, **model), [0, np.nan, np.nan, 1])
    assert np.isnan(theory.moment(10, 0.3, **model))
    with pytest.raises(InputError, match="smaller sizes"):
        theory.cluster_density(10**6, 0.3, **model)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (
            0.5,
            0.25,
            {"p_c": 1, "tau": 1.75, "sigma": 0.25, "theta": 0.25, "jump_spread": -0.25}
            | {"gamma_2": 4, "gamma_3": 8, "gamma_4": 12, "jump": 1, "largest_at_jump": 1},
        ),
        (0.5, 0, {"p_c": 1, "jump": 1, "largest_at_jump": 1}),
        (0.75, 0.25, {"p_c": 1, "tau": 2}),
        (0.75, 0.75, {}),
    ],
)
def test_only_what_is_known_is_predicted(a, b, expected):
    found = theory.exponents(**kernel(a, b))
    assert {name: value for name, value in found.items() if not math.isnan(value)} == expected


@pytest.mark.slow
def test_homogeneity_two_thirds_has_the_scramblers_tau_and_sigma_but_not_its_gamma_3():
    """These are the figures of docs/paper.md. They need far larger sizes than users are given."""
    weights = size_grid.solve(1 / 3, 1 / 3, reach=1e20)
    u = -np.log([0.04, 0.008, 1e-3, 1e-4, 1e-7])
    second, third = (
        np.log(weights.moment(k, u + 0.005) / weights.moment(k, u - 0.005)) / 0.01 for k in (2, 3)
    )
    np.testing.assert_allclose(1 / (third - second), [0.61, 0.44, 0.29, 0.35, 1 / 3], atol=0.005)
    assert (second[-1], third[-1]) == pytest.approx((3, 6), abs=0.01)
    # The effective τ of each decade, as `theory.effective_tau` defines it.
    scaled = weights.nodes / np.logspace(5, 15, 11)[:, None]
    below = (-np.expm1(-scaled) / scaled) @ weights.masses_at(weights.end)
    np.testing.assert_allclose(2 - np.diff(np.log10(below)), 5 / 3, atol=0.03)
