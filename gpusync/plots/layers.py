"""Several sets of data on one Axes: each goes on from the last one's colours, and is told apart."""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr
from matplotlib.axes import Axes

from gpusync import models


@dataclass
class Layer:
    facts: dict[str, Any]  # those that may tell it from another
    first: int  # the index of its first colour
    end: int
    labels: list[tuple[int, str]] = field(default_factory=list)  # by place in `ax.containers`
    title: list[str] = field(default_factory=list)  # the lines that head its legend


_layers: WeakKeyDictionary[Axes, list[Layer]] = WeakKeyDictionary()


def begin(ax: Axes, summary: xr.Dataset) -> None:
    if not ax.containers:  # it is new, or was cleared
        _layers[ax] = []
    earlier = _layers.setdefault(ax, [])
    if earlier:
        ax.set_autoscale_on(True)
    model = models.from_attributes(summary.attrs)
    facts = {"": model.title, **model.values, "seed": summary.attrs.get("seeds") or None}
    if "n" not in summary.dims:
        facts["$N$ ="] = f"{int(summary['n']):,}"
    first = earlier[-1].end if earlier else 0
    earlier.append(Layer(facts, first, first))


def count(ax: Axes) -> int:
    return len(_layers.get(ax, ()))


def own_index(ax: Axes, index: int) -> int:
    layer = _layers[ax][-1]
    layer.end = max(layer.end, layer.first + index + 1)
    return layer.first + index


def note_label(ax: Axes, label: str) -> None:
    """Of the series that was drawn last."""
    if not label.startswith("_"):
        _layers[ax][-1].labels.append((len(ax.containers) - 1, label))


def shared_title(ax: Axes, title: str | None) -> str | None:
    """The lines of the last set's title that are true of every set."""
    if not (layers := _layers.get(ax)):
        return title
    lines = layers[-1].title = (title or "").splitlines()
    return "\n".join(line for line in lines if all(line in one.title for one in layers)) or None


def relabel(ax: Axes) -> None:
    layers = _layers.get(ax, [])
    for layer, name in zip(layers, _names(layers), strict=True):
        for place, label in layer.labels if len(layers) > 1 else ():
            if place < len(ax.containers):
                ax.containers[place].set_label(f"{label}, {name}")


def _names(layers: list[Layer]) -> list[str]:
    """By the settings that differ, and if that is not enough, by the seed or a number."""

    def by(keys: list[str]) -> list[str]:
        return [
            ", ".join(_fact(key, one.facts[key]) for key in keys if one.facts.get(key) is not None)
            for one in layers
        ]

    keys = list(dict.fromkeys(key for layer in layers for key in layer.facts))
    differing = [k for k in keys if len({one.facts[k] for one in layers if k in one.facts}) > 1]
    for names in by([key for key in differing if key != "seed"]), by(differing):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{name}, set {index}".lstrip(", ") for index, name in enumerate(names, 1)]


def _fact(key: str, value: Any) -> str:
    return f"{key} {value:.10g}" if isinstance(value, float) else f"{key} {value}".lstrip()
