"""The replicas of one N, read a block at a time."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gpusync import models
from gpusync.analysis.jackknife import GroupSums, Resampled
from gpusync.analysis.running_moments import Array, RunningMoments
from gpusync.errors import InputError

_DIMENSIONS = {
    "t": ("replica", "p"),
    "largest": ("replica", "p"),
    "moment": ("replica", "p", "k"),
    "counts": ("replica", "p", "bin"),
}
_READ_VALUES = 2**22
_BLOCK_VALUES = 2**17  # as float64, these fit in the processor's cache


class Run:
    def __init__(self, dataset: xr.Dataset) -> None:
        _check(dataset)
        attrs = dataset.attrs
        self.dataset = dataset
        self.n = int(attrs["n"])
        self.model = models.from_attributes(attrs)
        rows = dataset.sizes["replica"]
        self._done = dataset["done"].values if "done" in dataset else np.ones(rows, dtype=bool)
        self.replicas = int(self._done.sum())
        self.requested = max(rows, int(attrs.get("replicas_requested", 0)))
        self.p = dataset["p"].values
        self.merges = dataset["merges"].values.astype(np.int64)
        self.exact_p = self.merges / self.n
        self.s_min = dataset["s_min"].values.astype(np.int64)
        self.s_max = dataset["s_max"].values.astype(np.int64)
        self.s_mid = np.sqrt(self.s_min * self.s_max.astype(np.float64))
        self.widths = self.s_max - self.s_min + 1
        self._moments: dict[str, RunningMoments] = {}
        self._means: dict[str, Resampled] = {}

    @property
    def distinct(self) -> np.ndarray:
        """Leaves out a snapshot that repeats another, as close values of p do at small N."""
        first = np.unique(self.merges, return_index=True)[1]
        return np.isin(np.arange(self.merges.size), first)

    def blocks(self, name: str) -> Iterator[Array]:
        """The finished replicas of a variable. Reads whole chunks, so none is decoded twice."""
        variable = self.dataset[name].variable
        order = [variable.dims.index(dimension) for dimension in _DIMENSIONS[name]]
        width = max(1, variable.size // variable.sizes["replica"])
        chunk = variable.encoding.get("preferred_chunks", {}).get("replica", 1)
        read = chunk * max(1, _READ_VALUES // (chunk * width))
        step = math.ceil(_BLOCK_VALUES / width)
        for start in range(0, self._done.size, read):
            done = self._done[start : start + read]
            if done.any():
                values = variable.isel(replica=slice(start, start + read)).values.transpose(order)
                values = values if done.all() else values[done]
                for first in range(0, len(values), step):
                    yield values[first : first + step].astype(np.float64)

    def moments(self, name: str) -> RunningMoments:
        if name not in self._moments:
            moments = RunningMoments()
            for block in self.blocks(name):
                moments.add(block)
            self._moments[name] = moments
        return self._moments[name]

    def resampled_mean(self, name: str) -> Resampled:
        if name not in self._means:
            sums = GroupSums(tuple(self.dataset.sizes[axis] for axis in _DIMENSIONS[name][1:]))
            for block in self.blocks(name):
                sums.add(block)
            self._means[name] = sums.mean()
        return self._means[name]

    def time_std(self) -> Resampled:
        """σ_t, with the mean estimated afresh in each resample."""
        centre = self.moments("t").mean
        sums = GroupSums((2, centre.size))
        for block in self.blocks("t"):
            sums.add(np.stack([block - centre, (block - centre) ** 2], axis=1))
        means = sums.mean()
        count = self.replicas * np.concatenate([[1.0], means.kept])[:, None]
        return means.apply(
            lambda rows: np.sqrt(np.maximum(rows[:, 1] - rows[:, 0] ** 2, 0) * count / (count - 1))
        )


def _check(dataset: xr.Dataset) -> None:
    source = "Pass a result of gpusync.simulate or gpusync.open_ensemble"
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"Expected an xarray Dataset, not {type(dataset).__name__}. {source}.")
    needed = ["counts", "largest", "moment", "p", "k", "merges", "s_min", "s_max"]
    if "model" in dataset.attrs and models.from_attributes(dataset.attrs).has_clock:
        needed.append("t")
    missing = [name for name in needed if name not in dataset.variables]
    missing += [f"attribute {name}" for name in ("n", "model") if name not in dataset.attrs]
    if missing:
        raise InputError(f"The Dataset has no {', '.join(missing)}. {source}.")
    for dimension in ("replica", "p", "k", "bin"):
        if dimension not in dataset.dims:
            raise InputError(
                f"The Dataset has lost its {dimension} dimension. Select with a list, "
                f"as in .isel({dimension}=[0]), to keep it."
            )
        if dimension != "replica" and dataset.sizes[dimension] == 0:
            raise InputError(f"The Dataset's {dimension} dimension is empty. Select more of it.")
