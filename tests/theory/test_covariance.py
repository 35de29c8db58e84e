"""The covariance of the cluster densities, against reference values and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import factorial
from support.runs import simulate
from support.tolerances import assert_mean

from gpusync import theory
from gpusync.errors import InputError
from gpusync.theory import covariance, solution


def matrix(largest, p, **model):
    sizes = np.arange(1, largest + 1)
    return theory.density_covariance(sizes[:, None], sizes, np.reshape(p, (-1, 1, 1)), **model)


def by_enumeration(p, coupling=1.0, window="size", is_projected=True):
    """C for the sizes 1 to 3, from a plain sum over all outcomes of a firing.

    The larger firers enter only through ⟨j⟩ and ⟨j²⟩.
    """
    s, unit = np.arange(1, 4), np.eye(3)
    absorbed = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0]])  # all that can end within 3

    def terms(density, c):
        """⟨Δ⟩, ⟨K⟩ and ⟨v vᵀ⟩ for v = (Δ, K)."""
        reach = coupling * (s if window == "size" else np.ones(3))
        mean = coupling / c if window == "size" else coupling
        square = coupling**2 * (c ** -(3 + coupling) if window == "size" else 1)
        # Without the firer's own move, v is linear in Poisson numbers: a_1 to a_3, and the rest.
        linear = np.vstack([np.c_[-unit, np.zeros(3)], np.ones(4)])
        rates = np.append(density, c - density.sum())
        first = mean * linear @ rates
        second = linear @ (mean * np.diag(rates) + square * np.outer(rates, rates)) @ linear.T
        for j, chance, window_j in zip(s, density / c, reach, strict=True):
            leaves, others = -np.append(unit[j - 1], 0), window_j * linear @ rates
            first += chance * leaves
            second += chance * (np.outer(leaves, leaves + others) + np.outer(others, leaves))
            for a in absorbed[j + absorbed @ s <= 3]:
                counts, means = np.append(a, 0), window_j * rates
                weight = chance * np.prod(means**counts * np.exp(-means) / factorial(counts))
                before, lands = leaves + linear @ counts, np.append(unit[j + a @ s - 1], 0)
                first += weight * lands
                second += weight * (np.outer(lands, lands + before) + np.outer(before, lands))
        return first[:3] / first[3], second / first[3]

    def rate(q, state):
        density, known = state[:3], state[3:].reshape(3, 3)
        change, second = terms(density, 1 - q)
        jacobian = np.transpose([terms(density + 1e-7 * e, 1 - q)[0] - change for e in unit]) / 1e-7
        projection = np.c_[unit, -change * is_projected]
        noise = projection @ second @ projection.T
        return np.append(change, jacobian @ known + known @ jacobian.T + noise)

    return solve_ivp(rate, (0, p), np.eye(12)[0], rtol=1e-6, atol=1e-8).y[3:, -1].reshape(3, 3)


def products(found, largest):
    """For each replica, terms whose mean is the unbiased N Cov(c_r, c_s)."""
    counts = found.counts.values[..., :largest].astype(float)
    deviations = counts - counts.mean(axis=0)
    scale = len(counts) / (len(counts) - 1) / found.attrs["n"]
    return deviations[..., None] * deviations[..., None, :] * scale


def test_it_matches_the_reference():
    expected = [
        [0.0536051, 0.0544557, 0.0042056, -0.0450983],
        [0.1130160, 0.0597907, 0.0096513, -0.0560644],
        [0.0735355, 0.0251091, 0.0061129, -0.0170769],
    ]
    found = theory.density_covariance([1, 2, 5, 1], [1, 2, 5, 2], [[0.2], [0.5], [0.8]])
    np.testing.assert_allclose(found, expected, rtol=0, atol=6e-8)


@pytest.mark.parametrize("model", [{"coupling": 2.5}, {"coupling": 2.0, "window": "fixed"}])
def test_it_matches_a_plain_sum_over_the_outcomes_of_a_firing(model):
    np.testing.assert_allclose(matrix(3, 0.4, **model)[0], by_enumeration(0.4, **model), atol=1e-6)


def test_it_matches_simulation_only_if_the_merges_are_projected_out():
    terms = products(simulate(2000, 4000, p=0.3, record="counts"), 3)
    assert_mean(terms, matrix(3, 0.3))
    unprojected = by_enumeration(0.3, is_projected=False)
    for entry in (0, 0), (0, 1):
        with pytest.raises(AssertionError, match="standard errors off"):
            assert_mean(terms[:, 0, *entry], unprojected[entry])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "p"),
    [
        ({}, [0.2, 0.5]),
        ({"coupling": 0.4, "leak": 0.5}, [0.2, 0.5]),
        ({"coupling": 2.5}, [0.2]),
        ({"coupling": 2, "window": "fixed"}, [0.2, 0.5, 0.8]),
    ],
)
def test_every_entry_up_to_size_8_matches_simulation(model, p):
    terms = products(simulate(20_000, 6000, p=p, record="counts", **model), 8)
    assert_mean(terms, matrix(8, p, **model))
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(terms, matrix(8, p, **model) * np.eye(8))


@settings(max_examples=4)
@given(st.floats(0.01, 0.99), st.floats(0.3, 5), st.sampled_from(["size", "fixed"]))
def test_it_is_a_covariance_matrix_that_larger_sizes_do_not_change(p, k, window):
    small, large = (matrix(size, p, coupling=k, window=window)[0] for size in (2, 4))
    np.testing.assert_allclose(large, large.T, rtol=1e-12)
    assert np.linalg.eigvalsh(large).min() > 0
    np.testing.assert_allclose(small, large[:2, :2], rtol=1e-6)


@pytest.mark.parametrize("model", [{"coupling": 1e-6}, {"window": "fixed"}])
def test_the_number_of_clusters_and_their_mass_do_not_vary(model):
    """At this p no cluster outgrows the matrix, and the rarest sizes are NaN."""
    found = np.nan_to_num(matrix(48, 0.05, **model)[0])
    np.testing.assert_allclose(found.sum(axis=1), 0, atol=1e-11)
    np.testing.assert_allclose(found @ np.arange(1, 49), 0, atol=1e-9)


@pytest.mark.parametrize("model", [{}, {"coupling": 100, "window": "fixed"}])
@pytest.mark.slow
def test_it_keeps_six_digits_very_near_the_threshold(model):
    small, large = (matrix(size, 1 - 1e-12, **model)[0] for size in (2, 5))
    np.testing.assert_allclose(small, large[:2, :2], rtol=1e-6, equal_nan=False)


def test_a_bin_has_the_variance_of_its_mean_density():
    known, p = solution.named("scrambler"), np.array([0.5, np.nan, 0, 0.5])
    found = known.bin_variance(
        np.array([2, 3, 7]), np.array([2, 6, covariance.LARGEST_SIZE + 1]), p
    )
    whole = matrix(6, 0.5)[0]
    half = [whole[1, 1], whole[2:, 2:].mean(), np.nan]
    np.testing.assert_allclose(found, [half, [np.nan] * 3, [0, 0, np.nan], half])


def test_the_ends_of_the_range_and_what_is_unknown():
    assert theory.density_covariance(1, 2, [0, 1]).tolist() == [0, 0]
    assert np.isnan(theory.density_covariance(1, 30, 0.001, window="fixed"))
    assert np.isnan(theory.density_covariance(1, 1, 0.5, coupling=1e300))
    assert np.isnan(theory.density_covariance(1, 1, 0.5, coupling=1e-308, window="fixed"))
    assert np.isnan(theory.density_covariance(1, 1, 0.5, model="additive"))
    with pytest.raises(InputError, match="up to size 256, not 257"):
        theory.density_covariance(257, 1, 0.5)
    with pytest.raises(InputError, match="r must be a whole number"):
        theory.density_covariance(1.5, 1, 0.5)
