"""The panels that show a fit: against N, and against a parameter."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.figures import curves, drawn, legend_of, series_labels
from support.runs import simulate

from gpusync import analysis, plots, theory
from gpusync.analysis.formatting import with_error
from gpusync.errors import InputError

SIZES = [50, 100, 200, 400]


def runs(**options):
    return {n: simulate(n, 40, **options) for n in SIZES}


@pytest.fixture(scope="module")
def aligned():
    return runs(from_jump="-0.1,0,0.02")


@pytest.fixture(scope="module")
def sweep():
    return [runs(p=1, record="t", coupling=coupling) for coupling in (2, 0.5)]


def slope_of(line):
    x, y = line.get_data()
    rise = np.diff(np.log(y) if line.axes.get_yscale() == "log" else y)
    return (rise / np.diff(np.log(x))).item()


def jump_p(run):
    return (run["jump_merges"] + 1) / run.attrs["n"]


@pytest.mark.parametrize(
    ("panel", "name", "measured", "slope"),
    [
        ("jump_vs_n", "jump", lambda run: run["jump"].mean() / run.attrs["n"], lambda x: x - 1),
        (
            "jump_position_vs_n",
            "jump_theta",
            lambda run: np.log(1 - jump_p(run)).mean(),
            np.negative,
        ),
        ("jump_spread_vs_n", "jump_spread", lambda run: jump_p(run).std(ddof=1), np.positive),
        (
            "largest_at_jump_vs_n",
            "largest_at_jump",
            lambda run: run["largest"].sel(offset=0).mean() / run.attrs["n"],
            lambda x: x - 1,
        ),
    ],
)
def test_the_jumps_panels_show_the_data_the_fit_and_the_limit(
    aligned, ax, panel, name, measured, slope
):
    (series,) = getattr(plots, panel)(aligned, ax=ax).containers
    np.testing.assert_allclose(series[0].get_data(), [SIZES, [*map(measured, aligned.values())]])
    fit = analysis.fit_exponent(aligned, name)
    assert with_error(abs(fit["value"].item()), fit["error"].item()) in series.get_label()
    assert slope_of(ax.lines[-1]) == pytest.approx(slope(fit["theory"].item()), abs=1e-9)
    # The fitted curve runs through the points that it was fitted to.
    n, curve = ax.lines[-2].get_data()
    assert (n[0], n[-1]) == pytest.approx((fit["window_low"].item(), fit["window_high"].item()))
    bars = np.array(series.lines[2][0].get_segments())
    size, low, high = bars[bars[:, 0, 0] >= n[0] - 1e-6].reshape(-1, 4).T[[0, 1, 3]]
    misses = (np.interp(np.log(size), np.log(n), curve) - (low + high) / 2) / ((high - low) / 2)
    assert np.abs(misses).max() < 3


def test_the_drawn_fit_of_the_jump_has_its_correction_term(ax):
    sizes = [16, 64, 256, 1024]
    data = {n: simulate(n, 512, p=1, record="jump") for n in sizes}
    assert "<1 - p>" in analysis.fit_exponent(data, "jump")["rule"].item()
    plots.jump_vs_n(data, ax=ax)
    jumps = analysis.largest_jump(data)
    terms = np.column_stack([np.log(sizes), np.ones(4), 1 - jumps["p_mean"]])
    weights = (jumps["jump"] / jumps["jump_error"]).values
    best = np.linalg.lstsq(terms * weights[:, None], np.log(jumps["jump"].values) * weights)[0]
    np.testing.assert_allclose(ax.lines[-2].get_data(), [sizes, np.exp(terms @ best)])


def test_a_threshold_below_one_is_shown_as_p(ax):
    data = runs(model="erdos-renyi", record="jump", p=1)
    (series,) = plots.jump_position_vs_n(data, ax=ax).containers
    np.testing.assert_allclose(series[0].get_ydata(), [jump_p(run).mean() for run in data.values()])
    assert set(ax.lines[-1].get_ydata()) == {0.5}
    assert ax.get_ylim()[0] < 0.5


def test_panels_by_offset(aligned):
    left, right = Figure().subplots(2)
    m = aligned[400]["largest"].mean("replica") / 400
    *_, before, after = plots.giant_vs_offset(aligned, ax=left).containers
    np.testing.assert_allclose(before[0].get_data(), [[-0.1, 0], m[:2]])  # no line joins the two
    np.testing.assert_allclose(after[0].get_data(), [[0.02], m[2:]])
    assert len(left.get_legend().get_texts()) == len(SIZES)
    labels = series_labels(plots.size_distribution(aligned, ax=right))
    assert labels == ["offset = −0.1", "offset = 0"]


def test_the_time_to_synchrony_stands_beside_its_law(sweep, ax):
    (series,) = plots.synchrony_vs_n(sweep[1], ax=ax).containers
    np.testing.assert_allclose(
        series[0].get_ydata(), [run["t"].mean() for run in sweep[1].values()]
    )
    assert slope_of(ax.lines[-1]) == pytest.approx(2.498, abs=5e-4)


def test_times_that_the_last_snapshot_cuts_short_get_no_mean(ax):
    data = {n: simulate(n, 41, t=[last], record="synchrony") for n, last in [(20, 40), (2000, 10)]}
    early, late = (run["synchrony"].values for run in data.values())
    share = np.isinf(late).mean()
    assert np.isfinite(early).all() and 0.5 < share < 0.75
    plots.synchrony_vs_n(data, ax=ax)
    np.testing.assert_allclose(drawn(ax, "mean")[:2], [[20], [early.mean()]])
    np.testing.assert_allclose(drawn(ax, "median")[:2], [[20], [np.median(early)]])
    np.testing.assert_allclose(drawn(ax, "quartiles")[1], [np.sort(early)[10], np.sort(late)[10]])
    assert [(note.xy, note.get_text()) for note in ax.texts] == [
        ((2000, 10), rf"${100 * share:.3g}\%$")
    ]


def test_one_n_is_drawn_without_a_fit(aligned, ax):
    assert plots.jump_vs_n(aligned[50], ax=ax).containers[0].get_label() == "simulation"


def test_an_exponent_along_the_coupling_stands_beside_the_theory(sweep, ax):
    plots.exponent_vs_parameter(sweep, "synchrony_slope", ax=ax)
    fits = [analysis.fit_exponent(one, "synchrony_slope")["value"] for one in sweep[::-1]]
    np.testing.assert_allclose(ax.containers[0][0].get_data(), [[0.5, 2], fits])
    couplings, limits = (values[::33] for values in ax.lines[-1].get_data())
    assert list(limits) == [theory.exponents(coupling=k)["synchrony_slope"] for k in couplings]


def test_along_the_homogeneity_p_c_is_fitted_only_where_it_is_not_one(ax):
    dial = [runs(model="power", homogeneity=value, p=1, record="jump") for value in (0.5, 1.5, 2)]
    fits = analysis.fit_exponent(dial, "p_c", by="homogeneity")
    plots.exponent_vs_parameter(fits, "p_c", by="homogeneity", ax=ax)
    np.testing.assert_allclose(drawn(ax, "fit")[:2], [[1.5, 2], fits["value"][1:]])
    ((x, limit),) = curves(ax, "limit")
    np.testing.assert_equal(limit, np.where(x <= 1, 1, np.nan))
    np.testing.assert_allclose(ax.containers[-1][0].get_data(), [[2], [0.5]])
    assert legend_of(ax)[-1] == "limit, known only here"


def test_a_summary_picked_from_a_sweep_keeps_its_own_theory(sweep, ax):
    summary = analysis.summarize(sweep, by="coupling")
    p, t = plots.time_vs_p(summary.sel(coupling=2), ax=ax).lines[-1].get_data()
    np.testing.assert_allclose(t[1:], theory.mean_time(p[1:], coupling=2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda data: plots.synchrony_vs_n(analysis.summarize(data)), "needs replicas"),
        (plots.jump_vs_n, "hold no jump"),
        (plots.giant_vs_offset, "needs snapshots by offset"),
        (lambda data: plots.size_distribution(data, p=[1], offset=[0]), "only one of p and offset"),
        (lambda data: plots.exponent_vs_parameter(analysis.exponents(data), "tau"), "no fit of"),
    ],
)
def test_bad_input(sweep, call, words):
    with pytest.raises(InputError, match=words):
        call(sweep[0])
