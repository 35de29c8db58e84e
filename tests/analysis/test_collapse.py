"""The finite-size collapse of any observable."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate
from support.tolerances import assert_mean, limit

from gpusync import analysis
from gpusync.analysis.finite_size import collapse_of
from gpusync.analysis.observables import measure
from gpusync.errors import InputError

TRUTH = np.array([0.62, 0.42, 0.2])  # p_c, θ and the amplitude, which are no model's
GRID = np.linspace(0.4, 0.8, 81)


def shape(x):
    return 1 / (1 + (x - 0.5) ** 2)


def made_up(seed, replicas=16, sizes=(1000, 4000, 16000), noise=0.05):
    """Another simulator's results. Each replica's noise is a walk along p."""
    rng, (p_c, theta, amplitude), runs = np.random.default_rng(seed), TRUTH, {}
    for n in sizes:
        walk = rng.normal(size=(replicas, GRID.size)).cumsum(axis=1) / np.sqrt(GRID.size)
        y = n**-amplitude * shape((GRID - p_c) * n**theta) * (1 + noise * walk)
        runs[n] = xr.Dataset({"y": (("replica", "p"), y)}, {"p": GRID})
    return runs


def mean_y(run):
    return run.y.values.mean(axis=0)


@pytest.fixture(scope="module")
def curves():
    return measure(made_up(1, replicas=32), mean_y)


@pytest.fixture(scope="module")
def graphs():
    return [simulate(n, 40, model="erdos-renyi", p="0.4:0.6:0.02") for n in (500, 4000)]


@pytest.mark.parametrize(
    "held", [(), ("p_c",), ("p_c", "amplitude"), ("p_c", "theta", "amplitude")]
)
def test_made_up_exponents_and_their_curve_are_found(curves, held):
    truth = dict(zip(("p_c", "theta", "amplitude"), TRUTH, strict=True))
    found = collapse_of(curves, **{name: truth[name] for name in held})
    for name, fit in found.fits.items():
        assert abs(fit["value"] - truth[name]) <= limit(3) * fit["error"] < 0.03
        assert (fit["error"] == 0) == (name in held)
    np.testing.assert_allclose(found.y, shape(found.x), atol=0.04)


@pytest.mark.slow
def test_the_errors_are_the_scatter_about_the_truth():
    fits = [analysis.fit_collapse(made_up(seed, noise=0.3), mean_y) for seed in range(100)]
    value, error = (np.array([fit[field] for fit in fits]) for field in ("value", "error"))
    assert_mean(value, TRUTH)
    assert_mean((value - TRUTH) ** 2 - error**2, 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean((value - TRUTH) ** 2 - 3 * error**2, 0)


@pytest.mark.slow
def test_the_random_graph_collapses_near_its_limits_and_not_the_additive_models():
    job = {"model": "erdos-renyi", "p": "0.4:0.6:0.005", "record": "largest"}
    fit = analysis.fit_collapse([simulate(n, 1000, **job) for n in (4096, 16384, 65536)], "m")
    np.testing.assert_allclose(fit.theory, [1 / 2, 1 / 3, 1 / 3])
    assert (abs(fit.value - fit.theory) < limit(3) * fit.error).all()
    assert (abs(fit.value - [1, 1 / 2, 0]) > limit(3) * fit.error).all()


def test_a_name_and_a_function_give_the_same_collapse(graphs):
    named = analysis.fit_collapse(graphs, "m", p_c=0.5, window=(0.44, 0.58))
    computed = analysis.fit_collapse(
        graphs, lambda run: run.largest / run.n, p_c=0.5, window=(0.44, 0.58)
    )
    assert named.exponent.values.tolist() == ["p_c", "theta", "amplitude"]
    assert {*named} == {*analysis.fit_exponent(graphs, "tau")}
    assert (named.window_low[1], named.window_high[1], named.points[1]) == (0.44, 0.58, 16)
    np.testing.assert_allclose(computed.value, named.value, rtol=1e-5)
    np.testing.assert_allclose(computed.error, named.error, rtol=1e-3)
    assert "unchecked" in named.caution[1].item()  # two N leave none to drop


def test_a_window_far_from_the_threshold_is_cautioned(curves):
    fits = collapse_of(curves, p_c=TRUTH[0], window=(0.7, 0.8)).fits
    assert "possible-bias" in fits["theta"]["caution"]


def test_curves_that_do_not_collapse_are_a_poor_fit(curves):
    assert "poor-fit" not in collapse_of(curves).fits["theta"]["caution"]
    middle = curves[1]._replace(resampled=curves[1].resampled.apply(lambda rows: 0.8 * rows))
    assert "poor-fit" in collapse_of([curves[0], middle, curves[2]]).fits["theta"]["caution"]


def test_data_that_give_no_collapse_say_why(curves):
    same = [curves[0], curves[0]._replace(n=4000)]
    for data, options, words in [
        (curves[:1], {}, "single N"),
        (same, {}, "agree within their errors"),
        (curves, {"window": (0.1, 0.2)}, "no rescaling"),
        ([curve._replace(samples=3) for curve in curves], {}, "needs 4 replicas"),
    ]:
        fit = collapse_of(data, **options).fits["theta"]
        assert np.isnan(fit["value"])
        assert fit["caution"] == "no-fit"
        assert words in fit["rule"]


def test_a_model_that_lacks_the_observable_is_left_empty(graphs):
    others = [simulate(n, 8, p="0.4:0.6:0.02", record="t") for n in (50, 100)]
    fits = analysis.fit_collapse(graphs + others, "m", p_c=0.5, by="model").sel(exponent="theta")
    assert fits.value.notnull().to_pandas().to_dict() == {"erdos-renyi": True, "scrambler": False}
    assert "no 'm'" in fits.rule.sel(model="scrambler").item()


@pytest.mark.parametrize(
    ("observable", "options", "words"),
    [
        ("giant", {}, "Choose from"),
        ("second", {}, "give no 'second'"),
        ("moment", {}, "a value for each k"),
        (3, {}, "observable must be"),
        (lambda run: run.largest.mean(), {}, "one value for each p"),
        ("m", {"p_c": 2}, "p_c must be"),
        ("m", {"window": (0.6, 0.4)}, "low < high"),
    ],
)
def test_bad_input(graphs, observable, options, words):
    with pytest.raises(InputError, match=words):
        analysis.fit_collapse(graphs, observable, **options)


def test_a_collapse_needs_p_and_n():
    with pytest.raises(InputError, match="these are by time"):
        analysis.fit_collapse([simulate(n, 8, t=1) for n in (50, 100)], "m")
    with pytest.raises(InputError, match="dict of them by N"):
        analysis.fit_collapse(made_up(1)[1000], mean_y)
