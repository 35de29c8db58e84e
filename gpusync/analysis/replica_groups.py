"""The replicas of each N as one Dataset, split into the groups that a jackknife leaves out."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.analysis.inputs import Source
from gpusync.analysis.runs import Run
from gpusync.analysis.statistics import GROUPS, Array
from gpusync.analysis.study import Study
from gpusync.errors import GpusyncWarning, InputError


class Grouped(NamedTuple):
    """The finished replicas of one N, in memory.

    A unit is what must stay together: a replica with its repeats, or a block of pooled counts.
    Units are numbered from 0, and unit i lies in the group i mod GROUPS.
    """

    dataset: xr.Dataset
    units: np.ndarray  # the unit of each replica
    is_pooled: bool  # so that unit i is row i along the dimension `block`

    @property
    def samples(self) -> int:
        """The number of units, which are the independent samples."""
        return int(self.units.max(initial=-1)) + 1

    @property
    def kept(self) -> Array:
        """For each group, the share of the replicas that remain without it."""
        return 1 - np.bincount(self.units % GROUPS) / self.units.size

    def subsets(self) -> Iterator[xr.Dataset]:
        """The Dataset without each group in turn."""
        for group in range(min(GROUPS, self.samples)):
            rows = {"replica": self.units % GROUPS != group}
            if self.is_pooled:
                rows["block"] = np.arange(self.samples) % GROUPS != group
            yield self.dataset.isel(rows)


def study_of(data: Any) -> Study | None:
    """The data as a Study, or None if they are Datasets that `summarize` would not take."""
    for dataset in (dataset for _, dataset in _datasets_in(data)):
        try:
            with warnings.catch_warnings(action="ignore"):  # the Study will give them
                Source(dataset, "")
        except InputError:
            return None
    return data if isinstance(data, Study) else Study(data)


def grouped_by_size(data: Any, study: Study | None) -> dict[Any, Grouped]:
    """The data by N, given what `study_of` has made of them. A Dataset may have None for its N."""
    if study:
        found = {run.n: _joined(list(_parts_of(run)), "override") for run in study.runs}
    else:
        parts = defaultdict(list)
        for n, dataset in _datasets_in(data):
            parts[n].append(_part(dataset, _finished(dataset)))
        found = {n: _joined(own, "exact") for n, own in parts.items()}
    for n, one in found.items():
        if one.samples < 2:
            units = "blocks of pooled counts" if one.is_pooled else "finished replicas"
            where = "the data have" if n is None else f"N = {n} has"
            raise InputError(f"An error needs at least 2 {units}, and {where} {one.samples}.")
    return found


def _datasets_in(data: Any) -> Iterator[tuple[Any, xr.Dataset]]:
    """Each Dataset with its N: its key in a dict, or else its attribute `n`.

    Whatever is no Dataset is passed over, since a Study says best what is wrong with it.
    """
    for one in data if isinstance(data, list | tuple) else [data]:
        if isinstance(one, xr.Dataset):
            yield one.attrs.get("n"), one
        elif isinstance(one, Mapping):
            yield from (item for item in one.items() if isinstance(item[1], xr.Dataset))


def _finished(dataset: xr.Dataset) -> np.ndarray:
    if "replica" not in dataset.dims:
        raise InputError(
            f"The Dataset has no dimension replica, but {list(dataset.dims)}. "
            "Give that name to the dimension of its independent runs, with .rename."
        )
    if "done" in dataset.variables and dataset["done"].dims == ("replica",):
        return dataset["done"].values.astype(bool)
    return np.ones(dataset.sizes["replica"], bool)


def _parts_of(run: Run) -> Iterator[Grouped]:
    """The rows that count in each Dataset of a run. What several hold is used from one."""
    blocks = run.sample("counts").selection.used if "counts" in run.arrays else {}
    for source, rows in run.selection.used.items():
        if source.blocks:
            yield _part(source.dataset, source.used, blocks[source])
        elif rows.any():
            keys = None if source.keys is None else source.keys[rows[source.used]]
            yield _part(source.dataset.drop_dims("block", errors="ignore"), rows, keys=keys)


def _part(
    dataset: xr.Dataset,
    rows: np.ndarray,
    blocks: np.ndarray | None = None,
    keys: np.ndarray | None = None,
) -> Grouped:
    """Select rows of a Dataset, as far as they lie in those blocks. Repeats share a key."""
    if not ("block" in dataset.dims and dataset.attrs.get("pool")):
        units = np.arange(rows.sum()) if keys is None else pd.factorize(keys)[0]
        return Grouped(dataset.isel(replica=rows), units, False)
    if (block_of := _block_of_each_replica(dataset)) is None:
        warnings.warn(
            "The pooled counts are not those of the replicas in this Dataset, and are left out. "
            "Select whole blocks, and combine runs by passing a list.",
            GpusyncWarning,
            stacklevel=2,
        )
        return _part(dataset.drop_dims("block"), rows)
    is_whole = np.bincount(block_of[~rows], minlength=dataset.sizes["block"]) == 0
    blocks = is_whole if blocks is None else blocks
    rows = rows & blocks[block_of]
    units = (blocks.cumsum() - 1)[block_of[rows]]
    return Grouped(dataset.isel(replica=rows, block=blocks), units, True)


def _block_of_each_replica(dataset: xr.Dataset) -> np.ndarray | None:
    """Each replica's row along `block`, or None unless the blocks hold just these replicas."""
    numbers = dataset["origin_replica" if "origin_replica" in dataset.variables else "replica"]
    numbers = numbers.max([name for name in numbers.dims if name != "replica"])
    labels = pd.Index(dataset["block"].values)
    if not labels.is_unique:
        return None
    places = labels.get_indexer(pd.Index(numbers.values // dataset.attrs["pool"]))
    if (places < 0).any():
        return None
    sizes = np.bincount(places, minlength=labels.size)
    return places if sizes.all() and np.all(dataset.get("block_replicas", sizes) == sizes) else None


def _joined(parts: list[Grouped], join: Any) -> Grouped:
    """The parts as one Dataset, with the arrays that all of them have."""
    first, *others = parts
    dataset = first.dataset
    if others:
        shared = [name for name in dataset if all(name in part.dataset for part in others)]
        along = {"replica": "block", "block": "replica"}
        try:
            pieces = [
                xr.concat(
                    [part.dataset[shared].drop_dims(other, errors="ignore") for part in parts],
                    dimension,
                    data_vars="minimal",
                    coords="minimal",
                    compat="override",
                    join=join,
                )
                for dimension, other in along.items()
                if dimension in dataset[shared].dims
            ]
        except ValueError as error:
            raise InputError(f"These Datasets cannot be joined along replica: {error}") from None
        dataset = xr.merge(pieces, compat="override", join=join, combine_attrs="override")
    starts = np.cumsum([0, *(part.samples for part in parts)])
    units = np.concatenate([part.units + starts[place] for place, part in enumerate(parts)])
    return Grouped(dataset.compute(), units, first.is_pooled and "block" in dataset.dims)
