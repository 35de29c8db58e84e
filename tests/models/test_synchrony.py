"""The array `synchrony`: the time of a replica's last merge, or infinity."""

from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import literal_peskin
from support.runs import KERNELS, WITH_CLOCK, assert_same_bits, simulate
from support.strategies import clock_options, lazy_options, seeds, times, variants

import gpusync


@settings(max_examples=20)
@given(
    st.integers(2, 120),
    seeds,
    times,
    lazy_options | variants.map(lambda variant: variant | {"method": "voltage"}),
    st.sampled_from(["synchrony", "synchrony,jump"]),
)
def test_a_scramblers_is_its_time_at_p_1(n, seed, t, options, record):
    end = simulate(n, 9, seed, p=1, record="t", **options).t.values.ravel()
    found = simulate(n, 9, seed, t=t, record=record, **options).synchrony
    assert found.dims == ("replica",)
    assert found.values.tolist() == np.where(end <= max(t), end, np.inf).tolist()


@settings(max_examples=20)
@given(st.integers(2, 40), seeds, st.sampled_from([0.0, 0.5, 0.9, -0.3]))
def test_peskins_is_that_of_the_rules_as_written(n, seed, leak):
    variant = {"coupling": 1.013, "leak": leak}
    options = {"model": "peskin", "record": "synchrony", "record_voltages": True}
    found = simulate(n, 1, seed, t=[0, 1, 15], **options, **variant).isel(replica=0)
    firings = literal_peskin.firings(found.voltage.values[0], **variant)
    states = takewhile(lambda state: state[0] <= 15, firings)
    literal = next((t for t, _, sizes in states if len(sizes) == 1), np.inf)
    assert found.synchrony.item() == pytest.approx(literal, rel=1e-9)


@settings(max_examples=20)
@given(st.integers(2, 200), seeds, times, clock_options)
def test_it_agrees_with_the_snapshots_and_changes_none(n, seed, t, options):
    found = simulate(n, 5, seed, t=t, record="+synchrony,firings", **options)
    assert ((found.synchrony <= found.time) == (found.merges == n - 1)).all()
    without = simulate(n, 5, seed, t=t, record="+firings", **options)
    assert_same_bits(found.drop_vars("synchrony"), without)


@pytest.mark.parametrize("kernel", WITH_CLOCK)
def test_a_last_snapshot_at_that_very_time_still_has_it(kernel):
    def synchrony(t):
        return simulate(
            30, 1, t=t, leak=0.5, record="synchrony", **KERNELS[kernel]
        ).synchrony.item()

    time = synchrony(1000)
    assert time == synchrony(time) < 1000
    assert synchrony(np.nextafter(time, 0)) == np.inf


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": 1}, "synchrony, since it needs snapshots by --t"),
        ({"from_jump": 0}, "synchrony, since it needs snapshots by --t"),
        ({"model": "power"}, "synchrony, since the power model has no clock"),
    ],
)
def test_what_is_refused_is_named(options, cause):
    with pytest.raises(gpusync.InputError, match=cause):
        simulate(10, 1, record="+synchrony", **options)
