"""Several sets of data on one Axes.

A *set* is what one call of a panel draws, and a *series* is one row of symbols in it, such as one
N. A lone set has a colour for each series. Once there are more, each set takes one colour for its
symbols and its theory, and is named by the settings in which it differs from the others. A colour
or a label that the user gave a set wins over both.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.typing import ColorType

from gpusync.plots import palette, preferences


@dataclass
class _Set:
    """What is remembered of a set. A strong reference to an artist would keep its Axes alive."""

    facts: dict[str, Any]  # the settings that may tell it from another set
    first_marker: int
    colour: ColorType | None  # as the user gave it in color=
    name: str | None  # as the user gave it in label=
    # The index of each series, by its place in `ax.containers`.
    series: dict[int, int] = field(default_factory=dict)
    # The label of each series and its detail, as `style.points` takes them, by its index.
    labels: dict[int, tuple[str, str]] = field(default_factory=dict)
    curves: WeakSet[Line2D | Text] = field(default_factory=WeakSet)
    title: list[str] = field(default_factory=list)  # lines that head the legend if all sets agree
    remarks: list[str] = field(default_factory=list)  # lines that head the legend in any case
    results: list[str] = field(default_factory=list)  # the values of its fit, a line for each
    cautions: list[str] = field(default_factory=list)  # of its fit


_sets: WeakKeyDictionary[Axes, list[_Set]] = WeakKeyDictionary()


def begin(ax: Axes, facts: dict[str, Any], colour: ColorType | None, name: str | None) -> None:
    """Start a new set, to which all that is drawn on `ax` from now on belongs."""
    earlier = _sets.setdefault(ax, [])
    if any(one.series for one in earlier) and not ax.containers:  # the Axes were cleared
        earlier.clear()
    if earlier:
        ax.set_autoscale_on(True)
    earlier.append(_Set(facts, sum(len(one.labels) for one in earlier), colour, name))


def count(ax: Axes) -> int:
    """The number of sets on the Axes."""
    return len(_sets.get(ax, ()))


def colour(ax: Axes, index: int) -> ColorType:
    """The colour of a series in the current set."""
    chosen = _sets[ax][-1].colour
    return palette.colour(index) if chosen is None else chosen


def marker(ax: Axes, index: int) -> str:
    """The marker of a series in the current set. It differs from those of the earlier sets."""
    return palette.marker(_sets[ax][-1].first_marker + index)


def note_series(ax: Axes, index: int, label: str, detail: str) -> None:
    """Remember that the error bars drawn last are a series of the current set."""
    latest = _sets[ax][-1]
    latest.series[len(ax.containers) - 1] = index
    latest.labels.setdefault(index, (label, detail))


def note_curve(ax: Axes, curve: Line2D | Text) -> None:
    """Remember a curve or a text that takes the current set's colour once there are more sets."""
    _sets[ax][-1].curves.add(curve)


def remark(ax: Axes, text: str) -> None:
    """Have the legend say something of the current set, such as what it leaves out."""
    _sets[ax][-1].remarks.append(text)


def describe(ax: Axes, lines: Iterable[str]) -> None:
    """Have the legend give values that belong to the current set alone, such as fitted ones."""
    _sets[ax][-1].results.extend(lines)


def caution(ax: Axes, words: Iterable[str]) -> None:
    """Have the legend give the cautions of the current set's fit."""
    _sets[ax][-1].cautions.extend(words)


def shared_title(ax: Axes, title: str | None) -> str | None:
    """The legend's title: the lines that are true of every set, and all remarks and cautions."""
    sets = _sets[ax]
    sets[-1].title = (title or "").splitlines()
    drawn = [one for one in sets if one.series] or sets[-1:]
    lines = [line for line in sets[-1].title if all(line in one.title for one in drawn)]
    for one, name in zip(sets, _names(sets), strict=True):
        if len(drawn) == 1:
            lines += one.results
        elif one.results:
            lines += [f"{name}:", *(f"    {line}" for line in one.results)]
    lines += dict.fromkeys(text for one in drawn for text in one.remarks)
    for word in dict.fromkeys(word for one in drawn for word in one.cautions):
        lines.append(f"caution: {word}")
        if not all(word in one.cautions for one in drawn):
            lines[-1] += ", for"
            named = zip(sets, _names(sets), strict=True)
            lines[-1] += "".join(f"\n    {name}" for one, name in named if word in one.cautions)
    return "\n".join(lines) or None


def tell_apart(ax: Axes) -> dict[str, Any]:
    """Colour and name the sets, and return the legend's handles by their labels."""
    sets = _sets.get(ax, [])
    if len(sets) < 2:
        for one in sets:
            _rename(ax, one, one.name or "")
        return _entries(ax)
    keys: dict[str, Any] = {}
    for number, (one, name) in enumerate(zip(sets, _names(sets), strict=True)):
        shade = palette.colour(number) if one.colour is None else one.colour
        _recolour(ax, one, shade)
        _rename(ax, one, name)
        if one.series and not _is_hidden(name):
            keys[joined(name, *(detail for _, detail in one.labels.values()))] = Patch(color=shade)
    if all(len(one.labels) < 2 for one in sets):
        return _entries(ax)
    ours = {series.get_label() for one in sets for series, _ in _series_of(ax, one)}
    others = {label: handle for label, handle in _entries(ax).items() if label not in ours}
    return keys | _share_markers(ax, sets) | others


def joined(*phrases: str) -> str:
    """The phrases that are not empty, separated by commas."""
    return ", ".join(filter(None, phrases))


def _series_of(ax: Axes, one: _Set) -> list[tuple[Any, int]]:
    """The error-bar containers of a set, each with the index of its series."""
    drawn = enumerate(ax.containers)
    return [(series, one.series[place]) for place, series in drawn if place in one.series]


def _recolour(ax: Axes, one: _Set, shade: ColorType) -> None:
    for curve in one.curves:
        curve.set_color(shade)
    for series, _ in _series_of(ax, one):
        for part in series.get_children():
            part.set(color=shade)


def _is_hidden(label: str) -> bool:
    """Whether a label asks for no entry in the legend, as matplotlib's do with an underscore."""
    return label.startswith("_")


def _rename(ax: Axes, one: _Set, name: str) -> None:
    """Give each series of a set a label that holds the set's name."""
    for series, index in _series_of(ax, one):
        if _is_hidden(series.get_label()):
            continue
        label, detail = one.labels[index]
        if _is_hidden(name) or (one.name and len(one.labels) == 1):
            series.set_label(joined(name, detail))
        else:
            series.set_label(joined(label, detail, name))


def _share_markers(ax: Axes, sets: list[_Set]) -> dict[str, Line2D]:
    """Let one marker stand for the same series in all sets. Returns their keys for the legend."""
    kinds = list(dict.fromkeys(label for one in sets for label, _ in one.labels.values()))
    keys = {}
    for one in sets:
        for series, index in _series_of(ax, one):
            symbols, label = series[0], one.labels[index][0]
            if symbols.get_marker() == "none":
                continue
            if symbols.get_marker() not in ("_", "x"):  # these stand for predictions
                symbols.set_marker(palette.marker(kinds.index(label)))
            is_filled = symbols.get_markerfacecolor() != "none"
            if label and (is_filled or label not in keys):
                keys[label] = Line2D(
                    [],
                    [],
                    color=palette.ink(ax),
                    linestyle="none",
                    marker=symbols.get_marker(),
                    markersize=preferences.setting("lines.markersize", 4.5),
                    fillstyle="full" if is_filled else "none",
                )
    return keys


def _entries(ax: Axes) -> dict[str, Any]:
    """The legend's handles by label. A label that several curves bear has none of their colours."""
    handles, labels = ax.get_legend_handles_labels()
    entries, uses = dict(zip(labels, handles, strict=True)), Counter(labels)
    for label, handle in entries.items():
        if uses[label] > 1 and isinstance(handle, Line2D):
            entries[label] = key = Line2D([], [])
            key.update_from(handle)
            key.set_color(palette.ink(ax))
    return entries


def _names(sets: list[_Set]) -> list[str]:
    """Name the sets by the settings that differ, and failing that by the seed or a number."""

    def by(keys: list[str]) -> list[str]:
        return [
            one.name
            or joined(*(fact(k, one.facts[k]) for k in keys if one.facts.get(k) is not None))
            for one in sets
        ]

    keys = list(dict.fromkeys(key for one in sets for key in one.facts))
    differing = [k for k in keys if len({one.facts[k] for one in sets if k in one.facts}) > 1]
    for names in by([key for key in differing if key != "seed"]), by(differing):
        if all(names) and len(set(names)) == len(names):
            return names
    numbered = enumerate(zip(sets, names, strict=True), 1)
    return [one.name or joined(name, f"set {number}") for number, (one, name) in numbered]


def fact(key: str, value: Any) -> str:
    """A setting as a legend shows it, such as "coupling 2"."""
    return f"{key} {value:.10g}" if isinstance(value, float) else f"{key} {value}".lstrip()
