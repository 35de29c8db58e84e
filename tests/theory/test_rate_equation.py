import numpy as np
import pytest
from reference.rate_equation import densities
from scipy.special import expi

from gpusync import theory
from gpusync.models.scrambler import Scrambler
from gpusync.theory import rate_equation


def direct_sums(largest, p, coupling, window):
    return densities(largest, [p], coupling, window)[0]


@pytest.mark.parametrize("largest", [256, 700])
def test_matches_the_reference(reference, largest):
    rows = reference("rate_equation")["rows"]
    table = theory.cluster_density(np.arange(1, largest + 1), [[row["p"]] for row in rows])
    for row, density in zip(rows, table, strict=True):
        sizes = np.array(list(row["c_s"]), dtype=int)
        np.testing.assert_allclose(density[sizes - 1], list(row["c_s"].values()), rtol=1e-8)


@pytest.mark.parametrize(
    ("p", "coupling", "window"),
    [(0.001, 1, "size"), (0.05, 0.2, "size"), (1e-5, 2, "size"), (0.1, 1, "fixed")],
)
def test_the_far_tail_is_missing_and_the_rest_is_right(p, coupling, window):
    density = theory.cluster_density(np.arange(1, 81), p, coupling=coupling, window=window)
    exact = direct_sums(80, p, coupling, window)
    missing = np.isnan(density)
    assert missing.any()
    assert exact[missing].max() < 1e-11
    np.testing.assert_allclose(density[~missing], exact[~missing], rtol=1e-6)


@pytest.mark.parametrize("window", ["size", "fixed"])
@pytest.mark.parametrize("coupling", [0.5, 1, 3])
def test_the_closed_form_of_singletons_solves_it(coupling, window):
    p = np.array([0.1, 0.6, 0.95])
    solved = rate_equation.solve(1, p, Scrambler(coupling=coupling, window=window))[:, 0]
    closed = theory.cluster_density(1, p, coupling=coupling, window=window)
    np.testing.assert_allclose(closed, solved, rtol=1e-8)


def test_default_singletons():
    assert theory.cluster_density(1, 0.5) == pytest.approx(np.exp(expi(-1) - expi(-0.5)) / 4)


@pytest.mark.parametrize("model", ["scrambler", "additive", "erdos-renyi"])
def test_the_ends_of_the_range(model):
    table = theory.cluster_density([1, 2, 9], [[0], [1]], model=model)
    assert table.tolist() == [[1, 0, 0], [0, 0, 0]]


def test_an_enormous_coupling_leaves_only_singletons():
    one, two = theory.cluster_density([1, 2], 0.5, coupling=1e300)
    assert one == 0.5
    assert np.isnan(two)


def test_p_may_repeat_and_come_in_any_order():
    a, b, c = theory.cluster_density(2, [0.5, 0.1, 0.5])
    assert (a, b) == pytest.approx((0.0639355134, 0.0312043763))
    assert a == c


@pytest.mark.parametrize(("coupling", "window"), [(1, "size"), (0.1, "size"), (3, "fixed")])
def test_the_rough_solution_for_figures_has_four_digits_and_the_same_range(coupling, window):
    model, p = Scrambler(coupling=coupling, window=window), np.array([0.05, 0.7, 0.99])
    rough, exact = (rate_equation.solve(100, p, model, is_rough) for is_rough in (True, False))
    np.testing.assert_allclose(rough, exact, rtol=1e-4)
