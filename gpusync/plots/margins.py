"""Fit a sheet's panels to their labels. matplotlib's engines measure every tick many times."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

_PAD, _ABOVE, _BESIDE = 0.4, 0.6, 1.2  # in font sizes; the last two for half of an outer tick label


def fit(figure: Figure) -> None:
    """Each panel gets an equal cell, and all the same margins."""
    left, bottom, right, top = np.max([_measured(ax) for ax in figure.axes], axis=0)
    for ax in figure.axes:
        place = ax.get_subplotspec()
        assert place is not None
        rows, columns, index, _ = place.get_geometry()
        width, height = figure.bbox.width / columns, figure.bbox.height / rows
        x, y = index % columns * width, (rows - 1 - index // columns) * height
        box = Bbox.from_extents(x + left, y + bottom, x + width - right, y + height - top)
        ax.set_position(box.transformed(figure.transFigure.inverted()))


def _measured(ax: Axes) -> np.ndarray:
    """The pixels that it needs on each side. Its labels are pinned where they are then."""
    dpi, inner = ax.figure.dpi, ax.bbox
    em = ax.xaxis.label.get_fontproperties().get_size_in_points() * dpi / 72
    boxes = [Bbox(inner.get_points() + em * np.array([[0, 0], [_BESIDE, _ABOVE]]))]
    for axis, anchor in (ax.xaxis, (0.5, 0.0)), (ax.yaxis, (0.0, 0.5)):
        boxes.append(axis.get_tightbbox(for_layout_only=True) or inner)
        at = axis.label.get_transform().transform(axis.label.get_position())
        x, y = (at - ax.transAxes.transform(anchor)) / dpi
        shift = ScaledTranslation(x, y, ax.figure.dpi_scale_trans)
        axis.set_label_coords(*anchor, ax.transAxes + shift)
    if (legend := ax.get_legend()) and legend.get_bbox_to_anchor().x0 >= inner.x1:
        beside = legend.get_window_extent()
        boxes.append(Bbox([[beside.x0, inner.y0], [beside.x1, inner.y1]]))
    outer, title = Bbox.union(boxes), 1.3 * em * bool(ax.get_title("left"))
    sides = inner.x0 - outer.x0, inner.y0 - outer.y0, outer.x1 - inner.x1, outer.y1 - inner.y1
    return np.add(sides, [0, 0, 0, title]) + _PAD * em
