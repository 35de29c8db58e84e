"""The panels that rescale the curves of every N."""

import numpy as np
import pytest
import xarray as xr
from support.figures import curves, drawn, legend_of, title_of
from support.runs import simulate

from gpusync import analysis, plots
from gpusync.analysis.formatting import with_error
from gpusync.errors import InputError

P = np.linspace(0.5, 0.7, 21)
TRUTH = {"p_c": 0.6, "theta": 0.4, "amplitude": 0.25}


def scaling_function(x):
    return 1 + np.tanh(x / 2) / 2


def height(run):
    return run["y"]


@pytest.fixture(scope="module")
def runs():
    """The results of another simulator, which obey a scaling form exactly."""
    made = {}
    for n in 200, 800, 3200:
        noise = np.random.default_rng(n).normal(1, 0.02, (40, P.size))
        y = n**-0.25 * scaling_function((P - 0.6) * n**0.4) * noise
        made[n] = xr.Dataset({"y": (("replica", "p"), y)}, {"p": P, "replica": range(40)})
    return made


def test_a_collapse_shows_the_fit_and_its_curve(runs, ax):
    plots.collapse(runs, height, p_c=0.6, ax=ax)
    fit = analysis.fit_collapse(runs, height, p_c=0.6)
    (theta, amplitude), errors = fit["value"].values[1:], fit["error"].values[1:]
    shown = [with_error(*pair) for pair in zip((theta, amplitude), errors, strict=True)]
    assert title_of(ax)[:3] == [
        rf"$\theta$ = {shown[0]}",
        f"$A$ = {shown[1]}",
        "$p_c$ = 0.6, given",
    ]
    x, y, _ = drawn(ax, "$N$ = 200")
    np.testing.assert_allclose(x, (P - 0.6) * 200**theta, atol=1e-12)
    np.testing.assert_allclose(y, runs[200]["y"].mean("replica") * 200**amplitude)
    ((x, curve),) = curves(ax, "fit")
    # An error in the amplitude scales the whole curve, and one in θ stretches it.
    expected = 800 ** (amplitude - 0.25) * scaling_function(x * 800 ** (0.4 - theta))
    np.testing.assert_allclose(curve, expected, rtol=0.02)
    assert ax.get_ylabel().startswith("height")


def test_with_the_users_exponents_nothing_is_fitted(runs, ax):
    plots.collapse({800: runs[800]}, height, **TRUTH, window=(0.55, 0.6), ax=ax)
    x, y, error = drawn(ax, "$N$ = 800")
    values = runs[800]["y"][:, 5:11] * 800**0.25
    np.testing.assert_allclose(x, (P[5:11] - 0.6) * 800**0.4, atol=1e-12)
    np.testing.assert_allclose(y, values.mean("replica"))
    np.testing.assert_allclose(error, values.std("replica", ddof=1) / 40**0.5, rtol=0.5)
    assert legend_of(ax) == ["$N$ = 800"]


def test_snapshots_outside_the_fit_are_open(runs, ax):
    plots.collapse(runs, height, p_c=0.6, theta=0.4, window=(0.55, 0.65), ax=ax)
    assert "open: not fitted" in title_of(ax)
    symbols = ax.containers[0][0]
    filled = symbols.get_xdata()[symbols.get_markevery()]
    np.testing.assert_allclose(filled, (P[5:16] - 0.6) * 200**0.4, atol=1e-12)


def test_two_collapses_keep_their_own_values(runs, ax):
    for name, theta in ("mine", 0.4), ("theirs", 0.5):
        plots.collapse(runs, height, **TRUTH | {"theta": theta}, label=name, ax=ax)
    assert title_of(ax)[::4] == ["mine:", "theirs:"]
    assert title_of(ax)[2::4] == [rf"    $\theta$ = {value}, given" for value in ("0.4", "1/2")]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"theta": 0}, "theta must be a finite number above 0"),
        ({"amplitude": np.nan}, "amplitude must be a finite number"),
        (TRUTH | {"theta": 1000}, "theta = 1000 is too far from 0"),
        ({"p_c": "half"}, "p_c must be"),
        ({"window": (1, 0)}, "window must be"),
        ({**TRUTH, "window": (0.1, 0.2)}, "no snapshot in that window"),
        ({"window": (0.1, 0.2)}, "No fit.* To draw it anyway"),
    ],
)
def test_bad_input(runs, ax, options, words):
    with pytest.raises(InputError, match=words):
        plots.collapse(runs, height, **options, ax=ax)


def test_a_collapse_of_a_named_quantity_at_a_threshold_of_one(ax):
    run = simulate(100, 8, p="0.5,0.9", record="largest")
    plots.collapse(run, "m", p_c=1, theta=0.5, amplitude=0, ax=ax)
    np.testing.assert_allclose(
        drawn(ax, "$N$ = 100")[:2], [[5, 1], run["largest"].mean("replica") / 100]
    )
    assert ax.get_xscale() == "log"
    with pytest.raises(InputError, match="needs replicas"):
        plots.collapse(analysis.summarize(run), "m", ax=ax)


@pytest.mark.parametrize(
    ("model", "p_c", "amplitude"), [("product-rule", 0.88845, 0), ("erdos-renyi", 0.5, 1 / 3)]
)
def test_the_giants_collapse_rescales_the_distance_from_the_models_threshold(
    ax, model, p_c, amplitude
):
    run = simulate(100, 8, p="0.4,0.95", record="largest").assign_attrs(model=model)
    run = run.drop_vars(["origin", "origin_replica"], errors="ignore")
    x, y, _ = drawn(plots.giant_collapse(run, theta=0.5, ax=ax), "$N$ = 100")
    np.testing.assert_allclose(x, (np.array([0.4, 0.95]) - p_c) * 10)
    np.testing.assert_allclose(y, run["largest"].mean("replica") / 100 * 100**amplitude)
