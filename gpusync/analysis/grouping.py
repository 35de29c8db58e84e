"""Find the Datasets in what a user passes, and group those that may be analysed together.

A Dataset's *law* is its model, its parameters and its precision. Only like laws are averaged.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import xarray as xr

from gpusync.analysis.inputs import Source
from gpusync.analysis.lineage import is_same_value, require_same_law
from gpusync.analysis.stated import comparable_names
from gpusync.errors import GpusyncWarning, InputError


class Checked:
    """The base of a Study, by which this module knows one without importing it."""

    sources: list[Source]


def sources_of(data: Any, by: str | None = None) -> Iterator[Source]:
    """Check each Dataset in the data. Those that a study holds are checked already."""
    for place, runs in enumerate(data if isinstance(data, list | tuple) else [data], 1):
        if isinstance(runs, Source):
            yield runs
        elif isinstance(runs, xr.Dataset):
            yield Source(runs, f"Dataset {place}")
        elif isinstance(runs, Checked):
            yield from runs.sources
        elif isinstance(runs, list | tuple):
            yield from sources_of(runs, by)
        elif by and isinstance(runs, dict):  # its keys may be N, or the values that are compared
            yield from sources_of(list(runs.values()), by)
        elif isinstance(runs, Mapping):
            # An Ensemble is known by what it can do, since the analysis imports nothing of stores.
            store: Any = runs if hasattr(runs, "_gaps") else None
            name = "" if store is None else repr(str(store.path))
            sources = [Source(one, name or f"Dataset {key!r}", store) for key, one in runs.items()]
            if len({source.n for source in sources}) < len(sources):
                raise InputError("Two of these runs have the same N. To combine them, pass a list.")
            yield from sources
        else:
            raise InputError(
                f"Cannot analyse a {type(runs).__name__}. Pass gpusync.open_ensemble(path), a "
                "Dataset from gpusync.simulate, a dict of those by N, or a list of any of them."
            )


def groups_of(data: Any, by: str) -> list[tuple[str, list[Source]]]:
    """The sources for each model or each value of the parameter `by`, and each model's label."""
    if by not in comparable_names():
        raise InputError(f"--by must be one of {', '.join(comparable_names())}, not {by!r}.")
    sources = list(sources_of(data, by)) or refuse_empty()
    for source in sources:
        _require_comparable(sources[0], source, by)
    groups = _with_replicas(_grouped(sources), by)
    return [(_label(one, groups) if by == "model" else one[0].model.name, one) for one in groups]


def _grouped(sources: list[Source]) -> list[list[Source]]:
    """The sources by their law, in ascending order. Laws that differ by rounding are one."""
    groups: list[list[Source]] = []
    for source in sources:
        for group in groups:
            if not _differing(group[0], source):
                group.append(source)
                break
        else:
            groups.append([source])

    def order(group: list[Source]) -> tuple[Any, ...]:
        stated = group[0].stated
        return stated.kind.name, stated.unknown, *stated.values.values(), str(group[0].law)

    return sorted(groups, key=order)


def _differing(first: Source, other: Source) -> set[str]:
    names = {*first.law, *other.law}
    return {name for name in names if not is_same_value(first.law.get(name), other.law.get(name))}


def _with_replicas(groups: list[list[Source]], by: str) -> list[list[Source]]:
    """The groups that have a finished replica. A comparison need not wait for the others."""
    filled = [group for group in groups if any(source.used.any() for source in group)]
    for group in groups:
        if filled and group not in filled:
            warnings.warn(
                f"{group[0].name} has no finished replica, so {by} {group[0].law[by]} is left out.",
                GpusyncWarning,
                stacklevel=5,
            )
    return filled or refuse_empty()


def _label(group: list[Source], groups: list[list[Source]]) -> str:
    """A model's name, and the settings that tell it from other groups of the same model."""
    own = group[0]
    namesakes = [first for first, *_ in groups if first.model.name == own.model.name]
    differing = set.union(*(_differing(own, other) for other in namesakes))
    settings = ",".join(
        f"{name}={value if isinstance(value, str) else format(value, '.13g')}"
        for name, value in own.law.items()
        if name in differing
    )
    return f"{own.model.name}({settings})" if settings else own.model.name


def _require_comparable(first: Source, other: Source, by: str) -> None:
    if by == "model":
        _require_same_axis(first, other)
        return
    if by not in first.model.parameters():
        raise InputError(f"The {first.model.name} model has no {by!r} to compare along.")
    require_alike(first, other, by)
    if by in other.stated.unknown:
        raise InputError(f"{other.name} no longer names its {by}. Set it with .assign_attrs.")


def require_alike(first: Source, other: Source, by: str | None = None) -> None:
    """Refuse two Datasets that cannot be analysed together. They may differ in `by`."""
    require_same_law(first.law, other.law, f"{first.name} (there) and {other.name} (here)", by)
    _require_same_axis(first, other)


def _require_same_axis(first: Source, other: Source) -> None:
    if other.axis is not first.axis:
        raise InputError(
            f"{first.name} and {other.name} differ in their snapshots, which are by "
            f"{first.axis} and by {other.axis}. Analyse each alone."
        )


def refuse_empty() -> NoReturn:
    raise InputError("No replica has finished yet. Continue the run, then try again.")
