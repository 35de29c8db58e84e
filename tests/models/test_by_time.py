"""Snapshots by time see the trajectory that snapshots by p see."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.runs import (
    KERNELS,
    WITH_CLOCK,
    assert_same_bits,
    assert_true_to_seed,
    pooled,
    run,
    simulate,
)
from support.strategies import clock_options, seeds, times, variants
from support.tolerances import assert_mean, squared_deviations

from gpusync import analysis


@given(st.integers(2, 200), seeds, times, variants, st.sampled_from(["lazy", "voltage"]))
def test_it_equals_a_run_with_a_snapshot_at_every_merge(n, seed, t, variant, method):
    every = simulate(n, 9, seed, p=np.arange(n) / n, method=method, **variant)
    firing = every.t.values[0, n // 2]  # a firing at the very time counts, with all its merges
    by_time = simulate(
        n, 9, seed, t=[*t, firing, np.nextafter(firing, 0)], method=method, **variant
    )
    merges = np.array([np.searchsorted(row, by_time.time, "right") - 1 for row in every.t.values])
    assert np.array_equal(by_time.merges, merges)
    assert "t" not in by_time
    for name in "counts", "largest", "moment":
        expected = every[name].values[np.arange(9)[:, None], merges]
        assert by_time[name].values.tobytes() == expected.tobytes()


@given(st.integers(2, 200), seeds, times, clock_options, st.integers(1, 4))
def test_the_grid_the_threads_and_the_recording_change_nothing(n, seed, t, options, threads):
    whole = simulate(n, 11, seed, t=[*t, 0.37, 61], threads=1, **options).sel(time=sorted({*t}))
    assert_same_bits(simulate(n, 11, seed, t=t, threads=threads, **options), whole)
    less = simulate(n, 11, seed, t=t, record="counts", pool=4, **options)
    assert_same_bits(less, pooled(whole[["merges", "counts"]], 4))


@pytest.mark.filterwarnings("ignore:.*It is less if the replicas synchronise")
@pytest.mark.parametrize("kernel", WITH_CLOCK)
def test_a_synchronised_replica_costs_nothing_more(kernel):
    found = simulate(50, 9, t="1e9,1e10", leak=0.5, **KERNELS[kernel])
    assert (found.largest == 50).all()
    assert (found.merges == 49).all()


@pytest.mark.parametrize("kernel", ["voltage", "peskin"])
def test_voltages_charge_between_firings(kernel):
    found = simulate(5, 40, t="0,1e-4", record_voltages=True, coupling=0.1, **KERNELS[kernel])
    quiet = found.voltage.values[found.voltage.values[:, 0, -1] < 1 - 1e-4]
    assert len(quiet) > 30
    np.testing.assert_allclose(quiet[:, 1], quiet[:, 0] + 1e-4, atol=1e-15)


@pytest.mark.parametrize("variant", [{}, {"coupling": 2, "window": "fixed", "leak": 0.3}])
def test_c_and_its_spread_follow_the_theory(variant):
    n, t = 100_000, np.array([0.3, 1.0])
    found = simulate(n, 1024, t=t, **variant)
    exact, c = analysis.summarize(found, max_theory_size=3).isel(n=0), 1 - found.merges / n
    if not variant:
        np.testing.assert_allclose(exact.c_theory, np.exp(-t / 2))
    assert_mean(c, exact.c_theory.values)
    assert_mean(squared_deviations(c), exact.c_std_theory.values**2)
    assert_mean(found.moment.sel(k=2), exact.moment_theory.sel(k=2).values)
    assert_mean(found.counts[..., :3] / n, exact.c_s_theory.values[:, :3])
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(c, exact.c_theory.values**1.002)
    with pytest.raises(AssertionError, match="standard errors off"):  # as if merges were Poisson
        assert_mean(squared_deviations(c), (1 - exact.c_theory.values) / n)


@pytest.mark.parametrize("kernel", WITH_CLOCK)
@pytest.mark.usefixtures("small_chunks")
def test_a_store_by_time_is_extended_repaired_and_analysed(kernel, out, cli):
    for replicas in 13, 43:
        ensemble = run(out, t="0,1,8", replicas=replicas, pool=16, **KERNELS[kernel])
    (out / "N40/merges/c/1/0").unlink()
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_true_to_seed(out, {40: 43})
    share = (ensemble[40].largest == 40).mean("replica")
    np.testing.assert_allclose(analysis.summarize(ensemble).synchronized[0], share)
    assert "in synchrony" in cli("analyze", out).stdout
