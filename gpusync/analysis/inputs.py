"""One Dataset of replicas, checked: which of its arrays and rows to use, and how to read them."""

import logging
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis.lineage import WHAT_TO_PASS, extremes, lineage_of
from gpusync.analysis.stated import Stated
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models import arrays, origin
from gpusync.models.arrays import ARRAYS, POOLED, SNAPSHOT
from gpusync.models.axes import Axis
from gpusync.models.description import Model

_log = logging.getLogger(__name__)

LABELS = {"k": ("k",), "bin": ("s_min", "s_max")}  # the coordinates along an array's own axes

RUN_STRIDE = 2**32  # between the keys of two runs: more replicas than a run can have

_BLOCKS_A_READ = 16
_BLOCK_VALUES = 2**17  # as float64, these fit in the processor's cache


class Blocks(NamedTuple):
    """The rows of a Dataset's pooled counts, each of which sums a block of replicas."""

    used: np.ndarray  # a mask over the blocks
    replicas: np.ndarray  # how many each block in use has
    first_rows: np.ndarray  # where the first replica of each lies, among the replicas in use


class Source:
    """A Dataset that the analysis has accepted, and the name by which messages call it."""

    def __init__(self, dataset: xr.Dataset, name: str, store: Any = None) -> None:
        """`store` is the Ensemble that the Dataset came from, if the user passed that."""
        if not isinstance(dataset, xr.Dataset):
            raise InputError(
                f"Expected an xarray Dataset, not {type(dataset).__name__}. {WHAT_TO_PASS}."
            )
        _require_dimension(dataset, "replica")
        self.name, self.store = name, store
        count = dataset.sizes["replica"]
        has_flags = "done" in dataset.variables and dataset["done"].dims == ("replica",)
        self.used = dataset["done"].values.astype(bool) if has_flags else np.ones(count, bool)
        self.requested = max(count, int(dataset.attrs.get("replicas_requested", 0)))

        self.lineage = lineage = lineage_of(dataset, self.used)
        self.settings, self.seeds = lineage.settings, lineage.seeds
        self.stated = Stated.of_replicas(self.settings, is_traced=bool(lineage.streams))
        self.n, self.model = int(self.settings["n"]), self.stated.model
        law = origin.law_of(self.settings)
        self.law = {name: law[name] for name in law if name not in self.stated.unknown}
        # For each replica in use, a number that only its repeats in this Dataset share.
        self.keys: np.ndarray | None = None
        if lineage.runs is not None and lineage.indices is not None:
            self.keys = lineage.runs * RUN_STRIDE + lineage.indices

        self.axis = _axis_of(dataset, self.model)
        self.dataset = _without_broadcast(dataset, self.axis)
        self.arrays = self._checked_arrays()
        self.blocks = self._blocks() if POOLED in self.arrays and self.used.any() else None
        self.arrays.discard(POOLED)
        if self.blocks:
            self.arrays.add("counts")

    def label(self, name: str) -> np.ndarray:
        """The values of a coordinate. There are none if only arrays without snapshots are left."""
        return self.dataset[name].values if name in self.dataset.variables else np.empty(0)

    @property
    def has_every_bin(self) -> bool:
        """Whether the bins cover every size up to N, as they do unless some were selected."""
        return bool((self.label("s_max") - self.label("s_min") + 1).sum() == self.n)

    def read(self, name: str, used: np.ndarray) -> Iterator[np.ndarray]:
        """Yield an array's rows in use, a few at a time. No chunk of a store is decoded twice."""
        variable, dimensions = self.dataset[name].variable, self._dimensions(name)
        along, order = dimensions[0], [variable.dims.index(axis) for axis in dimensions]
        width = max(1, variable.size // max(1, used.size))
        chunk = variable.encoding.get("preferred_chunks", {}).get(along, 1)
        # Steps are powers of two, as a store's chunks are, so chunks do not change how sums round.
        step = 2 ** max(0, round(math.log2(_BLOCK_VALUES / width)))
        length = chunk * max(1, step * _BLOCKS_A_READ // chunk)
        for start in range(0, used.size, length):
            wanted = used[start : start + length]
            _log.debug(f"Reading N = {self.n}", extra={"done": start / used.size})
            if wanted.any():
                values = variable.isel({along: slice(start, start + length)}).values
                values = values.transpose(order)[slice(None) if wanted.all() else wanted]
                self._refuse_gaps(name, values)
                for first in range(0, len(values), step):
                    yield values[first : first + step]

    def _refuse_gaps(self, name: str, values: np.ndarray) -> None:
        if values.dtype.kind == "f" and np.isnan(values).any():
            raise InputError(
                f"{name} of N = {self.n} holds NaN, as an outer join or .where leaves it, and that "
                "is no measurement. Drop those replicas with .dropna('replica'), or those "
                f"snapshots with .dropna({self.axis.dimension!r}). Runs that recorded different "
                "arrays can be passed as a list."
            )
        if self._cannot_be_all_zero(name):
            rows = values.reshape(len(values), -1)
            if not rows[rows[:, 0] == 0].any(axis=1).all():
                raise InputError(
                    f"{name} of N = {self.n} is 0 throughout a replica, as in an unfinished store "
                    "or after .fillna, and that is no measurement. Select the finished replicas "
                    "first, with .isel(replica=group.done.values), or use gpusync.open_ensemble."
                )

    def _cannot_be_all_zero(self, name: str) -> bool:
        if name == "t":
            return self.axis is Axis.P and bool(self.label("merges").any())
        if name == "counts":
            return self.has_every_bin
        return name in ("largest", "moment", "jump", "synchrony")

    def _dimensions(self, name: str) -> list[str]:
        own = (self.axis.dimension if axis == SNAPSHOT else axis for axis in ARRAYS[name].axes)
        return ["block" if name == POOLED else "replica", *own]

    def _checked_arrays(self) -> set[str]:
        """The names of the recorded arrays, which must still have their dimensions and labels."""
        dataset = self.dataset
        words = arrays.possible(arrays.words(), self.model, self.axis)
        names = {name for name in _recorded(dataset) if ARRAYS[name].word in words}
        if not names:
            raise InputError(f"The Dataset has none of {', '.join(words)}. {WHAT_TO_PASS}.")
        for axis in sorted({axis for name in names for axis in self._dimensions(name)[1:]}):
            labels = {*LABELS.get(axis, (axis, "merges"))}
            if missing := sorted(labels.difference(dataset.variables)):
                raise InputError(
                    f"The Dataset has no {', '.join(missing)}. {WHAT_TO_PASS}. xarray drops a "
                    "coordinate that clashes with a mask's, so use .sel(..., drop=True)."
                )
            _require_dimension(dataset, axis)
            if dataset.sizes[axis] == 0:
                raise InputError(f"The Dataset's {axis} dimension is empty. Select more of it.")
            for label in sorted(labels - names):
                if dataset[label].ndim > 1 or dataset[label].isnull().any():
                    raise InputError(
                        f"These replicas differ in {label}, so they come from runs with another "
                        "grid or other bins. Select what the runs share before you join them."
                    )
        for name in sorted(names - {POOLED}):
            if {*dataset[name].dims} != {*self._dimensions(name)}:
                raise InputError(
                    f"{name} has the dimensions {', '.join(map(str, dataset[name].dims))}. "
                    "Join runs along replica, or pass them as a list."
                )
        return names

    def _blocks(self) -> Blocks | None:
        """The blocks of pooled counts, or None if they sum other replicas than the Dataset's."""
        pool, found = self.settings.get("pool"), None
        if pool and {*self.dataset[POOLED].dims} == {*self._dimensions(POOLED)}:
            is_stated = {"block", "block_replicas"} <= {*self.dataset.variables}
            if is_stated and self.keys is not None:
                found = self._stated_blocks(self.keys, pool)
            else:
                found = self._counted_blocks(pool)
        if found is None:
            warnings.warn(
                f"The pooled counts of N = {self.n} are not those of the replicas in this Dataset, "
                "and are left out. Select whole blocks, and combine runs by passing a list.",
                GpusyncWarning,
                stacklevel=2,
            )
        return found

    def _stated_blocks(self, keys: np.ndarray, pool: int) -> Blocks | None:
        """Find the blocks by their coordinates, which must fit the replicas' own indices."""
        distinct, rows = np.unique(keys, return_index=True)
        blocks, first, sizes = np.unique(distinct // pool, return_index=True, return_counts=True)
        matches = (
            distinct.size == keys.size
            and np.array_equal(self.dataset["block"], blocks % (RUN_STRIDE // pool))
            and np.array_equal(self.dataset["block_replicas"], sizes)
        )
        return Blocks(np.ones(blocks.size, bool), sizes, rows[first]) if matches else None

    def _counted_blocks(self, pool: int) -> Blocks | None:
        """Find the blocks of a group that plain xarray has opened, where they have no coordinates.

        Each block must hold as many clusters as its replicas do.
        """
        every_block = np.ones(self.dataset.sizes["block"], bool)
        held = np.concatenate([sums.sum(axis=2) for sums in self.read(POOLED, every_block)])
        used, rows = held.any(axis=1), np.arange(self.used.sum())
        if not self.used.all() and used.size == math.ceil(self.used.size / pool):
            # The sums of an unfinished block may be ahead of its flags.
            used = np.logical_and.reduceat(self.used, np.arange(0, self.used.size, pool))
            rows = np.flatnonzero(used[np.flatnonzero(self.used) // pool])
        starts = np.arange(0, rows.size, pool)
        sizes = np.diff(starts, append=rows.size)
        if not rows.size:
            return None
        if "merges" in self.arrays:
            merges = np.concatenate(list(self.read("merges", self.used)))[rows]
            clusters = np.add.reduceat(self.n - merges, starts)
        else:
            clusters = np.outer(sizes, self.n - self.label("merges"))
        return Blocks(used, sizes, rows[starts]) if np.array_equal(held[used], clusters) else None


def _recorded(dataset: xr.Dataset) -> list[str]:
    """The names of the Dataset's variables that a run has recorded.

    A user's own variable may share an optional array's name, but not its description too.
    """
    return [
        name
        for name, array in ARRAYS.items()
        if name in dataset.data_vars
        and (
            array.by_default
            or name == POOLED
            or dataset[name].attrs.get("long_name") == array.meaning
        )
    ]


def _without_broadcast(dataset: xr.Dataset, axis: Axis) -> xr.Dataset:
    """Undo what `where` and `concat` do: repeat along the snapshots a value of each replica."""
    for name in _recorded(dataset):
        if not ARRAYS[name].axes and {*dataset[name].dims} == {"replica", axis.dimension}:
            low, high = extremes(dataset[name], np.ones(dataset.sizes["replica"], bool))
            if np.array_equal(low, high, equal_nan=True):
                dataset = dataset.assign({name: ("replica", low, dataset[name].attrs)})
    return dataset


def _axis_of(dataset: xr.Dataset, model: Model) -> Axis:
    """The axis of the recorded arrays. A user's own variable may well be called time or p."""
    names = _recorded(dataset)
    along = {dimension for name in names for dimension in dataset[name].dims}
    # If no array with snapshots is left, those without may still be of only one kind of run.
    words = {ARRAYS[name].word for name in names}
    allowing = [axis.dimension for axis in Axis if words <= {*arrays.possible(words, model, axis)}]
    return Axis.of_dimensions(along, dataset.coords, allowing)


def _require_dimension(dataset: xr.Dataset, dimension: str) -> None:
    if dimension not in dataset.dims:
        raise InputError(
            f"The Dataset has lost its {dimension} dimension. Select with a list, "
            f"as in .isel({dimension}=[0]), to keep it."
        )
