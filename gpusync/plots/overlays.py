"""Several sets of data on one Axes.

One set has a colour for each series. Once there are more, each set takes one colour for its
symbols and its theory, and is named by the settings in which it differs from the others.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gpusync.plots import palette


@dataclass
class _Set:
    """It holds no artist strongly, since that would keep the Axes alive."""

    facts: dict[str, Any]  # those that may tell it from another
    first_marker: int
    series: dict[int, int] = field(default_factory=dict)  # from a place in `ax.containers`
    labels: dict[int, tuple[str, str]] = field(default_factory=dict)  # and details, by series
    curves: WeakSet[Line2D] = field(default_factory=WeakSet)
    title: list[str] = field(default_factory=list)  # the lines that head its legend


_sets: WeakKeyDictionary[Axes, list[_Set]] = WeakKeyDictionary()


def begin(ax: Axes, facts: dict[str, Any]) -> None:
    earlier = _sets.setdefault(ax, [])
    if any(one.series for one in earlier) and not ax.containers:  # it was cleared
        earlier.clear()
    if earlier:
        ax.set_autoscale_on(True)
    earlier.append(_Set(facts, sum(len(one.labels) for one in earlier)))


def count(ax: Axes) -> int:
    return len(_sets.get(ax, ()))


def marker(ax: Axes, index: int) -> str:
    return palette.marker(_sets[ax][-1].first_marker + index)


def note_series(ax: Axes, index: int, label: str, detail: str) -> None:
    """The one that was drawn last."""
    latest = _sets[ax][-1]
    latest.series[len(ax.containers) - 1] = index
    latest.labels.setdefault(index, (label, detail))


def note_curve(ax: Axes, curve: Line2D) -> None:
    _sets[ax][-1].curves.add(curve)


def shared_title(ax: Axes, title: str | None) -> str | None:
    """The lines of the last set's title that are true of every set."""
    if not (sets := _sets.get(ax)):
        return title
    lines = sets[-1].title = (title or "").splitlines()
    drawn = [one for one in sets if one.series]
    return "\n".join(line for line in lines if all(line in one.title for one in drawn)) or None


def tell_apart(ax: Axes) -> dict[str, Any]:
    """Restyles the sets, if there are several. Returns the legend's handles by their labels."""
    sets = _sets.get(ax, [])
    if len(sets) < 2:
        return _entries(ax)
    # With several series to a set, a marker stands for one series in all sets.
    is_grouped = any(len(one.labels) > 1 for one in sets)
    kinds = list(dict.fromkeys(label for one in sets for label, _ in one.labels.values()))
    keys: dict[str, Any] = {}
    for number, (one, name) in enumerate(zip(sets, _names(sets), strict=True)):
        for curve in one.curves:
            curve.set_color(palette.colour(number))
        for place, container in enumerate(ax.containers):
            if place not in one.series:
                continue
            label, detail = one.labels[one.series[place]]
            for part in container.get_children():
                part.set(color=palette.colour(number))
            if is_grouped and container[0].get_marker() != "none":
                container[0].set_marker(palette.marker(kinds.index(label)))
            if not str(container.get_label()).startswith("_"):
                container.set_label(joined(label, detail, name))
        if one.series:
            details = (detail for _, detail in one.labels.values())
            keys[joined(name, *details)] = Patch(color=palette.colour(number))
    if not is_grouped:
        return _entries(ax)
    look: dict[str, Any] = {"color": palette.ink(ax), "fillstyle": "none", "linestyle": "none"}
    for index, label in enumerate(kinds):
        keys[label] = Line2D([], [], marker=palette.marker(index), markersize=4.5, **look)
    ours = {c.get_label() for i, c in enumerate(ax.containers) if any(i in s.series for s in sets)}
    return keys | {label: one for label, one in _entries(ax).items() if label not in ours}


def joined(*phrases: str) -> str:
    return ", ".join(filter(None, phrases))


def _entries(ax: Axes) -> dict[str, Any]:
    """A label that several curves bear stands for all of them, and so has none of their colours."""
    handles, labels = ax.get_legend_handles_labels()
    entries, uses = dict(zip(labels, handles, strict=True)), Counter(labels)
    for label, handle in entries.items():
        if uses[label] > 1 and isinstance(handle, Line2D):
            entries[label] = key = Line2D([], [])
            key.update_from(handle)
            key.set_color(palette.ink(ax))
    return entries


def _names(sets: list[_Set]) -> list[str]:
    """By the settings that differ, and if that is not enough, by the seed or a number."""

    def by(keys: list[str]) -> list[str]:
        return [
            joined(*(_fact(key, one.facts[key]) for key in keys if one.facts.get(key) is not None))
            for one in sets
        ]

    keys = list(dict.fromkeys(key for one in sets for key in one.facts))
    differing = [k for k in keys if len({one.facts[k] for one in sets if k in one.facts}) > 1]
    for names in by([key for key in differing if key != "seed"]), by(differing):
        if all(names) and len(set(names)) == len(names):
            return names
    return [joined(name, f"set {index}") for index, name in enumerate(names, 1)]


def _fact(key: str, value: Any) -> str:
    return f"{key} {value:.10g}" if isinstance(value, float) else f"{key} {value}".lstrip()
