import gc
import weakref

import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from support.figures import legend_of
from support.runs import simulate

from gpusync import plots
from gpusync.analysis.study import Study
from gpusync.plots import catalogue, palette, sheets


def together(panel, *runs):
    figure, _ = sheets.draw([panel], [sheets.Subject(Study(run), 20) for run in runs])
    return figure.axes[0]


@pytest.mark.parametrize(
    ("change", "names"),
    [
        pytest.param(
            {"precision": "single"},
            ["precision double", "precision single"],
            marks=pytest.mark.slow,  # it compiles other kernels
        ),
        ({"coupling": 2}, ["coupling 1", "coupling 2"]),
        ({"seed": 2}, ["seed 1", "seed 2"]),
    ],
)
def test_two_sets_on_one_axes_are_told_apart(change, names):
    ax = Figure().subplots()
    for options in {}, change:
        plots.giant_vs_p(simulate(100, 8, **options), ax=ax)
    first, second = (series.lines[0] for series in ax.containers)
    assert first.get_color() != second.get_color()
    assert first.get_marker() != second.get_marker()
    assert legend_of(ax)[-2:] == [f"$N$ = 100, {name}" for name in names]


def test_the_theory_of_each_set_has_that_sets_colour():
    ax = Figure().subplots()
    for coupling in 1, 2:
        plots.vs_time(simulate(100, 8, t="1,2", coupling=coupling), ax=ax)
    curves = [line for line in ax.lines if line.get_label().startswith("theory")]
    assert [line.get_color() for line in curves] == [one[0].get_color() for one in ax.containers]
    assert curves[1].get_ydata()[-1] == pytest.approx(np.exp(-4 / 3))
    assert ax.get_legend().legend_handles[0].get_color() == "black"


def test_with_several_series_a_colour_is_a_set_and_a_marker_a_series():
    ax = together(plots.sigma_t_vs_n, *(simulate(99, 8, p="0.3,0.5", coupling=k) for k in (1, 2)))
    shown = {one.get_label(): one[0] for one in ax.containers}
    a, b, c = (shown[f"$p$ = {p}, coupling {k}"] for p, k in [(0.3, 1), (0.5, 1), (0.3, 2)])
    assert a.get_color() == b.get_color() != c.get_color()
    assert a.get_marker() == c.get_marker() != b.get_marker()
    assert legend_of(ax)[:4] == ["coupling 1", "coupling 2", "$p$ = 0.5", "$p$ = 0.3"]


@pytest.mark.parametrize(("n", "common"), [(100, "$N$ = 100\n"), (200, "")])
def test_a_legend_of_two_sets_keeps_what_is_true_of_both(n, common):
    runs = simulate(100, 8, record="moment"), simulate(n, 8, record="moment", coupling=2)
    title = together(plots.moments, *runs).get_legend().get_title()
    assert title.get_text() == f"{common}open: $N$ too small"


def test_a_set_is_named_and_keeps_its_colour_where_another_has_nothing_to_show():
    runs = simulate(100, 8, record="t"), simulate(100, 8, record="largest", coupling=2)
    (series,) = together(plots.giant_vs_p, *runs).containers
    assert (series.get_label(), series[0].get_color()) == (
        "$N$ = 100, coupling 2",
        palette.colour(1),
    )


@pytest.mark.parametrize(
    ("grid", "spread"), [({"p": "0.3,0.55,0.9"}, "sigma_t_vs_n"), ({"t": "1,2,3"}, "spread_vs_n")]
)
@pytest.mark.slow
def test_many_sets_get_one_series_each_on_a_panel(grid, spread):
    runs = [{n: simulate(n, 8, seed=seed, **grid) for n in (50, 100)} for seed in range(4)]
    subjects = [sheets.Subject(Study(run), 2) for run in runs]
    chosen = catalogue.for_comparing(subjects)
    for name, panels in (spread, 1), ("moments", 3), ("sizes", 1):
        figure, reasons = sheets.draw(chosen[name], subjects)
        assert (len(figure.axes), reasons) == (panels, [])
        for ax in figure.axes:
            labelled = [one for one in ax.containers if not one.get_label().startswith("_")]
            assert len(labelled) == 4
            assert name != spread or list(labelled[0][0].get_xdata()) == [50, 100]


def test_no_colour_comes_twice():
    colours = np.array([to_rgb(palette.colour(index)) for index in range(30)])
    assert len(set(map(to_hex, colours))) == 30
    gaps = np.linalg.norm(colours[:, None] - colours, axis=2)
    assert gaps[np.triu_indices(30, 1)].min() > 0.15


def test_axes_that_were_drawn_on_can_be_freed():
    axes = weakref.ref(plots.giant_vs_p(simulate(100, 8), ax=Figure().subplots()))
    gc.collect()
    assert axes() is None
