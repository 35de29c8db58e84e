"""The kernel i^a j^b against its exact law, the models that it contains, and outside values."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from support.engines import assert_cuda_equals_cpu
from support.runs import assert_true_to_seed, every_merge, run, simulate
from support.tolerances import FALSE_ALARM, assert_mean, assert_same_mean, limit

import gpusync
from gpusync.engines.cpu import engine
from gpusync.engines.cpu.random import BLOCK
from gpusync.engines.kernel_arguments import make_job
from gpusync.models.power import ROWS_AN_OCTAVE, Power
from gpusync.request.settings import make_settings

EXPONENTS = [(0.25, 0.25), (0.5, 0.0), (0.75, 0.75), (1.0, 0.4), (0.6, 0.3)]


def power(a, b):
    return {"model": "power", "homogeneity": a + b, "skew": a - b}


def chances_of_paths(sizes, a, b):
    """The exact chance of each sequence of merges from these sizes on, by the merged sizes."""
    if len(sizes) == 1:
        return {(): 1.0}
    weights = Counter()
    for i, j in combinations(sorted(sizes), 2):
        weights[i, j] += i**a * j**b + i**b * j**a
    found = {}
    for (i, j), weight in weights.items():
        after = [*(Counter(sizes) - Counter([i, j])).elements(), i + j]
        for path, chance in chances_of_paths(after, a, b).items():
            found[(i, j), *path] = chance * weight / weights.total()
    return found


def tally_of_paths(n, replicas, a, b):
    """How often each path came. The rise of the sums of s² and s³ tells which two sizes merged."""
    moments = every_merge(n, replicas, record="moment", **power(a, b)).moment.values
    rises = np.diff(np.rint(moments * n).astype(int), axis=1, prepend=n)
    products = rises[..., 0] // 2
    totals = rises[..., 1] // (3 * products)
    smaller = np.rint((totals - np.sqrt(totals**2 - 4 * products)) / 2).astype(int)
    codes = (smaller * n + totals - smaller) @ (n * n) ** np.arange(n - 1)
    return {
        tuple(divmod(code // (n * n) ** merge % (n * n), n) for merge in range(n - 1)): count
        for code, count in Counter(codes.tolist()).items()
    }


def p_value(tally, chances):
    assert tally.keys() <= chances.keys()
    seen = np.array([tally.get(path, 0) for path in chances])
    return stats.chisquare(seen, seen.sum() * np.array([*chances.values()])).pvalue


@pytest.mark.parametrize(
    ("a", "b", "replicas", "error"),
    [
        (0.6, 0.3, 60_000, 0.15),
        *(pytest.param(*pair, 2_000_000, 0.02, marks=pytest.mark.slow) for pair in EXPONENTS[:3]),
    ],
)
def test_all_paths_of_8_oscillators_have_their_exact_chances(a, b, replicas, error):
    tally, exact = tally_of_paths(8, replicas, a, b), chances_of_paths([1] * 8, a, b)
    assert len(exact) == 116
    assert p_value(tally, exact) > FALSE_ALARM
    assert p_value(tally, chances_of_paths([1] * 8, a + error, b + error)) < FALSE_ALARM


def surprises(history, a, b):
    """Sums over a replica's merges of some features, less their exact means given the clusters.

    Each sum has the mean 0 at any N, so this reaches the listed clusters, which a chain cannot.
    """
    i, j, n = history.absorber.values, history.absorbed.values, history.n
    sizes = np.unique([1, *(i + j)])
    change = np.zeros((n, len(sizes)))
    change[0, 0] = n
    for size, by in (i, -1), (j, -1), (i + j, 1):
        np.add.at(change, (np.arange(1, n), np.searchsorted(sizes, size)), by)
    counts = change.cumsum(axis=0)[:-1]
    largest = np.maximum.accumulate([1, *(i + j)[:-1]])
    of_a, of_b, of_both = (counts * sizes ** float(power) for power in (a, b, a + b))

    def features(size, largest):
        is_listed = (size > 16) & (size < largest)
        return np.log(size), size == largest, is_listed, is_listed * np.log(size), size == 1

    # Sums over pairs of different clusters are products of sums, less each cluster with itself.
    found, all_a, all_b = [], of_a.sum(1), of_b.sum(1)
    total = all_a * all_b - of_both.sum(1)
    of_all = features(sizes, largest[:, None])
    for f, f_i, f_j in zip(of_all, features(i, largest), features(j, largest), strict=True):
        f_a, f_b, f_both = (np.einsum("...s,...s", one, f) for one in (of_a, of_b, of_both))
        found.append(f_i - (f_a * all_b - f_both) / total)
        found.append(f_j - (all_a * f_b - f_both) / total)
        found.append(f_i * f_j - (f_a * f_b - np.einsum("...s,...s", of_both, f * f)) / total)
    found.append((i == j) - (of_a * of_b - of_both).sum(1) / total)
    return np.sum(found, axis=1)


@pytest.mark.parametrize(
    ("a", "b", "n", "replicas", "error"),
    [
        (0.6, 0.3, 200, 100, 0.1),
        *(pytest.param(*pair, 600, 600, 0.02, marks=pytest.mark.slow) for pair in EXPONENTS[1:4]),
    ],
)
def test_every_merge_has_its_exact_law_given_the_clusters(a, b, n, replicas, error):
    histories = [gpusync.history(n, seed=1, replica=r, **power(a, b)) for r in range(replicas)]
    assert_mean([surprises(history, a, b) for history in histories], 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean([surprises(history, a - error, b) for history in histories], 0)


@pytest.mark.parametrize(
    ("model", "a", "b"), [("constant", 0, 0), ("additive", 1, 0), ("erdos-renyi", 1, 1)]
)
def test_it_contains_three_models(model, a, b):
    def observed(**options):
        found = simulate(500, 2000, p=[0.45, 0.6, 0.9, 0.98], record="+jump,second", **options)
        arrays = found.largest, found.second, found.counts[:, :3, 0], found.jump, found.jump_merges
        return np.column_stack(arrays)

    itself = observed(model=model)
    assert_same_mean(observed(**power(a, b)), itself)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_same_mean(observed(**power(abs(a - 0.05), abs(b - 0.05))), itself)


# c_1, c_2, c_5 and M_2 at p = 0.3, from a numerical solution of the rate equation.
AT_INFINITE_N = {
    (0.25, 0.25): (0.5017030, 0.1328497, 0.005244831, 1.918495),
    (0.5, 0.5): (0.5149939, 0.1185835, 0.006398612, 2.008670),
    (0.75, 0.75): (0.5303669, 0.1043773, 0.007029170, 2.159895),
    (0.5, 0.0): (0.5024856, 0.1319780, 0.005324757, 1.923262),
}


@pytest.mark.parametrize(("a", "b"), AT_INFINITE_N)
def test_the_rate_equation(a, b):
    def observed(a, b):
        found = simulate(100_000, 40, p=0.3, **power(a, b)).isel(p=0)
        return np.column_stack([found.counts[:, [0, 1, 4]] / 100_000, found.moment.sel(k=2)])

    assert_mean(observed(a, b), AT_INFINITE_N[a, b])
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(observed(a + 0.04, b), AT_INFINITE_N[a, b])


# From a plain C program with its own generator: ⟨jump⟩/N at N = 16,384 and its p, with errors.
# That p is taken to count the jump's own merge: the two best known lie about 1/N above ours.
JUMPS = {
    (0.25, 0.25): ((0.3138, 0.998871), (0.0017, 0.000015)),
    (0.5, 0.5): ((0.2334, 0.96728), (0.0014, 0.00016)),
    (0.75, 0.75): ((0.1016, 0.7919), (0.0006, 0.0003)),
    (0.5, 0.0): ((0.3107, 0.999522), (0.0014, 0.000009)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("a", "b"), JUMPS)
def test_the_jump_against_an_independent_program(a, b):
    found = simulate(16_384, 2500, p=0, record="jump", **power(a, b))
    samples = np.column_stack([found.jump, found.jump_merges + 1]) / 16_384
    for exponents, (means, errors) in JUMPS.items():
        z = (samples.mean(axis=0) - means) / np.hypot(stats.sem(samples), errors)
        assert (np.abs(z).max() < limit(2)) == (exponents == (a, b)), z


@pytest.mark.parametrize(("a", "b"), [*EXPONENTS, (0.5, 0.5), (0.95, 0.95), (0.9, 0.1), (1, 1)])
def test_few_steps_are_lost_even_behind_a_giant(monkeypatch, a, b):
    monkeypatch.setattr(engine, "STEPS_PER_CALL", BLOCK)
    n, calls = 20_000, []
    settings = make_settings(n=n, replicas=1, seed=1, p=1, **power(a, b))
    engine.CpuEngine().compute(settings, n, range(1), calls.append)()
    assert n - 1 <= len(calls) * BLOCK < 1.25 * n


@pytest.mark.parametrize(("a", "b"), [(1.0, 0.0), (0.6, 1e-9)])
def test_the_table_holds_the_powers_and_tangents_that_lie_above_them(a, b):
    table = np.reshape(Power(a + b, a - b).constants(10)["tangents"], (-1, 2, 3))
    octave, part = np.divmod(np.arange(len(table)), ROWS_AN_OCTAVE)
    r, sizes = 2.0**octave * (1 + part / ROWS_AN_OCTAVE), np.geomspace(1, 2**31, 50)[:, None]
    assert r[-1] > 2**31
    for exponent, (powers, intercepts, slopes) in zip(
        (a, b), table.transpose(1, 2, 0), strict=True
    ):
        np.testing.assert_allclose(powers, r**exponent, rtol=1e-14)
        np.testing.assert_allclose(intercepts + slopes * r, powers, rtol=1e-15)
        assert (intercepts + slopes * sizes >= sizes**exponent * (1 - 1e-14)).all()


@pytest.mark.slow
def test_a_pick_is_kept_exactly_below_its_power():
    """Between two rows of the table, too few picks fall for any statistical test to see."""
    import numba

    from gpusync.engines.cpu.power import Pick, _are_kept

    @numba.njit
    def is_kept(job, size, first_level, second_level):
        first = Pick(size, -1, False, True, first_level, 1.0)
        return _are_kept(job, first, Pick(size, -1, False, True, second_level, 1.0))

    job = make_job(make_settings(n=10, replicas=1, **power(0.875, 0.25)), 10, range(1))
    below, above = 1 - 2e-15, 1 + 2e-15
    for size in [*range(1, 300), *np.geomspace(300, 2**31 - 1, 500).astype(int).tolist()]:
        assert is_kept(job, size, size**0.875 * below, size**0.25 * below)
        assert not is_kept(job, size, size**0.875 * above, size**0.25 * below)
        assert not is_kept(job, size, size**0.875 * below, size**0.25 * above)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "b"), [(0, 0), (0.5, 0), (0.7, 0.4), (1, 1)])
def test_cuda_gives_the_same_bits(cuda, a, b):
    assert_cuda_equals_cpu(60_000, 2, record="+jump,second", **power(a, b))


def test_a_store_keeps_the_exponents_and_resumes_with_them(out):
    run(out, replicas=3, **power(0.75, 0.25))
    settings = gpusync.run_ensemble(out, resume=True, replicas=7, progress=False).settings
    assert (settings["homogeneity"], settings["skew"]) == (1.0, 0.5)
    assert_true_to_seed(out, {40: 7})
    with pytest.raises(gpusync.InputError, match=r"--skew is 0\.5 there and 0\.0 here"):
        run(out, model="power", homogeneity=1)


def test_the_largest_skew_is_allowed_as_a_user_types_it():
    for thousandths in range(1001):
        skew = thousandths / 1000
        assert Power(skew, skew).b == 0
        assert 1 - 1e-15 < Power((2000 - thousandths) / 1000, skew).a <= 1


@pytest.mark.parametrize(
    ("homogeneity", "threshold"), [(0, 1), (1, 1), (1.01, math.nan), (1.5, math.nan), (2, 0.5)]
)
def test_the_threshold_follows_the_homogeneity(homogeneity, threshold):
    np.testing.assert_equal(Power(homogeneity).threshold, threshold)
    assert Power(homogeneity).grows_continuously == (threshold != 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"homogeneity": 2.1}, "--homogeneity must lie from 0 to 2, not 2.1"),
        ({"homogeneity": -0.1}, "--homogeneity must lie from 0 to 2"),
        ({"homogeneity": math.nan}, "--homogeneity needs a finite number"),
        ({"skew": 0.6}, "--skew must lie from 0 to 0.5 with --homogeneity 0.5, not 0.6"),
        ({"skew": -0.1}, "--skew must lie from 0 to 0.5"),
        ({"homogeneity": 1.7, "skew": 0.4}, "--skew must lie from 0 to 0.3 with"),
        ({"coupling": 2}, "The power model has no --coupling"),
        ({"t": 1}, "since it has no clock"),
        ({"model": "additive", "skew": 0}, "has no --skew. Drop that, or use --model power"),
    ],
)
def test_what_is_refused_is_named(options, cause):
    with pytest.raises(gpusync.InputError, match=cause):
        simulate(10, 1, **{"model": "power"} | options)
