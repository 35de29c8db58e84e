"""The runs of one model at one or more N, and several such studies along a parameter."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpusync import models
from gpusync.analysis.inputs import LABELS, Source, require_same_law
from gpusync.analysis.samples import Sample, Selection, keys_of
from gpusync.analysis.statistics import Array, Tally
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models import identity, origin
from gpusync.models.arrays import ARRAYS
from gpusync.theory import solution
from gpusync.theory.blas import one_thread

THEORY_SIZE = 1000

Runs = xr.Dataset | Mapping[int, xr.Dataset]


class NotRecordedError(InputError):
    """The data lack the array that this needs."""


class Run:
    """The replicas of one N. Each array comes from all the Datasets that have it."""

    def __init__(self, sources: list[Source], grid: Array, theory: solution.Solution[Any]) -> None:
        first, self._sources, self.grid, self.theory = sources[0], sources, grid, theory
        self.n, self.axis = first.n, first.axis
        self.arrays = set.union(*(source.arrays for source in sources))
        self._require_same_labels()
        self._keys = keys_of(sources)
        self._samples: dict[str, Sample] = {}
        self.selection = Selection(self._keys)
        self.replicas = self.selection.replicas
        if self.selection.has_repeats:
            warnings.warn(
                f"The {self.selection.rows:,} rows of N = {self.n} hold only {self.replicas:,} "
                "distinct replicas. The values count every row, and the errors each replica once.",
                GpusyncWarning,
                stacklevel=2,
            )

    def sample(self, name: str) -> Sample:
        if name not in self._samples:
            keys = {source: own for source, own in self._keys.items() if name in source.arrays}
            is_pooled = name == "counts" and any(source.blocks for source in keys)
            is_whole = len(keys) == len(self._keys) and not is_pooled
            selection = self.selection if is_whole else Selection(keys, of_blocks=is_pooled)
            self._samples[name] = Sample(name, selection)
        return self._samples[name]

    def tally(self, name: str) -> Tally:
        return self.sample(name).tally

    @cached_property
    def merges(self) -> np.ndarray:
        """At each snapshot. Where each replica has its own, their mean."""
        if "merges" in self.arrays:
            return self.tally("merges").mean
        return self._sources[0].label("merges").astype(np.int64)

    @cached_property
    def exact_p(self) -> Array:
        """Where the theory is taken, or NaN if it does not know the snapshot's p."""
        if self.axis == "time":
            return 1 - self.theory.clusters_at(self.grid)
        return self.merges / self.n if self.axis == "p" else np.full(self.grid.size, np.nan)

    @cached_property
    def orders(self) -> list[int]:
        return self._label("moment", "k").tolist()

    @cached_property
    def s_min(self) -> np.ndarray:
        return self._label("counts", "s_min")

    @cached_property
    def s_max(self) -> np.ndarray:
        return self._label("counts", "s_max")

    @property
    def s_mid(self) -> Array:
        return np.sqrt(self.s_min * self.s_max.astype(np.float64))

    @property
    def widths(self) -> np.ndarray:
        return self.s_max - self.s_min + 1

    @property
    def distinct(self) -> np.ndarray:
        """Leaves out a snapshot that repeats another, as close values of p do at small N."""
        first = np.unique(self.merges, return_index=True)[1]
        return np.isin(np.arange(self.merges.size), first)

    def _having(self, array: str) -> list[Source]:
        return [source for source in self._sources if array in source.arrays]

    def _label(self, array: str, name: str) -> np.ndarray:
        return self._having(array)[0].label(name).astype(np.int64)

    def _require_same_labels(self) -> None:
        holders = dict.fromkeys([self.axis, *["merges"] * (self.axis == "p")], self._sources)
        for array in sorted(self.arrays):
            labels = (label for axis in ARRAYS[array].axes for label in LABELS.get(axis, ()))
            holders |= dict.fromkeys(labels, self._having(array))
        if "counts" in self.arrays:
            holders["pool"] = self._having("counts")
        for name, (first, *others) in holders.items():
            for other in others:
                if not np.array_equal(self._compared(first, name), self._compared(other, name)):
                    raise InputError(
                        f"{first.name} and {other.name} differ in {name} at N = {self.n}. "
                        "Analyse each alone."
                    )

    def _compared(self, source: Source, name: str) -> Any:
        if name == "pool":
            return source.settings.get(name)
        return _snapped(source.label(name), self.grid) if name == self.axis else source.label(name)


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
        theory = solution.Solution(self.model) if self.axis == "offset" else self.theory
        known = np.empty(0)
        for _, sources in sorted(by_size.items()):
            grid = _snapped(sources[0].label(self.axis), known)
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
    if by not in list(models.PARAMETERS):
        raise InputError(f"--by must be one of {', '.join(models.PARAMETERS)}, not {by!r}.")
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


def along(
    by: str | None, studies: list[Study], analyse: Callable[[Study], xr.Dataset]
) -> xr.Dataset:
    """The results of all those studies, with a dimension for the parameter if there is one."""
    results = list(map(analyse, studies))
    if by is None:
        return results[0]
    for name in identity.GRID_KEYWORDS:
        known = np.empty(0)
        for place, result in enumerate(results):
            if name in result.dims:
                results[place] = result.assign_coords({name: _snapped(result[name].values, known)})
                known = np.union1d(known, results[place][name])
    joined = stacked(results, by, [study.model.values[by] for study in studies])
    notes = (
        study.marked(note, by)
        for study, result in zip(studies, results, strict=True)
        for note in result.attrs["notes"].splitlines()
    )
    joined.attrs = attrs_of(studies, by) | {"notes": "\n".join(notes)}
    return joined.assign_coords({k: v for k, v in results[0].coords.items() if v.ndim == 0})


def attrs_of(studies: list[Study], by: str | None) -> dict[str, Any]:
    """The settings that they share, and all their seeds."""
    sources = [source for study in studies for source in study.sources]
    law = studies[0].model.keywords | identity.without_implied(origin.law_of(sources[0].settings))
    seeds = sorted(set.union(*(source.seeds for source in sources)))
    shared = {name: value for name, value in law.items() if name != by}
    return shared | {"seeds": ",".join(map(str, seeds))}


def stacked(parts: list[xr.Dataset], dimension: str, labels: Sequence[Any]) -> xr.Dataset:
    """Along a new dimension. Where a part lacks something, numbers are NaN and texts are empty."""
    indexes = {name: index[:0] for part in parts for name, index in part.indexes.items()}
    coordinates = {name for part in parts for name in part.coords if name not in indexes}
    fill = {name: "" for part in parts for name in part if part[name].dtype == object}
    padded = [
        part.reset_coords().assign_coords({k: v for k, v in indexes.items() if k not in part.dims})
        for part in parts
    ]
    joined = xr.concat(
        padded,
        dimension,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value=fill | {"merges": -1, "s_max": 0, "replicas": 0},
    )
    return joined.set_coords(sorted(coordinates, key=str)).assign_coords({dimension: list(labels)})


def _require_alike(first: Source, other: Source, by: str | None = None) -> None:
    runs = f"{first.name} (there) and {other.name} (here)"
    require_same_law(first.settings, other.settings, runs, by)
    if other.axis != first.axis:
        raise InputError(
            f"{first.name} and {other.name} differ in their snapshots, which are by "
            f"{first.axis} and by {other.axis}. Analyse each alone."
        )


def _snapped(grid: Array, known: Array) -> Array:
    """With the known value in place of one that differs from it only by rounding."""
    if not known.size:
        return grid
    nearest = (known[np.abs(known - value).argmin()] for value in grid)
    pairs = zip(grid, nearest, strict=True)
    return np.array([near if identity.is_close(value, near) else value for value, near in pairs])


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
