"""The replicas of one N, from all the Datasets that hold some."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from gpusync.analysis.inputs import LABELS, Source
from gpusync.analysis.samples import Sample, Selection, keys_of
from gpusync.analysis.statistics import Array, Tally
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models import identity
from gpusync.models.arrays import ARRAYS
from gpusync.models.axes import Axis
from gpusync.theory import solution


class Run:
    """The replicas of one N. Each array comes from all the Datasets that have it."""

    def __init__(self, sources: list[Source], grid: Array, theory: solution.Solution[Any]) -> None:
        """`grid` has the p, time or offset of each snapshot, rounded alike for every N."""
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
        """The replicas that have this array."""
        if name not in self._samples:
            keys = {source: own for source, own in self._keys.items() if name in source.arrays}
            is_pooled = name == "counts" and any(source.blocks for source in keys)
            is_whole = len(keys) == len(self._keys) and not is_pooled
            selection = self.selection if is_whole else Selection(keys, of_blocks=is_pooled)
            self._samples[name] = Sample(name, selection)
        return self._samples[name]

    def tally(self, name: str) -> Tally:
        """The statistics of an array over its replicas."""
        return self.sample(name).tally

    @cached_property
    def merges(self) -> np.ndarray:
        """The merges at each snapshot, or their mean where each replica has its own number."""
        if "merges" in self.arrays:
            return self.tally("merges").mean
        return self._sources[0].label("merges").astype(np.int64)

    @cached_property
    def exact_p(self) -> Array:
        """The p at which each snapshot's theory is taken, or NaN if the theory does not know it."""
        if self.axis is Axis.TIME:
            return 1 - self.theory.clusters_at(self.grid)
        return self.merges / self.n if self.axis is Axis.P else np.full(self.grid.size, np.nan)

    @cached_property
    def orders(self) -> list[int]:
        """The k of the recorded moments M_k."""
        return self._label("moment", "k").tolist()

    @cached_property
    def s_min(self) -> np.ndarray:
        """The smallest cluster size in each bin."""
        return self._label("counts", "s_min")

    @cached_property
    def s_max(self) -> np.ndarray:
        """The largest cluster size in each bin."""
        return self._label("counts", "s_max")

    @property
    def s_mid(self) -> Array:
        """The middle of each bin on a logarithmic scale."""
        return np.sqrt(self.s_min * self.s_max.astype(np.float64))

    @property
    def widths(self) -> np.ndarray:
        """The number of sizes in each bin."""
        return self.s_max - self.s_min + 1

    @property
    def has_every_bin(self) -> bool:
        return self._having("counts")[0].has_every_bin

    @property
    def distinct(self) -> np.ndarray:
        """A mask of the snapshots that repeat no other, as close values of p do at small N."""
        first = np.unique(self.merges, return_index=True)[1]
        return np.isin(np.arange(self.merges.size), first)

    def _having(self, array: str) -> list[Source]:
        return [source for source in self._sources if array in source.arrays]

    def _label(self, array: str, name: str) -> np.ndarray:
        return self._having(array)[0].label(name).astype(np.int64)

    def _require_same_labels(self) -> None:
        """Refuse Datasets that differ in their grid, their bins or their pooling."""
        holders = {self.axis.dimension: self._sources}
        if self.axis is Axis.P:
            holders["merges"] = self._sources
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
        if name == self.axis.dimension:
            return snapped(source.label(name), self.grid)
        return source.label(name)


def snapped(grid: Array, known: Array) -> Array:
    """The grid, with a known value in place of each that differs from it only by rounding."""
    if not known.size:
        return grid
    nearest = (known[np.abs(known - value).argmin()] for value in grid)
    pairs = zip(grid, nearest, strict=True)
    return np.array([near if identity.is_close(value, near) else value for value, near in pairs])
