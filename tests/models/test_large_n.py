"""Simulations against infinite-N results, where N is large enough to hide the corrections.

The formulas are written out here, so that these tests do not lean on gpusync.theory.
"""

import json
from math import comb, factorial

import numpy as np
import pytest
from scipy import optimize, special
from support.runs import DATA, simulate
from support.tolerances import assert_mean, squared_deviations

N = 128_000
P = np.array([0.1, 0.3, 0.5])
C = 1 - P


@pytest.fixture(scope="module")
def scrambler():
    return simulate(N, 1024, p=[0.1, 0.3, 0.5, 0.7, 0.8], exact_bins=64)


def assert_scrambler_law(result, k):
    result = result.sel(p=P)
    assert_mean(result.t, -(1 + k) / k * np.log(C))
    variance = ((C ** -(2 + k) - 1) / (2 + k) + (1 + k) ** 2 * (1 / C - 1) / k) / k
    assert_mean(N * squared_deviations(result.t), variance)
    assert_mean(result.moment.sel(k=2), C ** -(2 + k))


def test_time_its_variance_and_second_moment(scrambler):
    assert_scrambler_law(scrambler, 1)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_scrambler_law(scrambler, 1.01)


def test_the_variance_of_time_needs_both_its_terms(scrambler):
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(N * squared_deviations(scrambler.t.sel(p=P)), 4 * (1 / C - 1))


def test_cluster_densities_follow_the_rate_equation(scrambler):
    samples, expected = [], []
    for row in json.loads((DATA / "rate_equation.json").read_text())["rows"]:
        for size, density in row["c_s"].items():
            if row["p"] in scrambler.p and int(size) <= 64 and N * density > 0.5:
                samples.append(scrambler.counts.sel(p=row["p"])[:, int(size) - 1] / N)
                expected.append(density)
    assert len(expected) > 25
    assert_mean(np.transpose(samples), expected)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(np.transpose(samples), 1.002 * np.array(expected))


def test_singles_follow_their_closed_form(scrambler):
    expected = C**2 * np.exp(special.expi(-1) - special.expi(-C))
    assert_mean(scrambler.counts.sel(p=P)[..., 0] / N, expected)


@pytest.mark.parametrize("k", [0.5, 1.5])
def test_coupling(k):
    assert_scrambler_law(simulate(N, 512, p=P, coupling=k), k)


def test_fixed_window():
    t = simulate(N, 256, p=P, coupling=2, window="fixed").t
    assert_mean(t, -np.log(C) + (1 / C - 1) / 2)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(t, -1.5 * np.log(C))


@pytest.mark.parametrize("leak", [0.5, -3])
def test_leak(leak):
    assert_mean(simulate(N, 256, p=P, leak=leak).t, -2 * np.log(C) / (1 - leak))


def test_additive_at_infinite_n():
    p, s = np.array([[0.3], [0.6], [0.8]]), np.arange(1, 9)
    result = simulate(N, 256, p=p, model="additive")
    density = (1 - p) * np.exp(-s * p) * (s * p) ** (s - 1) / special.factorial(s)
    assert_mean(result.counts[..., :8] / N, density)
    assert_mean(result.moment.sel(k=2), (1 - p[:, 0]) ** -2)


@pytest.mark.slow
def test_additive_at_finite_n():
    def forests(n, trees):
        return comb(n - 1, trees - 1) * n ** (n - trees) if 0 < trees <= n else int(n == trees)

    n, replicas = 400, 40_000
    result = simulate(n, replicas, p=[0.5, 0.9, 0.98], model="additive", exact_bins=n)
    expected = np.array(
        [
            [
                comb(n, s) * s ** (s - 1) * forests(n - s, left - 1) / forests(n, left)
                for s in range(1, n + 1)
            ]
            for left in (n - result.merges.values).tolist()
        ]
    )
    seen_often = expected * replicas > 200  # enough for the mean to be near normal
    assert seen_often.sum() > 300
    assert_mean(result.counts.values[:, seen_often], expected[seen_often])
    c, s = 0.02, np.arange(1, 21)
    infinite_n = [c * np.exp(-k * 0.98) * (k * 0.98) ** (k - 1) / factorial(k) for k in s.tolist()]
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(result.counts[:, 2, :20] / n, infinite_n)


def test_constant_at_infinite_n():
    p, s = np.array([[0.3], [0.6], [0.9]]), np.arange(1, 9)
    result = simulate(N, 256, p=p, model="constant")
    assert_mean(result.counts[..., :8] / N, (1 - p) ** 2 * p ** (s - 1))
    assert_mean(result.moment.sel(k=2), ((1 + p) / (1 - p))[:, 0])
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(result.moment.sel(k=2), (1 / (1 - p))[:, 0])


def test_erdos_renyi_below_its_threshold():
    p, s = np.array([[0.2], [0.3], [0.4]]), np.arange(1.0, 7)
    result = simulate(N, 256, p=p, model="erdos-renyi")
    density = s ** (s - 2) * (2 * p) ** (s - 1) * np.exp(-2 * p * s) / special.factorial(s)
    assert_mean(result.counts[..., :6] / N, density)
    assert_mean(result.moment.sel(k=2), 1 / (1 - 2 * p[:, 0]))


def test_erdos_renyi_giant():
    # At mean degree d, m = 1 − exp(−dm), and the trees number u − d u²/2 with u = 1 − m.
    def clusters(m):
        return (1 - m) + np.log1p(-m) / m * (1 - m) ** 2 / 2

    grid = [0.6, 0.75, 0.9]
    giants = [optimize.brentq(lambda m, p=p: clusters(m) - 1 + p, 1e-3, 1 - 1e-9) for p in grid]
    m = simulate(N, 256, p=grid, model="erdos-renyi").largest / N
    assert_mean(m, giants)
    if_p_counted_edges = [1 + special.lambertw(-2 * p * np.exp(-2 * p)).real / 2 / p for p in grid]
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(m, if_p_counted_edges)


@pytest.mark.slow
def test_the_product_rules_threshold():
    """Where m jumps the most, against Grassberger et al., arXiv:1103.3728."""
    grid = np.arange(8700, 9000) / 10_000

    largest = simulate(10**6, 24, p=grid, model="product-rule", record="largest").largest.values
    jumps = grid[np.diff(largest).argmax(axis=1)] + 0.00005
    assert_mean(jumps, 0.88845)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(jumps, 0.886)
