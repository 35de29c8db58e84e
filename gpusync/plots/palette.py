"""The colours and markers of the series, and the ink of the theory."""

import itertools
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.typing import ColorType

from gpusync.plots import preferences

# Okabe and Ito's colours, safe for colour-blind readers. The markers differ too, for print.
_FIRST_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#888888")
_MARKERS = "os^DvPX<>ph*"
_LUMINANCE = np.array([0.3, 0.6, 0.1])


def colour(index: int) -> ColorType:
    """The colour of a series, from the user's colour cycle if there is one."""
    theirs = preferences.cycle("color")
    return theirs[index % len(theirs)] if theirs else _our_colour(index)


@cache
def _our_colour(index: int) -> str:
    """Our own colour of a series. After the first seven, each is the farthest from all before."""
    if index < len(_FIRST_COLOURS):
        return _FIRST_COLOURS[index]
    choices = np.array(list(itertools.product(np.linspace(0.1, 0.8, 10), repeat=3)))
    choices = choices[np.abs(choices @ _LUMINANCE - 0.43) < 0.15]  # seen on white and on black
    taken = np.array([to_rgb(_our_colour(earlier)) for earlier in range(index)])
    gaps = np.linalg.norm(choices[:, None] - taken, axis=2).min(axis=1)
    return to_hex(choices[gaps.argmax()])


def marker(index: int) -> str:
    """The marker of a series, from the user's property cycle if that has markers."""
    markers = preferences.cycle("marker") or _MARKERS
    return markers[index % len(markers)]


def ink(ax: Axes) -> str:
    """The colour of the theory: black, or white on a dark ground."""
    for *rgb, alpha in map(to_rgba, (ax.get_facecolor(), ax.figure.get_facecolor())):
        if alpha > 0:
            return "black" if _LUMINANCE @ rgb > 0.45 else "white"
    return to_hex(ax.xaxis.label.get_color())
