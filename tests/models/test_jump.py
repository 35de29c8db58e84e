"""The jump, the second cluster, the firings and snapshots around the jump, against plain counts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import literal_peskin, plain_rules
from support.runs import BY_P, KERNELS, VARIANTS, assert_same_bits, simulate
from support.strategies import clock_options, grids, kernel_options, offsets, seeds, times, variants
from support.tolerances import assert_mean, assert_same_mean, limit

import gpusync


def at_every_merge(n, replicas, seed, **options):
    return simulate(n, replicas, seed, p=np.arange(n) / n, exact_bins=n, **options)


def jumps_in(history):
    rises = np.diff(history.largest.values)
    return rises.max(axis=1), rises.argmax(axis=1)  # the first on a tie


def assert_jumps(found, history):
    jump, jump_merges = jumps_in(history)
    assert found.jump.values.tolist() == jump.tolist()
    assert found.jump_merges.values.tolist() == jump_merges.tolist()


@given(st.integers(2, 300), seeds, grids, kernel_options)
def test_the_jump_is_that_of_the_whole_way_whatever_the_grid(n, seed, p, options):
    found = simulate(n, 11, seed, p=p, record="+jump", **options)
    assert_jumps(found, at_every_merge(n, 11, seed, record="largest", **options))
    unwatched = simulate(n, 11, seed, p=p, **options)
    assert_same_bits(found.drop_vars(["jump", "jump_merges"]), unwatched)


@given(st.integers(2, 200), seeds, times, variants, st.sampled_from(["lazy", "voltage"]))
def test_the_jump_and_the_firings_by_time(n, seed, t, variant, method):
    options = {"record": "+jump,firings", "method": method, **variant}
    found, history = simulate(n, 5, seed, t=t, **options), at_every_merge(n, 5, seed, **options)
    assert_jumps(found, history)
    merges = found.merges.values
    assert (found.firings.values >= np.take_along_axis(history.firings.values, merges, 1)).all()
    following = np.take_along_axis(history.firings.values, np.minimum(merges + 1, n - 1), 1)
    assert (found.firings.values < following)[merges < n - 1].all()


@pytest.mark.parametrize("method", ["lazy", "voltage"])
def test_a_snapshot_at_the_time_of_a_firing_counts_it(method):
    history = at_every_merge(50, 1, 1, record="t,firings", method=method).isel(replica=0)
    found = simulate(50, 1, 1, t=history.t.values, record="firings", method=method)
    assert found.firings.values[0].tolist() == np.unique(history.firings).tolist()


@given(st.integers(2, 200), seeds, times, clock_options | kernel_options)
def test_the_second_cluster(n, seed, t, options):
    grid = {"t": t} if "model" not in options or options["model"] == "peskin" else {"p": "0:1:0.1"}
    found = simulate(n, 3, seed, exact_bins=n, record="counts,second", **grid, **options)
    for counts, second in zip(
        found.counts.values.reshape(-1, n), found.second.values.flat, strict=True
    ):
        assert [0, *np.repeat(np.arange(1, n + 1), counts)][-2] == second


@given(st.integers(2, 200), seeds, offsets, kernel_options)
def test_snapshots_from_the_jump_are_among_those_at_every_merge(n, seed, offset, options):
    options = options | {"record": "+second" if "model" in options else "+second,firings"}
    history = at_every_merge(n, 10, seed, **options)
    found = simulate(n, 10, seed, from_jump=offset, exact_bins=n, **options)
    assert_jumps(found, history)
    steps = found.merges.values - found.jump_merges.values[:, None]
    wanted = found.offset.values * n
    inside = (found.merges.values > 0) & (found.merges.values < n - 1)
    assert (np.abs(steps - wanted) <= 0.5 + 1e-9)[inside].all()
    for name in {"counts", "largest", "moment", "second", "t", "firings"} & set(history):
        expected = history[name].values[np.arange(10)[:, None], found.merges.values]
        assert found[name].values.tobytes() == expected.tobytes(), name


@pytest.mark.parametrize("kernel", BY_P)
def test_offset_0_is_the_instant_before_the_jump(kernel):
    found = simulate(100, 20, from_jump="-1,-0.015,0,0.005,1", record="largest", **KERNELS[kernel])
    assert found.largest.dims == ("replica", "offset")
    assert (found.merges - found.jump_merges).values[:, 1:4].tolist() == [[-1, 0, 1]] * 20
    assert found.merges.values[:, [0, -1]].tolist() == [[0, 99]] * 20
    assert np.array_equal(np.diff(found.largest.values[:, 2:4]).ravel(), found.jump)


def test_the_jump_from_one_replica_alone_and_from_lanes():
    alone, abreast = (
        simulate(70_000, count, record="+jump,firings", threads=1) for count in (1, 4)
    )
    assert_same_bits(alone, abreast.isel(replica=[0]))


@pytest.mark.parametrize("method", ["lazy", "voltage"])
def test_two_oscillators_fire_until_a_window_of_a_half_hits(method):
    found = simulate(2, 20_000, p="0,1", record="firings", method=method).firings.values
    assert not found[:, 0].any()
    assert_mean(found[:, 1], 2)
    with pytest.raises(AssertionError, match="standard errors off"):  # without the one under way
        assert_mean(found[:, 1] - 1, 2)


@pytest.mark.parametrize("coupling", [0.5, 2])
def test_a_scrambler_has_made_n_p_over_kappa_firings(coupling):
    found = simulate(100_000, 64, p="0.3,0.6", record="firings", coupling=coupling)
    assert_mean(found.firings, 100_000 * found.p.values / coupling)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(found.firings, 100_000 * found.p.values / (1.01 * coupling))


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_both_methods_fire_as_often(variant):
    lazy, voltage = (
        simulate(12, 3000, t="0.3,2,40", record="firings", method=method, **variant).firings
        for method in ("lazy", "voltage")
    )
    assert_same_mean(lazy, voltage)


@pytest.mark.parametrize("kernel", ["lazy", "voltage", "peskin"])
def test_one_cluster_goes_on_firing_once_a_period(kernel):
    period = plain_rules.time_to_fire(0.0, 0.5)
    t = [200, 200 + 7 * period]
    found = simulate(5, 8, t=t, leak=0.5, coupling=2, record="firings", **KERNELS[kernel])
    assert (found.merges == 4).all()
    assert np.diff(found.firings.values).ravel().tolist() == [7] * 8


@given(st.integers(2, 60), seeds, st.sampled_from([0.0, 0.4, -0.7]))
def test_peskins_firings(n, seed, leak):
    t, variant = [0.0, 0.2, 1.5, 9.0], {"coupling": 1.013, "leak": leak}
    options = {"model": "peskin", "record": "firings", "record_voltages": True}
    found = simulate(n, 1, seed, t=t, **options, **variant).isel(replica=0)
    literal = literal_peskin.firing_times(found.voltage.values[0], t[-1], **variant)
    assert found.firings.values.tolist() == np.searchsorted(literal, t, "right").tolist()


# From plain C programs with generators of their own: ⟨jump⟩/N at N = 16,384, and its error.
INDEPENDENT = {
    "scrambler": (0.2231, 0.0011),
    "additive": (0.2577, 0.0010),
    "constant": (0.3376, 0.0009),
    "erdos-renyi": (0.03349, 0.00014),
    "product-rule": (0.2006, 0.0006),
}


@pytest.mark.parametrize("model", INDEPENDENT)
@pytest.mark.slow
def test_the_mean_jump_against_independent_programs(model):
    jumps = simulate(16_384, 4000, p=0, record="jump", model=model).jump.values / 16_384
    error = jumps.std(ddof=1) / np.sqrt(len(jumps))
    for other, (mean, its_error) in INDEPENDENT.items():
        is_near = abs(jumps.mean() - mean) < limit(1) * np.hypot(error, its_error)
        assert is_near == (other == model)


def test_a_plus_adds_to_the_default():
    default = {"t", "largest", "moment", "counts"}
    for record, added in ("+second", {"second"}), (["+second", "+firings"], {"second", "firings"}):
        assert set(simulate(9, 1, record=record)) - set(simulate(9, 1)) == added
        assert default < set(simulate(9, 1, record=record))
    assert not default & set(simulate(9, 1, record="jump"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "peskin", "record": "+jump"}, "cannot take jump, .* peskin model some of its"),
        ({"model": "peskin", "from_jump": 0}, "The peskin model has no --from-jump"),
        ({"model": "additive", "record": "+firings"}, "firings, since the additive model has no"),
        ({"from_jump": 0, "p": 0.5}, "by --p or by --from-jump, and not by both"),
        ({"from_jump": 0, "t": 0.5}, "by --t or by --from-jump, and not by both"),
        ({"from_jump": -1.5}, "--from-jump must lie from -1 to 1, not -1.5"),
        ({"record": "+"}, "--record must be one of t, largest"),
    ],
)
def test_what_is_refused_is_named(options, cause):
    with pytest.raises(gpusync.InputError, match=cause):
        simulate(10, 1, **options)
