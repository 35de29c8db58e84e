"""The queue against the rules as written, and against the first period's closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import literal_peskin
from support.runs import simulate
from support.strategies import seeds
from support.tolerances import FALSE_ALARM, assert_mean, assert_same_mean

from gpusync import analysis
from gpusync.errors import GpusyncWarning
from gpusync.request.settings import make_settings
from gpusync.running import feasibility


def peskin(n, replicas, t, seed=1, **options):
    return simulate(n, replicas, seed, model="peskin", t=t, **options)


def largest_gap_to_the_rules(n, times, seed, **variant):
    """From the same initial voltages, in extended precision. The clusters must be the same."""
    found = peskin(n, 1, [0, *times], seed, record_voltages=True, **variant).isel(replica=0)
    start, gap = found.voltage.values[0].astype(np.longdouble), 0.0
    for row, (voltages, sizes) in enumerate(literal_peskin.snapshots(start, times, **variant), 1):
        assert found.cluster_size.values[row, : len(sizes)].tolist() == sizes.tolist()
        assert found.merges[row] == n - len(sizes)
        if len(sizes) > 1:
            gap = max(gap, np.abs(found.voltage.values[row, : len(sizes)] - voltages).max())
    return gap, len(sizes)


# Couplings that are no simple fraction, for which two clusters could tie exactly.
@given(
    st.integers(2, 150),
    seeds,
    st.sampled_from([0.31, 1.013, 2.71]),
    st.sampled_from(["size", "fixed"]),
    st.sampled_from([0.0, 0.2, 0.9, -0.4, -3.0]),
)
def test_the_same_start_gives_the_same_history(n, seed, coupling, window, leak):
    variant = {"coupling": coupling, "window": window, "leak": leak}
    assert largest_gap_to_the_rules(n, [0.2, 0.7, 1.5, 4.0], seed, **variant)[0] < 1e-10


@pytest.mark.parametrize("leak", [0.01, -0.5])
def test_precision_over_thousands_of_periods(leak):
    variant = {"coupling": 0.001, "window": "fixed", "leak": leak}
    gap, clusters = largest_gap_to_the_rules(8, [10.0, 1000.0, 3000.0], 1, **variant)
    assert clusters > 1
    # Each of the 30,000 firings may round t, which reaches 3,000, by half its spacing.
    assert gap < 30_000 * np.spacing(3000.0) / 2


@pytest.mark.parametrize("leak", [0.0, 0.6, -1.0])
def test_the_law_is_that_of_the_rules(leak):
    times, rng = [0.3, 0.9, 2.0], np.random.default_rng(1)
    literal = [
        [(40 - len(s), s.max()) for _, s in literal_peskin.snapshots(start, times, leak=leak)]
        for start in rng.random((600, 40))
    ]

    def ours(**variant):
        found = peskin(40, 6000, times, leak=leak, **variant)
        return np.stack([found.merges, found.largest], axis=-1)

    assert_same_mean(ours(), literal)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_same_mean(ours(coupling=1.1), literal)


def test_the_start_is_uniform():
    voltages = peskin(700, 40, 0, record_voltages=True).voltage.values[:, 0]
    assert stats.kstest(voltages.ravel(), "uniform").pvalue > FALSE_ALARM
    assert stats.kstest(voltages.ravel() ** 1.05, "uniform").pvalue < FALSE_ALARM
    highest = peskin(3, 4000, 0, record_voltages=True).voltage.values[:, 0]
    assert_mean(highest, [0.25, 0.5, 0.75])


@pytest.mark.parametrize("k", [0.5, 1.0, 2.0])
def test_the_first_period(k):
    n, t, s = 100_000, np.array([0.3, 0.9]) / (1 + k), np.arange(1, 6)
    found = peskin(n, 200, t, coupling=k)
    density = t[:, None] * stats.poisson.pmf(s - 1, k) + (s == 1) * (1 - (1 + k) * t[:, None])
    assert_mean(found.merges / n, k * t)
    assert_mean(found.counts[..., :5] / n, density)
    with pytest.raises(AssertionError, match="standard errors off"):  # as for the scrambler
        assert_mean(found.merges / n, -np.expm1(-t * k / (1 + k)))
    summary = analysis.summarize(found).isel(n=0)
    np.testing.assert_allclose(summary.c_theory, 1 - k * t)
    np.testing.assert_allclose(summary.c_s_theory[:, :5], density)
    assert_mean(found.moment, summary.moment_theory.values)


# From O'Keeffe, arXiv:2609.01668, as others quote it.
@pytest.mark.parametrize(("n", "chance"), [(2, 3 / 4), (4, 227 / 256), (5, 3124 / 3125)])
def test_the_chance_of_ever_synchronising(n, chance):
    def synchronised(t, **variant):
        return peskin(n, 100_000, t, record="merges", **variant).merges.values == n - 1

    early, late = synchronised("30,60").T
    assert np.array_equal(early, late)  # so that the others never will
    assert_mean(late, chance)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(synchronised(30, coupling=0.5, window="fixed"), chance)


@pytest.mark.parametrize("leak", [0, 0.99, -1000])
def test_the_default_grid_covers_several_periods(leak):
    settings = make_settings(n=10, replicas=1, model="peskin", leak=leak)
    assert 3 < settings.grid[-1] / settings.model.period < 6


def test_a_long_job_is_warned_of():
    settings = make_settings(n=10**6, replicas=1, model="peskin", leak=-1, t=10**4)
    with pytest.warns(GpusyncWarning, match="An earlier --t"):
        feasibility.warn_if_slow(settings, 10**6, 300.0, "1 CPU core")
