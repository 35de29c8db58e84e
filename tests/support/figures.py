"""Ways of reading back what a panel has drawn."""

import numpy as np


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def series_labels(ax):
    """The labels of the series, without the open symbols that are drawn beside a series."""
    return [series.get_label() for series in ax.containers if series.get_label() != "_"]


def title_of(ax):
    """The lines that head the legend."""
    return ax.get_legend().get_title().get_text().splitlines()


def drawn(ax, label):
    """The x, the y and the errors of the series with that label."""
    (series,) = [item for item in ax.containers if item.get_label() == label]
    bars = np.array(series.lines[2][0].get_segments())
    return *series.lines[0].get_xydata().T, (bars[:, 1, 1] - bars[:, 0, 1]) / 2


def curves(ax, label):
    """The x and the y of each line whose label begins so."""
    lines = [line for line in ax.lines if line.get_label().startswith(label)]
    return [np.array(line.get_data()) for line in lines if len(line.get_xdata())]


def fills_of(ax):
    """For each x that has a symbol, whether that is filled."""
    return {
        x: line.get_markerfacecolor() != "none"
        for line, *_ in ax.containers
        for x in line.get_xdata()[line.get_markevery() if line.get_markevery() is not None else ...]
    }
