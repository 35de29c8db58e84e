"""One Dataset, checked: which run its replicas come from, and which of its rows to use."""

import json
import logging
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpusync import models
from gpusync.errors import GpusyncWarning, InputError
from gpusync.models import arrays, identity, origin
from gpusync.models.arrays import ARRAYS, POOLED, SNAPSHOT
from gpusync.models.axes import Axis

_log = logging.getLogger(__name__)

LABELS = {"k": ("k",), "bin": ("s_min", "s_max")}  # the coordinates along an array's own axes

_SOURCE = "Pass a result of gpusync.simulate or gpusync.open_ensemble"
_REPLICAS = 2**32  # more than a run can have
_BLOCKS_A_READ = 16
_BLOCK_VALUES = 2**17  # as float64, these fit in the processor's cache


class Blocks(NamedTuple):
    """The rows of pooled counts."""

    used: np.ndarray
    replicas: np.ndarray  # in each that is used
    first_rows: np.ndarray  # where the first replica of each lies, among the replicas in use


class Source:
    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        if not isinstance(dataset, xr.Dataset):
            raise InputError(
                f"Expected an xarray Dataset, not {type(dataset).__name__}. {_SOURCE}."
            )
        _require_dimension(dataset, "replica")
        self.name, self.axis = name, _axis_of(dataset)
        self.dataset = dataset = _without_broadcast(dataset, self.axis)
        count = dataset.sizes["replica"]
        has_flags = "done" in dataset.variables and dataset["done"].dims == ("replica",)
        self.used = dataset["done"].values.astype(bool) if has_flags else np.ones(count, bool)
        self.requested = max(count, int(dataset.attrs.get("replicas_requested", 0)))

        origins, numbers = _origins(dataset, self.used)
        self.settings, self.seeds = _settings(dataset, origins)
        self.n, self.model = int(self.settings["n"]), models.from_attributes(self.settings)
        # For each replica in use, a number that only its repeats share. A row's place in the
        # Dataset never stands in for it.
        self.keys = None if numbers is None else origins % origin.STREAMS * _REPLICAS + numbers

        self.arrays = self._checked_arrays()
        self.blocks = self._blocks() if POOLED in self.arrays and self.used.any() else None
        self.arrays.discard(POOLED)
        if self.blocks:
            self.arrays.add("counts")

    def label(self, name: str) -> np.ndarray:
        """Empty if only arrays without snapshots are left."""
        return self.dataset[name].values if name in self.dataset.variables else np.empty(0)

    @property
    def has_every_bin(self) -> bool:
        return bool((self.label("s_max") - self.label("s_min") + 1).sum() == self.n)

    def read(self, name: str, used: np.ndarray) -> Iterator[np.ndarray]:
        """Those rows of an array, a few at a time. Reads whole chunks, so none is decoded twice."""
        variable, dimensions = self.dataset[name].variable, self._dimensions(name)
        along, order = dimensions[0], [variable.dims.index(axis) for axis in dimensions]
        width = max(1, variable.size // max(1, used.size))
        chunk = variable.encoding.get("preferred_chunks", {}).get(along, 1)
        # Powers of two, like a store's chunks, so that those do not change how sums round.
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
        return self.has_every_bin if name == "counts" else name in ("largest", "moment", "jump")

    def _dimensions(self, name: str) -> list[str]:
        own = (self.axis.dimension if axis == SNAPSHOT else axis for axis in ARRAYS[name].axes)
        return ["block" if name == POOLED else "replica", *own]

    def _checked_arrays(self) -> set[str]:
        dataset = self.dataset
        words = arrays.possible(arrays.words(), self.model, self.axis)
        names = {name for name in _recorded(dataset) if ARRAYS[name].word in words}
        if not names:
            raise InputError(f"The Dataset has none of {', '.join(words)}. {_SOURCE}.")
        for axis in sorted({axis for name in names for axis in self._dimensions(name)[1:]}):
            labels = {*LABELS.get(axis, (axis, "merges"))}
            if missing := sorted(labels.difference(dataset.variables)):
                raise InputError(
                    f"The Dataset has no {', '.join(missing)}. {_SOURCE}. xarray drops a "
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
        """None unless the sums are over the replicas that the Dataset holds."""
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
        distinct, rows = np.unique(keys, return_index=True)
        blocks, first, sizes = np.unique(distinct // pool, return_index=True, return_counts=True)
        matches = (
            distinct.size == keys.size
            and np.array_equal(self.dataset["block"], blocks % (_REPLICAS // pool))
            and np.array_equal(self.dataset["block_replicas"], sizes)
        )
        return Blocks(np.ones(blocks.size, bool), sizes, rows[first]) if matches else None

    def _counted_blocks(self, pool: int) -> Blocks | None:
        """As plain xarray opens them: each block must hold as many clusters as its replicas do."""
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


def require_same_law(
    there: origin.Attributes, here: origin.Attributes, runs: str, by: str | None = None
) -> None:
    """`runs` says which is there and which here. They may differ in `by`."""
    laws = [{k: v for k, v in origin.law_of(one).items() if k != by} for one in (there, here)]
    if phrases := identity.differences(laws[0], laws[1]):
        differing = [name for name in laws[0] if laws[0][name] != laws[1].get(name)]
        mend = "Analyse each alone"
        if not by and len(differing) == 1 and (name := differing[0]) in models.parameter_names():
            mend += f", or compare them with --by {name} (in Python, a list and by={name!r})"
        raise InputError(f"{runs} differ in model or parameters: {'; '.join(phrases)}. {mend}.")


def _recorded(dataset: xr.Dataset) -> list[str]:
    """A user's own variable may share an optional array's name, but not its description too."""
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
    """`where` and `concat` repeat along the snapshots what a replica has only once."""
    for name in _recorded(dataset):
        if not ARRAYS[name].axes and {*dataset[name].dims} == {"replica", axis.dimension}:
            low, high = _extremes(dataset[name], np.ones(dataset.sizes["replica"], bool))
            if np.array_equal(low, high, equal_nan=True):
                dataset = dataset.assign({name: ("replica", low, dataset[name].attrs)})
    return dataset


def _axis_of(dataset: xr.Dataset) -> Axis:
    """That of the recorded arrays. A user's own variable may well be called time or p."""
    along = {axis for name in _recorded(dataset) for axis in dataset[name].dims}
    return Axis.of_dimensions(along, dataset.coords)


def _require_dimension(dataset: xr.Dataset, dimension: str) -> None:
    if dimension not in dataset.dims:
        raise InputError(
            f"The Dataset has lost its {dimension} dimension. Select with a list, "
            f"as in .isel({dimension}=[0]), to keep it."
        )


def _origins(dataset: xr.Dataset, used: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The origins that can be read, and each replica's index in its run if all of them can."""
    if "origin" not in dataset.variables or "replica" not in dataset["origin"].dims:
        return np.empty(0, np.int64), None
    stated = dataset["origin"]
    if stated.dtype.kind in "OUT":  # saved by commit e6efcd8, in which it was the settings as JSON
        index, texts = pd.factorize(stated.values.ravel())
        known = [*(origin.remember(json.loads(text)) for text in texts), np.nan]
        stated = stated.copy(data=np.array(known)[index].reshape(stated.shape))
    low, high = _extremes(stated, used)
    is_intact = (low >= origin.LOWEST) & (high < origin.BEYOND) & (stated.dtype.itemsize == 8)
    if not np.array_equal(low[is_intact], high[is_intact]):  # runs that were joined along p
        return np.concatenate([low[is_intact], high[is_intact]]).astype(np.int64), None
    origins = low[is_intact].astype(np.int64)
    if not is_intact.all() or "origin_replica" not in dataset.variables:
        return origins, None
    low, high = _extremes(dataset["origin_replica"], used)
    if not (np.array_equal(low, high) and np.array_equal(low, np.rint(low))):
        return origins[:0], None  # the Dataset went through some arithmetic
    return origins, low.astype(np.int64)


def _extremes(array: xr.DataArray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each replica in use, over its snapshots, leaving out NaN."""
    values = array.transpose("replica", ...).values
    values = values.reshape(used.size, values.size // max(1, used.size))
    if values.size == 0:
        values = np.full((used.size, 1), np.nan)
    values = values[:, :1] if values.strides[1] == 0 else values
    return np.fmin.reduce(values, axis=1)[used], np.fmax.reduce(values, axis=1)[used]


def _settings(dataset: xr.Dataset, origins: np.ndarray) -> tuple[dict[Any, Any], set[int]]:
    """Those of the runs in the Dataset, and their seeds as far as they are known."""
    settings, codes = dict(dataset.attrs), pd.unique(origins).tolist()
    stated = dataset["origin"].attrs if codes else {}
    text = stated.get("settings", stated.get("as_in_attrs"))
    first = origin.remember(json.loads(text)) if text else None
    runs = [run for run in map(origin.recall, codes) if run]
    for run in runs[1:]:
        require_same_law(runs[0], run, "Two runs in this Dataset, one there and one here,")
    if len({code // origin.STREAMS for code in codes}) > 1:
        raise InputError(
            "The runs in this Dataset differ in N, model or parameters. Pass them as a list."
        )
    if runs:
        # After a join, the attributes may be those of a run that is no longer in there.
        settings = dict(runs[0]) | (settings if first in codes else {})
    if missing := [name for name in ("n", "model") if name not in settings]:
        raise InputError(f"The Dataset has no attribute {' or '.join(missing)}. {_SOURCE}.")
    if codes and not runs:
        if origin.origin_of(settings) // origin.STREAMS != codes[0] // origin.STREAMS:
            raise InputError(
                "This Dataset's attributes are those of another run, as after a join. Set its "
                "own N, model and parameters with .assign_attrs."
            )
        runs = [settings] * (origin.origin_of(settings) in codes)
    return settings, {int(run["seed"]) for run in (runs if codes else [settings]) if "seed" in run}
