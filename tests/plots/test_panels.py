import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from support.figures import curves, drawn, series_labels
from support.runs import simulate
from support.synthetic import dataset

import gpusync
from gpusync import analysis, plots, theory
from gpusync.errors import InputError

PANELS = [
    *("time_vs_p", "sigma_t_vs_n", "sigma_t_collapse", "density_vs_p", "moments", "binder_ratio"),
    *("size_distribution", "size_collapse", "giant_vs_p", "giant_collapse", "giant_vs_size"),
    "density_variance",
]


@pytest.fixture(scope="module")
def data():
    return {n: dataset(n, 40, 1, "scrambler") for n in (200, 4000)}


@pytest.fixture(scope="module")
def summary(data):
    return analysis.summarize(data, max_theory_size=20)


@pytest.mark.parametrize("name", PANELS)
def test_each_panel_draws_labelled_error_bars_on_the_axes_given(name, summary, ax):
    assert getattr(plots, name)(summary, ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_legend()
    assert ax.containers and all(series.has_yerr for series in ax.containers)


def test_sigma_t_shows_the_measured_values_and_the_prediction(data, summary, ax):
    plots.sigma_t_vs_n(data, p=[0.5], ax=ax)
    at = summary.sel(p=0.5)
    np.testing.assert_allclose(drawn(ax, "$p$ = 0.5"), [at["n"], at["t_std"], at["t_std_error"]])
    (line,) = [line for line in ax.lines if line.get_linestyle() == "-" and len(line.get_xdata())]
    np.testing.assert_allclose(line.get_ydata(), theory.time_std(0.5, line.get_xdata()))


def test_tick_labels_do_not_collide_over_a_short_range_of_n(ax):
    plots.sigma_t_vs_n({n: dataset(n, 8, 1, "scrambler", p="0.5") for n in (2000, 16000)}, ax=ax)
    ax.figure.draw_without_rendering()
    labels = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_collapse_rescales_with_the_exponents_given(summary, ax):
    plots.size_collapse(summary, p=[0.8], tau=1.6, sigma=0.4, ax=ax)
    x, y, _ = drawn(ax, "$p$ = 0.8")
    s = np.arange(1, 11)
    np.testing.assert_allclose(x[:10], s * 0.2**2.5)
    np.testing.assert_allclose(y[:10], s**1.6 * summary["c_s"].sel(n=4000, p=0.8, s=s) / 0.2)
    assert "5/2" in ax.get_xlabel()


def test_exponents_too_large_for_a_float_still_get_a_label(ax):
    plots.moments(dataset(50, 8, 1, "scrambler").assign_attrs(coupling=1e300), ax=ax)
    assert ax.get_legend().get_texts()[-1].get_text().endswith("= inf")


def test_the_limit_jumps_for_the_scrambler_and_not_for_erdos_renyi():
    jump, smooth = Figure().subplots(2)
    assert not plots.giant_limit(ax=jump).lines[0].get_ydata().any()
    m = plots.giant_limit(model="erdos-renyi", ax=smooth).lines[0].get_ydata()
    assert m[-1] == 1
    assert np.diff(m).max() < 0.02


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s, ax: plots.moments(s, n=5, ax=ax), "Choose from 200, 4000"),
        (lambda s, ax: plots.size_distribution(s, p=[0.123], ax=ax), "nearest is 0.1"),
        (lambda s, ax: plots.density_vs_p(s, sizes=[100], ax=ax), "no bin of its own"),
        (lambda s, ax: plots.density_variance(s, sizes=[], ax=ax), "sizes is empty"),
        (lambda s, ax: plots.giant_collapse(s, theta=-1, ax=ax), "above 0"),
        (lambda s, ax: plots.giant_vs_p(s.drop_vars("m"), ax=ax), "has no m"),
        (lambda s, ax: plots.sigma_t_vs_n(dataset(50, 5, 0), ax=ax), "additive model has no"),
    ],
)
def test_bad_input(summary, ax, call, words):
    with pytest.raises(InputError, match=words):
        call(summary, ax)


def test_the_effective_sigma_stands_between_its_snapshots_beside_curve_and_limit(ax):
    data = simulate(4000, 40, p="0.5,0.8,0.999")
    c, sigma, _ = drawn(plots.effective_sigma(data, ax=ax), "$N$ = 4,000")
    measured = analysis.summarize(data, quantities="sigma_effective").sigma_effective[0, 1]
    np.testing.assert_allclose([c, sigma], [[0.1**0.5], [measured]])
    curve, limit = ax.lines[-2:]
    np.testing.assert_allclose(curve.get_ydata(), theory.effective_sigma(1 - curve.get_xdata()))
    assert set(limit.get_ydata()) == {1 / 3}


def test_panels_by_time(ax):
    data = {n: simulate(n, 40, t="0.5:3:0.5") for n in (100, 1000)}
    plots.vs_time(data, ax=ax)
    t, c, _ = drawn(ax, "$N$ = 1,000")
    np.testing.assert_allclose(
        [t, c], [data[1000].time, 1 - data[1000].merges.mean("replica") / 1000]
    )
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), np.exp(-ax.lines[-1].get_xdata() / 2))
    spread = drawn(plots.spread_vs_n(data, time=[1], ax=Figure().subplots()), "$t$ = 1")[1]
    assert spread[1] == pytest.approx(data[1000].merges.sel(time=1).std(ddof=1).item() / 1000)
    with pytest.raises(InputError, match="needs snapshots by p"):
        plots.time_vs_p(data, ax=ax)


@pytest.mark.parametrize("name", PANELS)
def test_no_line_vanishes_on_a_dark_style(name, summary):
    with matplotlib.style.context("dark_background"):
        ax = getattr(plots, name)(summary, ax=Figure().subplots())
    assert min(max(to_rgb(line.get_color())) for line in ax.lines) > 0.5


def test_p_and_time_forgive_rounding(data, ax):
    plots.size_distribution(data, p=[0.1 * 7], ax=ax)
    plots.spread_vs_n(simulate(100, 8, t="0.1:0.5:0.1"), time=[0.1 * 3], ax=ax)
    assert [label[:9] for label in series_labels(ax)] == ["$p$ = 0.7", "$t$ = 0.3"]
    just_below = simulate(1000, 8, p=[0.7 - 1e-16, 0.9])
    assert (
        len(drawn(plots.sigma_t_collapse(just_below, ax=Figure().subplots()), "$N$ = 1,000")[0])
        == 2
    )


@pytest.mark.parametrize("name", PANELS)
def test_padding_changes_no_panel(name, summary):
    padded = summary.reindex(
        n=[*summary["n"].values, 9000], p=sorted([*summary["p"].values, 0.699])
    )
    plain, found = (
        [
            series[0].get_xydata()
            for series in getattr(plots, name)(one, ax=Figure().subplots()).containers
        ]
        for one in (summary, padded)
    )
    np.testing.assert_equal(found, plain)


def test_logarithmic_axes_reach_just_past_the_data(summary, ax):
    plots.sigma_t_vs_n(summary.isel(n=[1]), p=[0.5], ax=ax)
    value = summary["t_std"].sel(n=4000, p=0.5).item()
    assert ax.get_xlim() == pytest.approx((4000 / 1.5, 4000 * 1.5))
    assert value / 2 < ax.get_ylim()[0] < value < ax.get_ylim()[1] < 2 * value


def test_a_panel_takes_the_largest_n_that_has_its_quantity(ax):
    runs = {100: simulate(100, 8), 400: simulate(400, 8, record="t")}
    assert "$N$ = 100" in plots.moments(runs, ax=ax).get_legend().get_title().get_text()


@pytest.mark.parametrize("grid", [{"p": "0.2,0.6"}, {"t": "0.5,2"}])
def test_the_firings_stand_beside_their_theory(ax, grid):
    run = simulate(500, 8, record="firings", coupling=2, **grid)
    _, firings, _ = drawn(plots.firings(run, ax=ax), "$N$ = 500")
    np.testing.assert_allclose(firings, run["firings"].mean("replica") / 500)
    x, y = ax.lines[-1].get_data()
    np.testing.assert_allclose(y, (x if "p" in grid else 1 - np.exp(-x / 1.5)) / 2)


def test_the_second_largest_and_binders_ratio():
    run, (left, right) = simulate(200, 30, p="0.8,0.9", record="+second"), Figure().subplots(2)
    c, second, _ = drawn(plots.second_largest(run, ax=left), "$N$ = 200")
    np.testing.assert_allclose([c, second], [[0.2, 0.1], run["second"].mean("replica") / 200])
    m, ratio = run["largest"] / 200, drawn(plots.binder_ratio(run, ax=right), "$N$ = 200")[1]
    np.testing.assert_allclose(ratio, (m**4).mean("replica") / (m**2).mean("replica") ** 2)


def test_a_history_shows_every_firing_and_the_largest_cluster(ax):
    history = gpusync.history(200, seed=1)
    plots.firing_history(history, ax=ax)
    for series, absorbs in zip(ax.containers, (True, False), strict=True):
        own = history.isel(firing=(history["firing_merges"] > 0) == absorbs)
        np.testing.assert_equal(
            series[0].get_data(), (own["firing_time"].values, own["firer"].values)
        )
        assert series[0].get_markevery() is None
    ((t, largest),) = curves(ax, "largest")
    run = simulate(200, 1, p="0.5,1", record="t,largest").isel(replica=0)
    assert largest[t < run["t"][0].item()].max() == run["largest"][0]
    assert (t[-1], largest[-1]) == (run["t"][1], 200)


def test_only_a_history_with_firings_is_drawn(summary, ax):
    with pytest.raises(InputError, match="needs the history of a replica"):
        plots.firing_history(summary, ax=ax)
    with pytest.raises(InputError, match="holds no firing"):
        plots.firing_history(gpusync.history(200, seed=1, p=0), ax=ax)
    without_clock = gpusync.history(20, seed=1).drop_dims("firing").assign_attrs(model="additive")
    with pytest.raises(InputError, match="additive model holds no firings"):
        plots.firing_history(without_clock, ax=ax)


def test_ticks_between_powers_of_ten_keep_their_values(ax):
    for n in 2000, 4000:  # a narrow range first, which gets ticks at 1, 2 and 5
        plots.sigma_t_vs_n(dataset(n, 8, 1, "scrambler", p="0.5"), ax=ax)
    ax.set_xlim(1000, 10**6)
    assert ax.xaxis.get_major_formatter()(2000, 0) == "2,000"
