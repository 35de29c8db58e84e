"""The largest jump and the ensemble around it. References are from separate programs in C."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate
from support.tolerances import assert_mean, limit

from gpusync import analysis
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS

# At N = 16,384, each with its error.
REFERENCES = {
    "scrambler": {"jump": (0.2231, 0.0011), "log_distance": (-4.73, 0.01)},
    "additive": {"jump": (0.2577, 0.0010), "log_distance": (-5.64, 0.01)},
    "constant": {"jump": (0.3376, 0.0009), "log_distance": (-9.173, 0.007)},
    "erdos-renyi": {"jump": (0.03349, 0.00014), "p_mean": (0.5296, 0.0002)},
    "product-rule": {"jump": (0.2006, 0.0006), "p_mean": (0.88885, 0.00004)},
}
# Over N from 10³ to about 10⁶. A last digit stands for an error that was not stated.
SLOPES = {
    "scrambler": {"jump": (1, 0), "jump_theta": (0.38, 0.01), "largest_at_jump": (1, 0)},
    "additive": {"jump": (1, 0), "jump_theta": (0.5, 0), "tau_at_jump": (1.5, 0)},
    "constant": {"jump": (1, 0), "jump_theta": (1, 0), "jump_spread": (-1, 0)},
    "erdos-renyi": {
        "jump": (0.683, 0.002),
        "jump_spread": (-0.335, 0.003),
        "p_c": (0.5, 0),
        "tau_at_jump": (2.5, 0),
    },
    "product-rule": {"jump": (0.935, 0.001), "jump_spread": (-0.505, 0.003), "p_c": (0.88845, 0)},
}


def score(value, error, reference):
    return float(abs(value - reference[0]) / np.hypot(error, reference[1]))


@pytest.mark.parametrize("model", REFERENCES)
def test_each_model_has_its_own_jump_and_no_others(model):
    found = analysis.largest_jump(simulate(16_384, 600, model=model, record="jump")).isel(n=0)
    for other, references in REFERENCES.items():
        worst = max(score(found[k], found[f"{k}_error"], one) for k, one in references.items())
        assert (worst < limit(10)) == (other == model), other


@pytest.mark.slow
@pytest.mark.parametrize("model", SLOPES)
def test_each_model_has_its_own_exponents_and_no_others(model):
    runs = [simulate(n, 800, model=model, from_jump=0) for n in (1024, 4096, 16_384, 65_536)]
    fits = analysis.exponents(runs).to_dataframe()
    plain = analysis.fit_exponent(runs, "jump", corrections=False)  # as the references were fitted
    fits.loc["jump", ["value", "error"]] = plain.value.item(), plain.error.item()
    assert ("p_c" in fits.index) != ("jump_theta" in fits.index)
    for other, slopes in SLOPES.items():
        shared = [name for name in slopes if name in fits.index]
        worst = max(score(fits.value[name], fits.error[name], slopes[name]) for name in shared)
        assert (worst < limit(16)) == (other == model), other


def made_up(n, replicas, seed, model="erdos-renyi"):
    """A jump ∝ N^0.8 at p = 0.6 + a skewed variable ∝ N^−0.4.

    For the scrambler, p is 1 − that variable, and the jump is the larger the earlier it comes.
    """
    rng = np.random.default_rng([seed, n])
    jump, shift = rng.gamma(3, size=(2, replicas))
    p = 0.6 + n**-0.4 * shift
    if model == "scrambler":
        p, jump = 1 - n**-0.4 * shift, jump * np.exp(3 * n**-0.4)
    arrays = {"jump": n**0.8 * jump / 10, "jump_merges": n * p - 1}
    return xr.Dataset(
        {
            name: ("replica", values, {"long_name": ARRAYS[name].meaning})
            for name, values in arrays.items()
        },
        attrs={"n": n, "model": model},
    )


def test_the_correction_at_a_threshold_of_1_is_not_taken_for_a_slope():
    runs = [made_up(n, 20_000, 1, "scrambler") for n in (10**3, 10**4, 10**5, 10**6)]
    for corrections in True, False:
        fit = analysis.fit_exponent(runs, "jump", corrections=corrections)
        assert (score(fit.value, fit.error, (0.8, 0)) < limit(1)) == corrections


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth", "model"),
    [
        ("jump", 0.8, "scrambler"),
        ("jump", 0.8, "erdos-renyi"),
        ("jump_spread", -0.4, "erdos-renyi"),
        ("p_c", 0.6, "erdos-renyi"),
    ],
)
def test_the_error_of_a_fit_is_its_scatter_about_the_truth(name, truth, model):
    runs = {10**4: 2000, 10**5: 1000, 10**6: 1500}
    fits = [
        analysis.fit_exponent([made_up(*run, seed, model) for run in runs.items()], name)
        for seed in range(150)
    ]
    value, error = (np.array([fit[field] for fit in fits]) for field in ("value", "error"))
    assert_mean(value, truth)
    assert_mean((value - truth) ** 2 - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean((value - truth) ** 2 - 2.5 * error**2, 0)


@pytest.mark.parametrize("grid", [{"p": 0.5}, {"t": 1}, {"from_jump": 0}], ids=str)
def test_the_jump_is_described_whatever_the_snapshots(grid):
    data = simulate(300, 50, record="+jump", **grid)
    found, p = analysis.largest_jump(data).sel(n=300), (data.jump_merges.values + 1) / 300
    for name, values in {
        "jump": data.jump / 300,
        "p_mean": p,
        "log_distance": np.log1p(-p),
    }.items():
        assert found[name].item() == pytest.approx(np.mean(values))
        assert found[f"{name}_error"].item() == pytest.approx(np.std(values, ddof=1) / 50**0.5)
    assert found.p_std.item() == pytest.approx(p.std(ddof=1))
    assert analysis.exponents(data).caution.sel(exponent="jump") == "no-fit"
    xr.testing.assert_equal(analysis.largest_jump(data[["jump", "jump_merges"]]).sel(n=300), found)


@pytest.mark.parametrize("model", ["scrambler", "erdos-renyi"])
def test_snapshots_by_offset_have_plain_means_and_no_theory(model):
    data = simulate(300, 50, model=model, from_jump="-0.01,0,0.01", record="+second")
    found = analysis.summarize(data).sel(n=300)
    plain = {"m": data.largest / 300, "c": 1 - data.merges / 300, "second": data.second}
    for name, values in (plain | {"moment": data.moment}).items():
        xr.testing.assert_allclose(found[name].variable, values.mean("replica").variable)
        assert found[f"{name}_theory"].isnull().all()
        assert "finite-size" not in " ".join(found[f"{name}_caution"].values.flat)


@pytest.mark.parametrize("options", [{"p": 0.5}, {"t": 1}, {"p": 0.5, "window": "fixed"}], ids=str)
def test_the_firings_follow_their_theory_and_no_other(options):
    data = simulate(5000, 200, coupling=0.7, record="firings", **options)
    for run, agrees in (data, True), (data.assign_attrs(coupling=0.8), False):
        found = analysis.summarize(run, quantities="firings").squeeze()
        assert (abs(found.firings - found.firings_theory) < 4 * found.firings_error) == agrees


@pytest.mark.slow
def test_the_two_largest_clusters_of_the_critical_random_graph():
    data = simulate(65_536, 1000, model="erdos-renyi", p=0.5, record="largest,second")
    found, unit = analysis.summarize(data).squeeze(), 65_536 ** (2 / 3)
    second = found.second / unit, found.second_error / unit
    assert score(found.m * 65_536 / unit, found.m_error * 65_536 / unit, (0.923, 0.007)) < limit(2)
    assert score(*second, (0.389, 0.002)) < limit(2) < score(*second, (0.923, 0.007))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: analysis.largest_jump(d.drop_vars("jump")), r"--record \+jump"),
        (lambda d: analysis.largest_jump(d.where(d.replica > 0)), "holds NaN"),
        (lambda d: analysis.fit_exponent(d, "p_c"), "Choose from"),
        (lambda d: analysis.fit_exponent(d, "tau"), "these are by offset"),
        (lambda d: analysis.summarize([d, simulate(50, 8)]), "by offset and by p"),
        (lambda d: analysis.summarize(d[["jump", "jump_merges"]]), "no array with snapshots"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call(simulate(50, 8, from_jump=0))


def test_the_jump_survives_a_mask_or_a_join_along_the_snapshots():
    data = simulate(50, 8, p="0.2,0.5,1", record="+jump")
    halves = xr.concat([data.isel(p=[0]), data.isel(p=[1, 2])], "p", data_vars="all")
    for changed in data.where(data.p < 0.7), halves:
        assert "p" in changed.jump.dims
        xr.testing.assert_identical(analysis.largest_jump(changed), analysis.largest_jump(data))


@pytest.mark.parametrize("function", [analysis.largest_jump, analysis.synchrony_time])
def test_an_n_or_a_parameter_that_is_left_out_is_named(function):
    runs = [simulate(50, 8, record="+jump"), simulate(60, 8, p=0.5)]
    assert function(runs).notes.startswith("At N = 60 the data hold no ")
    swept = function([runs[0], simulate(50, 8, p=0.5, coupling=2)], by="coupling")
    assert swept.coupling.values.tolist() == [1]
    assert swept.notes.startswith("coupling 2.0: At N = 50 the data hold no ")


def test_the_fits_at_the_jump_need_offset_0():
    fits = analysis.exponents({n: simulate(n, 8, from_jump=0.1) for n in (50, 100)})
    for name in "largest_at_jump", "tau_at_jump":
        assert "Add 0 to --from-jump" in fits.rule.sel(exponent=name).item()
