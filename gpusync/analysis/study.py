"""A study: the runs of one model at one or more N. A comparison sets several side by side."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis.grouping import Checked, groups_of, refuse_empty, require_alike, sources_of
from gpusync.analysis.lineage import is_same_value
from gpusync.analysis.runs import Run, snapped
from gpusync.analysis.statistics import Array
from gpusync.errors import InputError
from gpusync.models import identity
from gpusync.models.axes import Axis
from gpusync.theory import solution
from gpusync.theory.blas import one_thread

THEORY_SIZE = 1000  # the largest cluster size at which c_s gets its theory, by default

Runs = xr.Dataset | Mapping[int, xr.Dataset]
_Bin = tuple[int, int]  # the smallest and the largest size in it


class NotRecordedError(InputError):
    """The data lack the array that an analysis needs."""


class Study(Checked):
    """The runs of one model with one set of parameters.

    It remembers what it has read and solved, so that several analyses share the work.
    """

    def __init__(self, data: Any, *, is_rough: bool = False, label: str | None = None) -> None:
        """Check the data, and sort them by N. Their arrays are read only when they are needed.

        `is_rough` solves the theory to four digits, as a figure needs. `label` names the study in
        a comparison of models, if its model's name is not enough.
        """
        self.sources = first, *others = list(sources_of(data)) or refuse_empty()
        for other in others:
            require_alike(first, other)
        # Their parameters may differ by rounding. Those with the fewest digits are the ones meant.
        meant = min(self.sources, key=lambda source: len(repr(source.stated.values)))
        self.stated, self.model, self.axis = meant.stated, meant.model, first.axis
        self.law = self.stated.keywords | identity.without_implied(meant.law)
        self.label = label or self.model.name
        self.theory = replace(self.stated.theory, is_rough=is_rough)
        self.runs = list(self._runs()) or refuse_empty()
        self.arrays = set.union(*(run.arrays for run in self.runs))
        self.notes = [*self._notes_on_settings(), *self._notes_on_replicas(), *self._gaps()]
        self._densities = np.empty((0, 0))

    def _runs(self) -> Iterator[Run]:
        by_size = defaultdict(list)
        for source in self.sources:
            if source.used.any():
                by_size[source.n].append(source)
        # Nothing is known of the snapshots around each replica's own jump.
        theory = solution.Solution(self.model) if self.axis is Axis.OFFSET else self.theory
        known = np.empty(0)
        for _, sources in sorted(by_size.items()):
            grid = snapped(sources[0].label(self.axis.dimension), known)
            known = np.union1d(known, grid)
            yield Run(sources, grid, theory)

    def _notes_on_settings(self) -> Iterator[str]:
        if unknown := ", ".join(self.stated.unknown):
            yield f"The data no longer name {unknown}, so they get no theory. Use .assign_attrs."
        assumed = dict.fromkeys(name for source in self.sources for name in source.stated.assumed)
        if assumed:
            yield f"The theory takes the default for what the data omit: {', '.join(assumed)}."
        streams = [stream for source in self.sources for stream in source.lineage.streams]
        told = {stream.number for stream in streams if stream.seed is not None}
        if any(stream.number not in told for stream in streams):
            yield "A join has lost some of the seeds. To keep them all, pass the runs as a list."

    def _notes_on_replicas(self) -> Iterator[str]:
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

    def _gaps(self) -> list[str]:
        """What the stores say that they lack between them, such as a part of a split run."""
        stores = [*dict.fromkeys(one.store for one in self.sources if one.store is not None)]
        return stores[0]._gaps(*stores[1:]) if stores else []

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of a result: the model, its parameters, the seeds and the notes."""
        return attrs_of([self], None) | {"notes": "\n".join(self.notes)}

    def value_of(self, by: str) -> Any:
        """This study's place in a comparison: its label, or its value of that parameter."""
        return self.label if by == "model" else self.stated.values[by]

    def marked(self, note: str, by: str | None) -> str:
        """The note, headed by this study's place if it is one of a comparison."""
        return f"{by} {self.value_of(by)}: {note}" if by else note

    def having(self, array: str) -> list[Run]:
        """The runs that have recorded the array."""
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

    def variance_theory(self, run: Run, largest: int) -> Array:
        """Var c_s(p, bin) to first order in 1/N; NaN for bins that pass `largest`.

        It is known only for snapshots by p. At a fixed time, the number of merges varies too.
        """
        variances = np.full((run.grid.size, run.s_min.size), np.nan)
        wanted = _bins_of(run, largest)
        if self.axis is not Axis.P or not wanted:
            return variances
        bins = frozenset(one for own in self.having("counts") for one in _bins_of(own, largest))
        solved = _scaled_variances(self.theory, bins, tuple(self._every_p))
        rows = np.searchsorted(self._every_p, run.exact_p)
        for one, index in wanted.items():
            variances[:, index] = solved[one][rows] / run.n
        return variances

    def log_size_theory(self, run: Run) -> Array:
        """The logarithm of s_ξ at infinite N, at each of the run's snapshots."""
        return self._log_sizes[np.searchsorted(self._every_p, run.exact_p)]

    @cached_property
    def _every_p(self) -> Array:
        """The p of every snapshot of every N with counts, in ascending order."""
        every_p = np.concatenate([run.exact_p for run in self.having("counts")])
        return np.unique(every_p[np.isfinite(every_p)])

    @cached_property
    def _log_sizes(self) -> Array:
        return self.theory.front(solution.depth(self._every_p))[0]


def _bins_of(run: Run, largest: int) -> dict[_Bin, int]:
    """The run's bins that hold no size above `largest`, each with its index."""
    bins = zip(run.s_min.tolist(), run.s_max.tolist(), strict=True)
    return {one: index for index, one in enumerate(bins) if one[1] <= largest}


@lru_cache(maxsize=16)
def _scaled_variances(
    theory: solution.Solution[Any], bins: frozenset[_Bin], p: tuple[float, ...]
) -> dict[_Bin, Array]:
    """N Var(c_s) of each bin at each p. One solution serves every N, and later calls too."""
    s_min, s_max = np.transpose(sorted(bins))
    return dict(zip(sorted(bins), theory.bin_variance(s_min, s_max, np.array(p)).T, strict=True))


Data = Runs | Study | Sequence[Runs | Study]


def as_study(data: Data, *, is_rough: bool = False) -> Study:
    """The data as one study. If they are one already, it keeps what it has worked out."""
    return data if isinstance(data, Study) else Study(data, is_rough=is_rough)


def studies_of(data: Data, by: str | None, *, is_rough: bool = False) -> list[Study]:
    """One study, or one for each model or each value of the parameter `by`, in ascending order."""
    if by is None:
        return [as_study(data, is_rough=is_rough)]
    groups = groups_of(data, by)
    given = data if isinstance(data, list | tuple) else [data]
    made = {(*one.sources, one.label): one for one in given if isinstance(one, Study)}
    return [
        made.get((*group, label)) or Study(group, is_rough=is_rough, label=label)
        for label, group in groups
    ]


def joined_notes(notes: Mapping[Study, list[str]], by: str | None) -> list[str]:
    """The notes of several studies. One that all share is said once, and any other is marked."""
    shared = set.intersection(*map(set, notes.values()))
    marked = (
        note if note in shared else study.marked(note, by)
        for study, own in notes.items()
        for note in own
    )
    return list(dict.fromkeys(marked))


def attrs_of(studies: list[Study], by: str | None) -> dict[str, Any]:
    """The settings that the studies share, all their seeds, and what they are compared by."""
    shared = {
        name: value
        for name, value in studies[0].law.items()
        if name != by and all(is_same_value(value, study.law.get(name)) for study in studies)
    }
    seeds = sorted({seed for study in studies for one in study.sources for seed in one.seeds})
    return shared | {"seeds": ",".join(map(str, seeds))} | ({"by": by} if by else {})


def coords_of(studies: list[Study], by: str | None) -> dict[str, Any]:
    """Coordinates for the settings in which compared models differ, empty where one lacks it."""
    shared, coords = attrs_of(studies, by), {}
    for study in studies:
        for name, value in study.law.items():
            if name != by and name not in shared:
                empty, kind = ("", object) if isinstance(value, str) else (math.nan, float)
                coords[name] = by, np.array([one.law.get(name, empty) for one in studies], kind)
    return coords
