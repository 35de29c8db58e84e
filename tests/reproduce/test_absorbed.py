"""The test of the Poisson law accepts that law, and rejects others with nearly the same mean."""

import numpy as np
import pytest
from support.tolerances import assert_mean

import gpusync
from gpusync.reproduce import absorbed, verdicts
from gpusync.reproduce.claims import Claim

N = 100_000


def firings(n=N, **model):
    return absorbed.firings_of(gpusync.history(n, seed=1, **model))


def verdict(found):
    rows = list(absorbed.poisson_law([found], N))
    return verdicts.of_claim(verdicts.deciding(Claim.POISSON, rows))


def test_the_scrambler_agrees_and_a_stronger_coupling_differs():
    assert verdict(firings()) == "agrees"
    assert verdict(firings(coupling=1.03)) == "differs"


def test_a_wider_law_with_the_right_mean_differs():
    found, generator = firings(), np.random.default_rng(1)
    wider = generator.poisson(found.mean * generator.gamma(20, 1 / 20, found.mean.size))
    assert verdict(found._replace(absorbed=wider)) == "differs"


@pytest.mark.parametrize("n", [2, 100])
def test_too_few_firings_decide_nothing(n):
    assert verdict(firings(n)) == "undecided"


def test_chi_square_has_its_mean_and_variance_though_the_means_differ():
    generator, mean = np.random.default_rng(1), np.linspace(0.3, 6, 1000)
    tests = [absorbed._chi_square(generator.poisson(mean), mean) for _ in range(1000)]
    total, cells = np.transpose(tests)
    assert_mean(total, cells[0])
    assert_mean((total - cells) ** 2, 2 * cells[0])
