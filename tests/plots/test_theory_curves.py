"""Which theory a panel draws, and when it draws none."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.figures import curves, drawn, fills_of, legend_of, title_of
from support.runs import simulate
from support.synthetic import dataset

from gpusync import analysis, plots, theory

MEAN_TIME = r"$\langle t\rangle$, theory"


@pytest.fixture(scope="module")
def by_leak():
    runs = [simulate(100, 8, p="0.3,0.5,0.8", leak=leak) for leak in (0, 0.9)]
    return analysis.summarize(runs, by="leak", max_theory_size=4)


@pytest.fixture(scope="module")
def by_model():
    runs = [dataset(400, 8, 1, model, p="0.3,0.8") for model in ("scrambler", "additive")]
    return analysis.summarize(runs, by="model", max_theory_size=4)


def test_each_value_of_a_comparison_gets_its_own_theory(by_leak, ax):
    plots.time_vs_p(by_leak, ax=ax)
    for (p, t), leak in zip(curves(ax, MEAN_TIME), (0, 0.9), strict=True):
        np.testing.assert_allclose(t[1:], -2 * np.log1p(-p[1:]) / (1 - leak))
    assert legend_of(ax)[-2:] == ["leak 0", "leak 0.9"]


@pytest.mark.parametrize(
    "panel", ["time_vs_p", "sigma_t_vs_n", "moments", "giant_vs_p", "density_variance"]
)
def test_a_parameter_that_was_dropped_is_not_taken_for_its_default(by_leak, ax, panel):
    getattr(plots, panel)(by_leak.sel(leak=0.9, drop=True), ax=ax)
    symbols = {series[0] for series in ax.containers}
    assert not [line for line in ax.lines if line not in symbols]
    assert "no theory: leak unknown" in title_of(ax)


def test_models_stand_side_by_side_each_with_its_theory(by_model, ax):
    plots.moments(by_model.sel(k=[2]), ax=ax)
    exact = [line.get_data() for line in ax.lines if line.get_linestyle() == "-"]
    powers = [np.log(y[-9]) / np.log(x[-9]) for x, y in exact if len(x)]
    expected = {"scrambler": -3, "additive": -2}
    assert powers == pytest.approx([expected[name] for name in by_model["model"].values])


def test_a_model_is_left_out_of_a_panel_that_it_has_no_data_for(by_model, ax):
    plots.time_vs_p(by_model, ax=ax)
    assert [name for name in legend_of(ax) if name != MEAN_TIME] == ["scrambler"]


@pytest.mark.parametrize(("p_c", "shown"), [(None, 3), (0.95, 4)])
def test_the_moments_show_every_snapshot_below_the_threshold_and_name_the_rest(ax, p_c, shown):
    p = np.array([0.8, 0.886, 0.888, 0.89, 0.96])
    plots.moments(dataset(1000, 8, 1, "product-rule", p=p), p_c=p_c, ax=ax)
    np.testing.assert_allclose(drawn(ax, "$M_2$")[0], 1 - p[:shown] / (p_c or 0.88845))
    assert r"not shown: $p \geq p_c$" in title_of(ax)


def test_the_variance_of_each_size_and_n_stands_beside_its_theory(ax):
    runs = {n: simulate(n, 16, p="0.2,0.5", record="counts") for n in (100, 4000)}
    plots.density_variance(runs, sizes=[1, 2], ax=ax)
    for n, run in runs.items():
        p, y, _ = drawn(ax, f"$N$ = {n:,}")
        np.testing.assert_allclose(
            [p, y], [run["p"], run["counts"][..., 0].var("replica", ddof=1) / n]
        )
    for size, line in zip((1, 2), ax.lines[-2:], strict=True):
        p, y = (values[[20, 50]] for values in line.get_data())
        np.testing.assert_allclose(y, theory.density_covariance(size, size, p), rtol=1e-5)
    assert [text.get_text() for text in ax.texts] == ["$s$ = 1", "$s$ = 2"]


def test_peskins_theory_with_a_leak_runs_through_two_periods():
    first_end, second_end = 2 * np.log(np.sqrt(6) - 1), 1.369286
    run = simulate(20_000, 4, model="peskin", leak=0.5, t=[0.3, first_end, 1.05, 1.365, 2])
    left, right = Figure().subplots(2)
    ((t, c),) = curves(plots.vs_time(run, ax=left), "theory")
    assert t[np.isfinite(c)].max() == pytest.approx(second_end, abs=0.004)
    assert np.nanmin(c) == pytest.approx(0.239827, abs=0.002)  # one step of the curve
    fills = fills_of(left)
    assert [fills[time] for time in run["time"].values[:4]] == [True, False, True, False]
    for t, c_s in curves(plots.vs_time(run, "c_s", ax=right), "theory"):
        assert t[np.isfinite(c_s)].max() == pytest.approx(first_end, abs=0.004)
