import numpy as np
import pytest
import xarray as xr
from support.synthetic import TRUTH, dataset

import gpusync
from gpusync import analysis, theory

EXPERIMENTS = 30


def scores(fits, truth):
    return np.array([((fit["value"] - truth) / fit["error"]).item() for fit in fits])


def assert_standard_normal(z):
    assert abs(z.mean()) < 4 / np.sqrt(z.size)
    assert abs(z.std(ddof=1) - 1) < 4 / np.sqrt(2 * z.size)


@pytest.fixture(scope="module")
def experiments():
    grid = "0.7,0.8:0.95:0.05,0.97,0.99,0.999"
    return [
        {n: dataset(n, 64, seed, p=grid) for n in (8000, 32000, 128000)}
        for seed in range(EXPERIMENTS)
    ]


@pytest.mark.parametrize("name", ["gamma_2", "gamma_4", "tau", "sigma", "theta"])
@pytest.mark.slow
def test_intervals_cover_a_known_exponent_and_exclude_the_predicted_one(experiments, name):
    fits = [analysis.fit_exponent(data, name) for data in experiments]
    assert_standard_normal(scores(fits, TRUTH[name]))
    assert abs(scores(fits, fits[0]["theory"]).mean()) > 4 / np.sqrt(EXPERIMENTS)


def test_the_power_of_n_is_covered_with_unequal_numbers_of_replicas():
    runs = {50_000: 70, 200_000: 500, 1_000_000: 200}
    fits = [
        analysis.fit_exponent(
            {n: dataset(n, count, seed, "scrambler", p="0.5") for n, count in runs.items()},
            "sigma_t",
        )
        for seed in range(EXPERIMENTS)
    ]
    assert_standard_normal(scores(fits, TRUTH["sigma_t"]))
    assert scores(fits, -0.5).mean() > 4 / np.sqrt(EXPERIMENTS)


def test_noise_that_a_replica_shares_across_snapshots_leaves_a_slope_alone():
    data = dataset(128000, 64, 0)
    c = 1 - data["merges"] / 128000
    data["moment"] = data["moment"].isel(p=0, drop=True) * c**-2.5
    fit = analysis.fit_exponent(data, "gamma_2")
    assert fit["value"].item() == pytest.approx(2.5, abs=1e-9)
    assert fit["error"] < 1e-9  # treating the snapshots as independent would give about 0.01


def test_a_bending_curve_is_called_window_dependent():
    data = dataset(128000, 256, 0)
    straight = analysis.fit_exponent(data, "gamma_2", corrections=False)
    data["moment"] = data["moment"] * np.exp(np.log(1 - data["merges"] / 128000) ** 2 / 4)
    bent = analysis.fit_exponent(data, "gamma_2", corrections=False)
    assert "window-dependent" not in straight["caution"].item()
    assert "window-dependent" in bent["caution"].item()
    assert bent["drift"] > 3 * bent["drift_error"]


def test_a_given_window_is_used_and_stated():
    fit = analysis.fit_exponent(dataset(128000, 64, 0), "gamma_2", window=(0.9, 0.99))
    assert (fit["window_low"], fit["window_high"], fit["points"]) == (0.9, 0.99, 10)
    assert fit["rule"].item().startswith("the one given")
    assert "finite-size" in fit["caution"].item()


@pytest.mark.parametrize("name", ["sigma_t", "theta"])
def test_a_single_n_gives_no_fit_over_n(name):
    fit = analysis.fit_exponent(dataset(2000, 16, 0, "scrambler"), name)
    assert np.isnan(fit["value"])
    assert fit["caution"] == "no-fit"
    assert "single N" in fit["rule"].item()


def test_curves_that_do_not_collapse_are_a_poor_fit():
    data = {n: dataset(n, 64, 0) for n in (2000, 16000, 128000)}
    assert "poor-fit" not in analysis.fit_exponent(data, "theta")["caution"].item()
    data[16000]["largest"] *= 0.8
    assert "poor-fit" in analysis.fit_exponent(data, "theta")["caution"].item()


def test_the_additive_model_gives_its_exact_exponents_and_not_the_scramblers():
    data = {
        n: gpusync.simulate(n, replicas=512, seed=1, model="additive") for n in (2000, 8000, 32000)
    }
    fits = analysis.exponents(data)
    assert (abs(fits["value"] - fits["theory"]) < 4 * fits["error"]).all()
    for name in ("gamma_2", "tau", "sigma", "theta"):
        fit = fits.sel(exponent=name)
        assert abs(fit["value"] - theory.exponents()[name]) > 4 * fit["error"]


@pytest.mark.parametrize(
    "options",
    [{}, {"coupling": 0.5, "leak": 0.4}, {"window": "fixed", "coupling": 2}],
    ids=["default", "weak and leaky", "fixed window"],
)
def test_the_scrambler_follows_its_theory_and_no_other(options):
    data = gpusync.simulate(20_000, replicas=2000, p=[0.25], seed=1, **options)
    wrong = data.assign_attrs(coupling=1.5 * data.attrs["coupling"])
    for run, agrees in [(data, True), (wrong, False)]:
        summary = analysis.summarize(run, max_theory_size=3).sel(k=2, s=3)
        for name in ("t_mean", "t_std", "moment", "c_s"):
            gap = abs(summary[name] - summary[f"{name}_theory"]) / summary[f"{name}_error"]
            assert (gap.item() < 4) == agrees, name


@pytest.mark.slow
def test_the_time_to_synchrony_meets_its_law_only_at_weak_coupling():
    # From separate simulations, over N from 10³ to 10⁶.
    measured = {0.25: (4.59, 0.06), 0.5: (2.56, 0.03), 1.0: (0.99, 0.02), 3.0: (0.41, 0.01)}
    runs = [
        gpusync.simulate(n, replicas=replicas, seed=1, p=1, record="t", coupling=coupling)
        for coupling in measured
        for n, replicas in {1000: 400, 10_000: 400, 100_000: 200}.items()
    ]
    fits = analysis.fit_exponent(runs, "synchrony_slope", by="coupling").to_dataframe()
    for coupling, fit in fits.iterrows():
        for other, (value, error) in measured.items():
            assert (abs(fit.value - value) < 4 * np.hypot(fit.error, error)) == (other == coupling)
        is_slow = "slow-limit" in fit.caution
        assert is_slow == (coupling >= 1) == (abs(fit.value - fit.theory) > 4 * fit.error)


@pytest.mark.parametrize("name", ["gamma_2", "tau", "sigma"])
def test_a_given_threshold_serves_a_model_that_knows_none(name):
    data = dataset(128000, 64, 0, p="0.7,0.8:0.95:0.05,0.97,0.99")
    data.attrs |= {"model": "power", "homogeneity": 1.5, "skew": 0.0}
    assert "p_c=" in analysis.fit_exponent(data, name).rule.item()
    window = None if name == "tau" else (0.7, 0.99)
    fit = analysis.fit_exponent(data, name, p_c=1, window=window)
    assert abs(fit.value - TRUTH[name]) < 4 * fit.error < 0.2 * TRUTH[name]
    if name != "tau":
        wrong = analysis.fit_exponent(data, name, p_c=0.96, window=window)
        assert not abs(wrong.value - TRUTH[name]) < 4 * wrong.error


def test_the_product_rule_has_no_rows_unasked_and_says_why():
    data = gpusync.simulate(8000, replicas=16, seed=1, model="product-rule", p="0.7:0.95:0.01")
    fits = analysis.exponents(data)
    assert fits.sizes["exponent"] == 0
    assert "+jump" in fits.notes and "fit_exponent" in fits.notes
    for name in "gamma_2", "tau":
        fit = analysis.fit_exponent(data, name)
        assert np.isfinite(fit.error)
        assert fit.value == analysis.fit_exponent(data, name, p_c=0.88845).value


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("theta", {"p_c": 0.9}, "takes no p_c"),
        ("tau", {"p_c": 0.9, "p": 0.9}, "not both"),
        *(
            ("tau", {"p_c": bad}, "p_c must be")
            for bad in (0, 1.5, np.nan, "0.5", [0.4, 0.5], True)
        ),
    ],
)
def test_a_bad_threshold_is_refused(name, options, words):
    with pytest.raises(gpusync.InputError, match=words):
        analysis.fit_exponent(dataset(2000, 4, 0), name, **options)


def test_the_fits_follow_the_regime_of_the_power_kernel():
    job = {"replicas": 16, "seed": 1, "model": "power", "p": 1, "record": "jump"}
    runs = [gpusync.simulate(n, homogeneity=h, **job) for h in (1, 1.1) for n in (200, 800)]
    fits = analysis.exponents(runs, by="homogeneity")
    has = fits.value.sel(exponent=["jump", "jump_theta", "p_c"]).notnull()
    assert has.values.tolist() == [[True, True, False], [True, False, True]]
    alone = analysis.fit_exponent(runs, "p_c", by="homogeneity")
    xr.testing.assert_equal(alone, fits.sel(exponent="p_c"))
    with pytest.raises(gpusync.InputError, match="no exponent 'p_c'"):
        analysis.fit_exponent(runs[:2], "p_c")
