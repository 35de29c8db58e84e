import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from gpusync import theory
from gpusync.errors import InputError
from gpusync.theory import solution

P = np.array([0.0, 1e-9, 0.05, 0.5, 0.9, 0.999])
C = 1 - P
couplings = st.floats(0.1, 5)


def test_default_clock():
    np.testing.assert_allclose(theory.mean_time(P), -2 * np.log1p(-P), rtol=1e-14)
    np.testing.assert_allclose(1000 * theory.time_std([0.5, 0.8], 1000) ** 2, [19 / 3, 172 / 3])
    assert theory.mean_time(1) == theory.time_std(1, 10) == math.inf


@given(st.floats(0.01, 0.95), couplings, st.sampled_from(["size", "fixed"]), st.floats(-3, 0.9))
def test_clock_is_the_integral_over_single_firings(p, k, window, leak):
    def firing(q):
        """Its mean duration times N, its mean merges, and the variance of its deviation."""
        c = 1 - q
        if window == "fixed":
            width, size_variance = k, 0.0
        else:
            width, size_variance = k / c, c ** -(3 + k) - c**-2
        duration, merges = width + 1 / c, width * c
        return duration, merges, size_variance + c**-2 + (duration / merges) ** 2 * merges

    mean = quad(lambda q: firing(q)[0] / firing(q)[1], 0, p)[0]
    variance = quad(lambda q: firing(q)[2] / firing(q)[1], 0, p)[0]
    options = {"coupling": k, "window": window, "leak": leak}
    assert theory.mean_time(p, **options) * (1 - leak) == pytest.approx(mean)
    assert 50 * (theory.time_std(p, 50, **options) * (1 - leak)) ** 2 == pytest.approx(variance)


def test_moments_match_the_closed_forms_of_the_paper():
    forms = {2: C**-3, 3: 7 * C**-7 - 6 * C**-6, 4: 14.3 * C**-15 - 44.8 * C**-10 + 31.5 * C**-9}
    for k, form in ({0: C, 1: C**0} | forms).items():
        np.testing.assert_allclose(theory.moment(k, P), form, rtol=1e-13)


@pytest.mark.parametrize("k", range(2, 9))
def test_moments_diverge_as_two_to_the_k_less_one(k):
    c = 2.0 ** -min(30, 900 // 2**k)
    near, nearer = theory.moment(k, [1 - c, 1 - c / 1.01])
    assert math.log(nearer / near) / math.log(1.01) == pytest.approx(2**k - 1, rel=1e-5)
    assert theory.moment_exponent(k) == 2**k - 1


@pytest.mark.parametrize(
    "options",
    [
        {"coupling": 0.2},
        {"coupling": 0.9},
        {"window": "fixed"},
        {"model": "additive"},
        {"model": "erdos-renyi"},
        {"model": "constant"},
    ],
)
@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_the_exponent_is_the_slope_of_the_moment(options, k):
    p = theory.exponents(**options)["p_c"] * (1 - np.array([2.0**-36, 2.0**-37]))
    near, nearer = theory.moment(k, p, **options)
    assert math.log2(nearer / near) == pytest.approx(theory.moment_exponent(k, **options), rel=1e-5)


def test_weak_coupling_lets_the_lower_moments_set_the_exponent():
    assert theory.moment_exponent(3, coupling=0.5) == 5  # M_3's own growth gives only 4.75


@given(couplings, st.floats(0, 0.99))
def test_second_moment_with_coupling(k, p):
    assert theory.moment(2, p, coupling=k) == pytest.approx((1 - p) ** -(2 + k), rel=1e-12)


def test_a_moment_too_large_for_a_float_is_infinite():
    assert theory.moment(10**6, [0, 0.5, 1]).tolist() == [1, math.inf, math.inf]
    assert theory.moment(4, 0.5, coupling=1e300) == theory.moment_exponent(5000) == math.inf


@pytest.mark.parametrize(
    ("options", "p", "orders"),
    [
        ({}, 0.02, 4),
        ({"coupling": 0.3}, 0.1, 5),
        ({"window": "fixed", "coupling": 2}, 0.3, 4),
        ({"model": "additive"}, 0.5, 10),
        ({"model": "erdos-renyi"}, 0.25, 10),
        ({"model": "constant"}, 0.7, 10),
    ],
)
def test_densities_sum_to_the_moments(options, p, orders):
    s = np.arange(1.0, 513)
    density = np.nan_to_num(theory.cluster_density(s, p, **options))
    for k in range(orders + 1):
        # What is missing is the tail under the noise floor, which weighs more as k rises.
        tolerance = 1e-9 if "model" in options else 1e-10 * 50.0**k
        assert s**k @ density == pytest.approx(theory.moment(k, p, **options), rel=tolerance)


@given(st.floats(0.6, 0.999))
def test_erdos_renyi_past_the_threshold_keeps_its_mass_and_its_count(p):
    s = np.arange(1, 3000)
    density = theory.cluster_density(s, p, model="erdos-renyi")
    assert density.sum() == pytest.approx(1 - p)
    assert s @ density + theory.giant_fraction(p, model="erdos-renyi") == pytest.approx(1)


def test_giant_fraction():
    assert theory.giant_fraction([0, 0.999, 1]).tolist() == [0, 0, 1]
    m = theory.giant_fraction([0.5, 0.500001, 1], model="erdos-renyi")
    np.testing.assert_allclose(m, [0, 4e-6, 1], rtol=1e-4)


def test_additive_counts_match_the_exact_chain(reference):
    chains = {name: rows for name, rows in reference("exact_small_n").items() if "additive" in name}
    assert chains
    for rows in chains.values():
        for row in rows:
            n = len(row["mean_counts"])
            counts = theory.additive_counts(np.arange(1, n + 1), row["merges"], n)
            np.testing.assert_allclose(counts, row["mean_counts"], rtol=1e-12)


@pytest.mark.parametrize("n", [6, 10])
def test_constant_counts_match_the_exact_chain(reference, n):
    for row in reference("exact_small_n")[f"constant N={n}"]:
        counts = solution.named("constant").mean_counts(np.arange(1, n + 1), row["merges"], n)
        np.testing.assert_allclose(counts, row["mean_counts"], rtol=1e-12)


def test_additive_counts_keep_their_digits_at_the_largest_n():
    n, s = 2**31 - 2, np.arange(1, 30)
    limit = theory.cluster_density(s, 0.5, model="additive")
    np.testing.assert_allclose(theory.additive_counts(s, n // 2, n) / n, limit, rtol=1e-7)


def test_predicted_exponents():
    assert [theory.exponents()[name] for name in ("tau", "sigma")] == pytest.approx([5 / 3, 1 / 3])
    assert [theory.exponents(model="additive")[name] for name in ("tau", "sigma")] == [1.5, 0.5]
    assert math.isnan(theory.exponents(window="fixed")["tau"])


def test_predicted_exponents_of_the_jump():
    def of(**options):
        found = theory.exponents(**options)
        return [found[name] for name in ("jump", "jump_spread", "largest_at_jump")]

    assert of() == pytest.approx([1, -1 / 3, 1])
    assert (of(model="additive"), of(model="constant")) == ([1, -0.5, 1], [1, -1, 1])
    assert of(model="erdos-renyi") == pytest.approx([2 / 3, -1 / 3, 2 / 3])
    assert np.isnan([of(model="product-rule"), of(model="peskin")]).all()


@pytest.mark.parametrize(
    ("coupling", "slope"),
    [(0.25, 4.636), (0.5, 2.498), (0.8, 1.523), (1, 2 / 3), (1.5, 0.478), (3, 0.294)],
)
def test_the_slope_of_the_time_to_synchrony(coupling, slope):
    assert theory.exponents(coupling=coupling)["synchrony_slope"] == pytest.approx(slope, abs=5e-4)
    barely = theory.exponents(coupling=coupling, leak=1e-9)["synchrony_slope"]
    assert barely == pytest.approx(slope, abs=5e-4)


@pytest.mark.parametrize("options", [{"window": "fixed"}, {"model": "peskin"}])
def test_no_law_of_the_time_to_synchrony_is_claimed_without_a_front(options):
    assert math.isnan(theory.exponents(**options)["synchrony_slope"])


def test_firings():
    np.testing.assert_allclose(theory.mean_firings(P, coupling=2, leak=0.5), P / 2)
    np.testing.assert_allclose(theory.mean_firings(P, window="fixed"), -np.log1p(-P))
    np.testing.assert_equal(theory.mean_firings([0.25, 0.75], model="peskin"), [0.25, np.nan])
    assert math.isnan(theory.mean_firings(0.5, model="additive"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.mean_time(1.5), "not 1.5"),
        (lambda: theory.mean_time(math.nan), "not nan"),
        (lambda: theory.mean_time("half"), "must be a number"),
        (lambda: theory.mean_time(0.5, leak=1), "below 1"),
        (lambda: theory.time_std(0.5, 1), "n must be"),
        (lambda: theory.moment(2.5, 0.5), "k must be"),
        (lambda: theory.moment([2, 3], 0.5), "one number"),
        (lambda: theory.moment(2, 0.5, coupling=0), "above 0"),
        (lambda: theory.moment(2, 0.5, model="ising"), "must be one of"),
        (lambda: theory.moment(2, 0.5, model="additive", leak=0.5), "has no --leak"),
        (lambda: theory.cluster_density(0, 0.5), "s must be"),
        (lambda: theory.cluster_density(10**6, 0.5), "smaller sizes"),
        (lambda: theory.cluster_density([1, 2, 3], [0.1, 0.2]), "must broadcast"),
        (lambda: theory.time_std([0.1, 0.2], [2, 3, 4]), "must broadcast"),
        (lambda: theory.additive_counts([1, 2], [1, 2, 3], 10), "must broadcast"),
        (lambda: theory.additive_counts(1, 10, 10), "at most 9"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()
