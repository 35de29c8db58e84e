"""Whose look wins, and what the symbols say."""

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from support.figures import fills_of, legend_of
from support.runs import simulate

from gpusync import analysis, plots
from gpusync.errors import InputError
from gpusync.plots import palette


@pytest.fixture(scope="module")
def summary():
    runs = {n: simulate(n, 16, p="0.1,0.5,0.8", record="t,largest") for n in (100, 4000)}
    return analysis.summarize(runs)


def look_of(summary):
    ax = plots.sigma_t_vs_n(summary, p=[0.5], ax=Figure().subplots())
    symbols = ax.containers[0][0]
    return {
        "axes.prop_cycle": matplotlib.cycler(color=[symbols.get_color()]),
        "lines.markersize": symbols.get_markersize(),
        "lines.linewidth": ax.lines[-1].get_linewidth(),
        "xtick.direction": ax.xaxis.get_major_ticks()[0].get_tickdir(),
        "legend.frameon": ax.get_legend().get_frame_on(),
        "legend.fontsize": ax.get_legend().get_texts()[0].get_fontsize(),
    }


THEIRS = {
    "axes.prop_cycle": matplotlib.cycler(color=["red"]),
    "lines.markersize": 11,
    "lines.linewidth": 3,
    "xtick.direction": "out",
    "legend.frameon": True,
    "legend.fontsize": 17,
}


def test_our_look_is_a_default_and_the_users_style_wins(summary):
    ours = look_of(summary)
    assert (ours["xtick.direction"], ours["legend.frameon"]) == ("in", False)
    with matplotlib.rc_context(THEIRS):
        assert look_of(summary) == THEIRS
    with matplotlib.rc_context({"lines.markersize": 11}):
        assert look_of(summary) == ours | {"lines.markersize": 11}


def test_a_matplotlibrc_wins_even_with_matplotlibs_own_values(summary, tmp_path, monkeypatch):
    (tmp_path / "matplotlibrc").write_text("xtick.direction: out\nlegend.frameon: True\n")
    monkeypatch.chdir(tmp_path)
    look = look_of(summary)
    assert (look["xtick.direction"], look["legend.frameon"]) == ("out", True)


def test_ticks_that_were_set_on_the_axes_stay(summary, ax):
    ax.tick_params(direction="inout")
    assert plots.giant_vs_p(summary, ax=ax).xaxis.get_major_ticks()[0].get_tickdir() == "inout"


def test_a_colour_and_a_label_outlast_a_second_set(summary, ax):
    one = summary.sel(n=[100])
    plots.giant_vs_p(one, ax=ax, color="purple", label="mine")
    assert legend_of(ax)[-1] == "mine"
    plots.giant_vs_p(one.assign_attrs(coupling=2.0), ax=ax)
    assert [series[0].get_color() for series in ax.containers] == ["purple", palette.colour(1)]
    assert legend_of(ax)[-2:] == ["mine", "$N$ = 100, coupling 2"]


def test_a_colour_serves_every_series_and_its_theory(summary, ax):
    plots.sigma_t_vs_n(summary, ax=ax, color=(1, 0, 0), label="mine")
    assert all(same_color(line.get_color(), "red") for line in ax.lines if len(line.get_xdata()))
    assert len({series[0].get_marker() for series in ax.containers}) == 3
    assert "$p$ = 0.5, mine" in legend_of(ax)


def test_a_colour_that_is_none_is_refused(summary, ax):
    with pytest.raises(InputError, match="color must be one colour"):
        plots.giant_vs_p(summary, ax=ax, color="blurple")


@pytest.mark.parametrize(
    ("p", "fills"), [(0.1, [False, True]), (0.8, [False, False])], ids=["mixed", "open"]
)
def test_a_legends_symbol_is_open_only_if_all_its_data_are(summary, ax, p, fills):
    plots.sigma_t_vs_n(summary, p=[p], ax=ax)
    assert fills_of(ax) == dict(zip([100, 4000], fills, strict=True))
    keys = [line for line in ax.get_legend().findobj(type(ax.lines[0])) if line.get_marker() == "o"]
    assert {key.get_markerfacecolor() != "none" for key in keys} == {any(fills)}
    assert ax.get_legend().get_title().get_text() == "open: $N$ too small"


def test_a_legend_explains_no_open_symbol_where_there_is_none(summary, ax):
    plots.sigma_t_vs_n(summary.sel(n=[4000]), p=[0.1], ax=ax)
    assert not ax.get_legend().get_title().get_text()


def test_a_dense_grid_leaves_the_theory_in_sight(ax):
    plots.vs_time(simulate(20_000, 4, t="0.01:2:0.01", record="merges"), ax=ax)
    symbols, theory = ax.containers[0][0], ax.lines[-1]
    assert symbols.get_xdata().size == 200
    marked = np.array(list(fills_of(ax)))
    assert 20 < marked.size <= 52
    assert (marked.min(), marked.max()) == (0.01, 2)
    assert theory.get_zorder() > symbols.get_zorder()
