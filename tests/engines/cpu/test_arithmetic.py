"""The generator and the elementary functions, through small kernels of their own."""

import numba
import numpy as np
import pytest
from support.arithmetic_inputs import EXP_ARGUMENTS, LOG1P_ARGUMENTS, LOG_ARGUMENTS, PHILOX_ANSWERS

from gpusync.engines.cpu import elementary, random
from gpusync.engines.cpu.vectors import simd
from gpusync.engines.cpu.vectors.simd import lane, load, splat, store


def on_scalars_and_vectors(function, values):
    @numba.njit
    def apply(values):
        scalars, vectors = np.empty_like(values), np.empty_like(values)
        for index in range(len(values)):
            scalars[index] = function(values[index])
        for index in range(0, len(values), 8):
            store(vectors, index, function(load(values, index, 8)))
        return scalars, vectors

    assert len(values) % 8 == 0
    scalars, vectors = apply(values)
    assert np.array_equal(scalars, vectors)
    return scalars


def ulps(found, expected):
    return np.max(np.abs(found - expected) / np.spacing(np.abs(expected)))


@numba.njit
def philox(counter, key):
    x0, x1 = splat(counter[0], 8), splat(counter[1], 8)
    x2, x3 = splat(counter[2], 8), splat(counter[3], 8)
    words = np.empty((4, 8), np.uint32)
    for index, word in enumerate(random.philox(x0, x1, x2, x3, key)):
        store(words, 8 * index, word)
    return words


@pytest.mark.parametrize(("counter", "key", "answer"), PHILOX_ANSWERS)
def test_philox_known_answers(counter, key, answer):
    words = philox(np.array(counter, np.uint32), np.uint64(key[0] | key[1] << 32))
    assert words.T.tolist() == [list(answer)] * 8


# Ours and NumPy's are each within about one unit in the last place of the truth.
def test_log_over_every_positive_normal_float():
    assert ulps(on_scalars_and_vectors(elementary.log, LOG_ARGUMENTS), np.log(LOG_ARGUMENTS)) <= 2


def test_exp_over_every_non_negative_float():
    found = on_scalars_and_vectors(elementary.one_minus_exp, EXP_ARGUMENTS)
    assert ulps(found, -np.expm1(-EXP_ARGUMENTS)) <= 2
    assert (found <= np.minimum(EXP_ARGUMENTS, 1)).all()


def test_log1p_keeps_its_precision_near_zero():
    found = on_scalars_and_vectors(elementary.log1p_over, LOG1P_ARGUMENTS)
    assert ulps(found, np.log1p(LOG1P_ARGUMENTS) / LOG1P_ARGUMENTS) <= 4


def on_vectors(function, values):
    @numba.njit
    def apply(values):
        results = np.empty_like(values)
        for index in range(0, len(values), 8):
            store(results, index, function(load(values, index, 8)))
        return results

    return apply(values)


def test_log_and_exp_over_every_normal_single():
    rng = np.random.default_rng(1)
    x = np.concatenate([2 ** rng.uniform(-126, 127, 40_000), rng.uniform(0, 20, 40_000)])
    x = x.astype(np.float32)
    for ours, exact in (
        (elementary.log, np.log),
        (elementary.one_minus_exp, lambda y: -np.expm1(-y)),
    ):
        expected = exact(x.astype(float))
        spacing = np.spacing(np.abs(expected).astype(np.float32))
        assert np.max(np.abs(on_vectors(ours, x) - expected) / spacing) <= 2


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_exp_has_the_same_bits_whatever_the_other_lanes_hold(real):
    y = np.linspace(0, 0.5, 100_000, dtype=real)
    beside_large = np.column_stack([y, np.full_like(y, 5)]).ravel()
    alone, beside = (on_vectors(elementary.one_minus_exp, one) for one in (y, beside_large))
    assert np.array_equal(alone, beside[::2])


def test_a_single_log_keeps_its_digits_at_both_ends_and_has_no_bias():
    fill = numba.njit(lambda draws, logs: random.fill_logs(draws, logs))
    rng, logs, errors = np.random.default_rng(1), np.empty((3, random.DRAWS), np.float32), []
    for shift in [0] * 200 + [*range(1, 36)]:
        near_0 = rng.integers(2**64, size=random.DRAWS, dtype="u8") >> np.uint64(shift)
        for draws, exact in (near_0, np.log), (~near_0, lambda u: np.log1p(-u)):
            fill(draws, logs)
            error = logs[0] / exact((near_0 + 0.5) * 2.0**-64) - 1
            assert np.abs(error[near_0 > 2**26]).max() < 3 * 2.0**-23
            errors += [error] * (shift == 0)
    assert abs(np.mean(errors)) < 2.0**-26  # a quarter of a single's rounding


@numba.njit
def readings(draw, count):
    vector = np.uint32(lane(random.owners_of(splat(draw, 4), splat(np.int64(count), 4)), 3))
    return random.uniform(draw), random.below(draw, count), random.owner_of(draw, count), vector


@pytest.mark.parametrize("count", [1, 3, 128_000, 2**31 - 1, 2**32 - 1])
def test_draws_against_exact_integers(count):
    draws = [0, 2**64 - 1, *np.random.default_rng(1).integers(2**64, size=200, dtype="u8").tolist()]
    for draw in draws:
        backwards = int.from_bytes(draw.to_bytes(8, "big"), "little")
        owner = backwards * count >> 64
        expected = ((draw >> 12) + 0.5) / 2**52, draw * count >> 64, owner, owner
        assert readings(np.uint64(draw), count) == expected


def points_below(x, y):
    """How many 64-bit draws are below x, while their bytes read backwards are below y."""

    def prefixes(bound):  # the bound as disjoint cases: leading bytes fixed, the next one lower
        digits = bound.to_bytes(8, "big")
        for fixed in range(8):
            exact = [range(digit, digit + 1) for digit in digits[:fixed]]
            yield [*exact, range(digits[fixed]), *[range(256)] * (7 - fixed)]

    return sum(
        np.prod(
            [
                max(0, min(a.stop, b.stop) - max(a.start, b.start))
                for a, b in zip(u, v[::-1], strict=True)
            ],
            dtype=object,
        )
        for u in prefixes(x)
        for v in prefixes(y)
    )


def test_a_draws_voltage_and_owner_are_independent():
    bounds = np.random.default_rng(1).integers(2**64, size=(200, 2), dtype="u8").tolist()
    worst_known = [[0x8080808080808080] * 2, [0x7F7F7F7F7F7F7F7F, 0x8080808080808080]]
    for x, y in bounds + worst_known + [[x >> 40, y] for x, y in bounds[:50]]:
        assert abs(points_below(x, y) * 2**64 - x * y) < 2 ** (128 - 54)


@pytest.mark.parametrize("is_avx2", [False, True])
def test_every_mask_is_counted_on_any_processor(monkeypatch, is_avx2):
    monkeypatch.setattr(simd, "_is_avx2", lambda: is_avx2)

    @numba.njit
    def counts(masks):
        return [simd.count_true(load(mask, 0, 16) > 0) for mask in masks]

    masks = (np.arange(2**16)[:, None] >> np.arange(16) & 1).astype(np.int32)
    assert np.array_equal(counts(masks), masks.sum(axis=1))
