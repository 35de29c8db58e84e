"""The runs of one model at one or more N, and several such studies along a parameter."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpusync import models
from gpusync.analysis.inputs import Source, require_same_law
from gpusync.analysis.runs import Run, snapped
from gpusync.analysis.statistics import Array
from gpusync.errors import InputError
from gpusync.models import identity, origin
from gpusync.models.axes import Axis
from gpusync.theory import solution
from gpusync.theory.blas import one_thread

THEORY_SIZE = 1000

Runs = xr.Dataset | Mapping[int, xr.Dataset]


class NotRecordedError(InputError):
    """The data lack the array that this needs."""


class Study:
    """Remembers what it has read and solved, so that several analyses share the work."""

    def __init__(self, data: Any, *, is_rough: bool = False) -> None:
        """`is_rough` solves the theory to four digits, as a figure needs."""
        self.sources = first, *others = list(_sources_of(data)) or _refuse_empty()
        for other in others:
            _require_alike(first, other)
        self.model, self.axis = first.model, first.axis
        self.theory = replace(solution.of(self.model), is_rough=is_rough)
        self.runs = list(self._runs()) or _refuse_empty()
        self.arrays = set.union(*(run.arrays for run in self.runs))
        self.notes = list(self._notes())
        self._densities = np.empty((0, 0))

    def _runs(self) -> Iterator[Run]:
        by_size = defaultdict(list)
        for source in (source for source in self.sources if source.used.any()):
            by_size[source.n].append(source)
        # Nothing is known of the snapshots around each replica's own jump.
        theory = solution.Solution(self.model) if self.axis is Axis.OFFSET else self.theory
        known = np.empty(0)
        for _, sources in sorted(by_size.items()):
            grid = snapped(sources[0].label(self.axis.dimension), known)
            known = np.union1d(known, grid)
            yield Run(sources, grid, theory)

    def _notes(self) -> Iterator[str]:
        requested: dict[int, dict[frozenset[int], int]] = defaultdict(lambda: defaultdict(int))
        for source in self.sources:
            by_seeds, seeds = requested[source.n], frozenset(source.seeds)
            by_seeds[seeds] = max(by_seeds[seeds], source.requested)
        runs = {run.n: run for run in self.runs}
        for n, by_seeds in sorted(requested.items()):
            run, wanted = runs.get(n), sum(by_seeds.values())
            if run and run.selection.has_repeats:
                count = run.replicas
                yield f"N = {n} repeats replicas: its errors are those of {count} distinct ones."
            elif (count := run.replicas if run else 0) < wanted:
                yield f"N = {n} is unfinished: {count} of {wanted} replicas are analysed."
        for run in self.runs:
            for name in sorted(run.arrays):
                if (count := run.sample(name).replicas) < run.replicas:
                    yield f"At N = {run.n}, only {count} of {run.replicas} replicas have {name}."

    @property
    def attrs(self) -> dict[str, Any]:
        return attrs_of([self], None) | {"notes": "\n".join(self.notes)}

    def marked(self, note: str, by: str | None) -> str:
        """With this study's value of the parameter along which it is compared."""
        return f"{by} {self.model.values[by]}: {note}" if by else note

    def having(self, array: str) -> list[Run]:
        return [run for run in self.runs if array in run.arrays]

    def density_theory(self, run: Run, largest: int) -> Array:
        """Infinite-N c_s(p, bin), averaged over each bin; NaN for bins that pass `largest`."""
        binned = np.full((run.grid.size, run.s_min.size), np.nan)
        known = np.isfinite(run.exact_p)
        if not known.any():
            return binned
        if self._densities.shape[1] < (size := min(largest, self.having("counts")[-1].n)):
            with one_thread():  # for all N at once, since the rate equation passes every p anyway
                self._densities = self.theory.density(
                    np.arange(1, size + 1), self._every_p[:, None]
                )
        rows = np.searchsorted(self._every_p, run.exact_p[known])
        for index in np.flatnonzero(run.s_max <= largest):
            sizes = slice(run.s_min[index] - 1, run.s_max[index])
            binned[known, index] = self._densities[rows, sizes].mean(axis=1)
        return binned

    def log_size_theory(self, run: Run) -> Array:
        """ln s_ξ at infinite N."""
        return self._log_sizes[np.searchsorted(self._every_p, run.exact_p)]

    @cached_property
    def _every_p(self) -> Array:
        every_p = np.concatenate([run.exact_p for run in self.having("counts")])
        return np.unique(every_p[np.isfinite(every_p)])

    @cached_property
    def _log_sizes(self) -> Array:
        return self.theory.front(solution.depth(self._every_p))[0]


Data = Runs | Study | Sequence[Runs | Study]


def as_study(data: Data, *, is_rough: bool = False) -> Study:
    return data if isinstance(data, Study) else Study(data, is_rough=is_rough)


def studies_of(data: Data, by: str | None, *, is_rough: bool = False) -> list[Study]:
    """One for each value of that parameter, in ascending order."""
    if by is None:
        return [as_study(data, is_rough=is_rough)]
    if by not in models.parameter_names():
        raise InputError(f"--by must be one of {', '.join(models.parameter_names())}, not {by!r}.")
    groups = defaultdict(list)
    first, *others = sources = list(_sources_of(data, by)) or _refuse_empty()
    if by not in first.model.values:
        raise InputError(f"The {first.model.name} model has no {by!r} to compare along.")
    for other in others:
        _require_alike(first, other, by)
    for source in sources:
        groups[source.model.values[by]].append(source)
    given = data if isinstance(data, list | tuple) else [data]
    made = {tuple(study.sources): study for study in given if isinstance(study, Study)}
    return [
        made.get(tuple(group)) or Study(group, is_rough=is_rough)
        for _, group in sorted(groups.items())
    ]


def joined_notes(notes: Mapping[Study, list[str]], by: str | None) -> list[str]:
    """A note that all the studies share is said once. Any other names its study."""
    shared = set.intersection(*map(set, notes.values()))
    marked = (
        note if note in shared else study.marked(note, by)
        for study, own in notes.items()
        for note in own
    )
    return list(dict.fromkeys(marked))


def attrs_of(studies: list[Study], by: str | None) -> dict[str, Any]:
    """The settings that they share, and all their seeds."""
    sources = [source for study in studies for source in study.sources]
    law = studies[0].model.keywords | identity.without_implied(origin.law_of(sources[0].settings))
    seeds = sorted(set.union(*(source.seeds for source in sources)))
    shared = {name: value for name, value in law.items() if name != by}
    return shared | {"seeds": ",".join(map(str, seeds))}


def _require_alike(first: Source, other: Source, by: str | None = None) -> None:
    runs = f"{first.name} (there) and {other.name} (here)"
    require_same_law(first.settings, other.settings, runs, by)
    if other.axis != first.axis:
        raise InputError(
            f"{first.name} and {other.name} differ in their snapshots, which are by "
            f"{first.axis} and by {other.axis}. Analyse each alone."
        )


def _refuse_empty() -> Any:
    raise InputError("No replica has finished yet. Continue the run, then try again.")


def _sources_of(data: Any, by: str | None = None) -> Iterator[Source]:
    for place, runs in enumerate(data if isinstance(data, list | tuple) else [data], 1):
        if isinstance(runs, Source | Study):
            yield from runs.sources if isinstance(runs, Study) else [runs]
        elif isinstance(runs, xr.Dataset):
            yield Source(runs, f"Dataset {place}")
        elif by and isinstance(runs, dict):  # whose keys may be the parameter's values
            yield from _sources_of(list(runs.values()), by)
        elif isinstance(runs, Mapping):
            store = getattr(runs, "path", None)
            sources = [
                Source(dataset, repr(str(store)) if store else f"Dataset {key!r}")
                for key, dataset in runs.items()
            ]
            if len({source.n for source in sources}) < len(sources):
                raise InputError("Two of these runs have the same N. To combine them, pass a list.")
            yield from sources
        else:
            raise InputError(
                f"Cannot analyse a {type(runs).__name__}. Pass gpusync.open_ensemble(path), a "
                "Dataset from gpusync.simulate, a dict of those by N, or a list of any of them."
            )
