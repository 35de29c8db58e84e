"""A replica's history against an ensemble with a snapshot at every merge."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import CLOCKLESS, every_merge, simulate
from support.strategies import power_options, seeds, variants

import gpusync
from gpusync.engines import history as histories
from gpusync.engines import machine

clockless_options = st.sampled_from([{"model": model} for model in CLOCKLESS]) | power_options


def counts_after_each_merge(history):
    i, j, n = history.absorber.values, history.absorbed.values, history.n
    change = np.zeros((len(i), n + 1), int)
    change[0, 1] = n
    for size, by in (i, -1), (j, -1), (i + j, 1):
        np.add.at(change, (np.arange(len(i)), size), by)
    return change.cumsum(axis=0)[:, 1:]


@settings(max_examples=20)
@given(st.integers(2, 500), seeds, st.integers(0, 9), variants)
def test_the_scramblers_equals_a_snapshot_at_every_merge(n, seed, replica, variant):
    found = gpusync.history(n, seed=seed, replica=replica, **variant)
    snapshots = every_merge(n, 10, seed, record="t,counts,firings", **variant).sel(replica=replica)
    assert np.array_equal(found["merge"], snapshots.merges)
    assert np.array_equal(counts_after_each_merge(found), snapshots.counts)
    assert found.t.values.tobytes() == snapshots.t.values.tobytes()

    firing_of_merge = np.repeat(found.firing.values, found.firing_merges.values)
    assert np.array_equal(firing_of_merge, snapshots.firings)
    assert found.sizes["firing"] == firing_of_merge[-1]
    assert np.array_equal(found.firing_time.sel(firing=firing_of_merge), found.t)
    goes_on = np.diff(firing_of_merge, prepend=0) == 0
    grown = np.roll((found.absorber + found.absorbed).values, 1)
    firers = found.firer.sel(firing=firing_of_merge)
    assert np.array_equal(found.absorber, np.where(goes_on, grown, firers))


@settings(max_examples=20)
@given(st.integers(2, 500), seeds, st.integers(0, 3), clockless_options)
def test_that_of_a_model_without_a_clock_does_too(n, seed, replica, options):
    found = gpusync.history(n, seed=seed, replica=replica, **options)
    assert set(found.variables) == {"merge", "absorber", "absorbed"}
    snapshots = every_merge(n, 4, seed, record="counts", **options).sel(replica=replica)
    assert np.array_equal(counts_after_each_merge(found), snapshots.counts)


def test_firings_that_absorb_nothing_are_those_that_snapshots_by_time_count():
    found = gpusync.history(60, seed=1, coupling=0.5, leak=0.3)
    assert (found.firing_merges == 0).sum() > 20
    options = {"record": "firings,counts", "exact_bins": 60, "coupling": 0.5, "leak": 0.3}
    at = simulate(60, 1, t=found.firing_time.values, **options).isel(replica=0)
    assert np.array_equal(at.firings, found.firing)
    assert np.array_equal(at.merges, found.firing_merges.cumsum())
    before = simulate(60, 1, t=np.nextafter(found.firing_time.values, 0), **options).isel(replica=0)
    assert np.array_equal(before.firings, found.firing - 1)
    assert before.counts.values[np.arange(found.sizes["firing"]), found.firer - 1].all()


@pytest.mark.parametrize("model", ["scrambler", "power"])
def test_a_long_history_over_many_calls(model, monkeypatch):
    monkeypatch.setattr(histories, "STEPS_PER_CALL", 5000)
    found = gpusync.history(200_000, seed=1, model=model)
    snapshots = simulate(200_000, 1, model=model, record="+jump").isel(replica=0)
    largest = np.maximum.accumulate((found.absorber + found.absorbed).values)
    assert np.array_equal(largest[snapshots.merges - 1], snapshots.largest)
    assert np.diff(largest, prepend=1).argmax() == snapshots.jump_merges
    if "t" in found:
        assert np.array_equal(found.t.sel(merge=snapshots.merges), snapshots.t)


@pytest.mark.parametrize("model", ["scrambler", "constant"])
@pytest.mark.parametrize("p", [0, 0.004, 0.005, 0.5, "0.75"])
def test_a_smaller_p_gives_the_start_of_the_whole(model, p):
    whole, part = (gpusync.history(100, seed=1, model=model, p=end) for end in (1, p))
    assert part.sizes["merge"] == simulate(100, 1, p=p).merges.item()
    start = whole.isel({name: slice(length) for name, length in part.sizes.items()})
    xr.testing.assert_identical(
        *(x.drop_vars("firing_merges", errors="ignore") for x in (part, start))
    )
    if "firing" in part.dims:
        assert part.firing_merges.sum() == part.sizes["merge"]
        assert part.firing_merges.values[-1:].all()


def test_more_firings_than_estimated_get_more_room():
    found = [gpusync.history(3, seed=seed, coupling=1e-4) for seed in range(8)]
    assert max(one.sizes["firing"] for one in found) > 1.05 * 2e4 + 2 * histories._SPARE_FIRINGS
    for seed, one in enumerate(found):
        end = simulate(3, 1, seed, p=1, coupling=1e-4, record="t,firings")
        assert (one.sizes["firing"], one.t[-1]) == (end.firings.item(), end.t.item())
        assert one.firer.min() >= 1
        assert (np.diff(one.firing_time) > 0).all()


def test_the_last_replica_and_the_attributes():
    found = gpusync.history("1k", seed=2**63 - 1, replica=2**31 - 2, model="power", skew=0.5)
    assert found.attrs == {
        **{"n": 1000, "seed": 2**63 - 1, "replica": 2**31 - 2},
        **{"model": "power", "homogeneity": 0.5, "skew": 0.5},
    }
    assert found.absorber[-1] + found.absorbed[-1] == 1000


@pytest.mark.parametrize(
    "options",
    [{"n": 10**9}, {"n": 10**9, "model": "additive"}, {"n": 10**5, "coupling": 1e-4}],
    ids=str,
)
def test_a_history_too_large_for_the_memory_is_refused(options, monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 10**9)
    with pytest.raises(gpusync.InputError, match=r"needs about \d+\.?\d* GB of memory, and 1 GB"):
        gpusync.history(seed=1, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "peskin"}, "The peskin model has no history"),
        ({"method": "voltage"}, "The voltage method has no history"),
        ({"precision": "single"}, "A run in single precision has no history"),
        ({"model": "additive", "leak": 0.5}, "The additive model has no --leak"),
        ({"seed": None}, "needs the seed"),
        ({"replica": -1}, "replica must"),
        ({"replica": 0.5}, "replica must"),
        ({"p": 1.5}, "p must lie from 0 to 1, not 1.5"),
        ({"p": [0.2, 0.5]}, "p needs a number"),
        ({"n": 1}, "--n must"),
        ({"n": [10, 20]}, "--n needs a number"),
    ],
)
def test_what_is_refused_is_named(options, cause):
    with pytest.raises(gpusync.InputError, match=cause):
        gpusync.history(**{"n": 10, "seed": 1} | options)


def test_a_keyword_of_no_model_is_pythons_own_error():
    with pytest.raises(TypeError, match=r"history\(\) got an unexpected keyword argument 'pool'"):
        gpusync.history(10, seed=1, pool=2)
