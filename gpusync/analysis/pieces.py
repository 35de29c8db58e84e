"""One Dataset, checked: which run its replicas come from, and which of its rows to use."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync import models
from gpusync.errors import GpusyncWarning, InputError

POOLED = "pooled_counts"
INNER_AXES = {"t": (), "merges": (), "largest": (), "moment": ("k",), "counts": ("bin",)}

_SOURCE = "Pass a result of gpusync.simulate or gpusync.open_ensemble"
_MAY_DIFFER = {"seed", "method", "exact_bins", "pool"}  # none changes the law of a replica

Stream = tuple[Any, Any]  # a seed and a method: replicas with another are independent


@dataclass
class Rows:
    """The rows of a Dataset along `replica` or `block`."""

    streams: list[Stream]
    stream: np.ndarray  # which of those each row is from
    number: np.ndarray | None  # its replica or block there, if that is known
    used: np.ndarray
    replicas: np.ndarray | None = None  # in each block


class Piece:
    def __init__(self, dataset: xr.Dataset) -> None:
        if not isinstance(dataset, xr.Dataset):
            name = type(dataset).__name__
            raise InputError(f"Expected an xarray Dataset, not {name}. {_SOURCE}.")
        self.dataset, self.axis = dataset, "time" if "time" in dataset.variables else "p"
        _require_dimension(dataset, "replica")
        origin, origins = _origins(dataset)
        self.settings = _settings(dataset, origins)
        self.n, self.model = int(self.settings["n"]), models.from_attributes(self.settings)
        self.arrays = self._checked_arrays()
        count = dataset.sizes["replica"]
        self.rows = Rows(
            [(one.get("seed"), one.get("method")) for one in origins or [self.settings]],
            origin,
            self._numbers(bool(origins)),
            dataset["done"].values.astype(bool) if "done" in dataset else np.ones(count, bool),
        )
        self.requested = max(count, int(dataset.attrs.get("replicas_requested", 0)))
        self.blocks = self._blocks() if POOLED in dataset else None
        if self.blocks is not None:
            self.arrays.add("counts")

    def _numbers(self, has_origins: bool) -> np.ndarray | None:
        if has_origins and "origin_replica" in self.dataset.variables:
            return self.dataset["origin_replica"].values
        is_whole_group = "done" in self.dataset and "seed" in self.settings  # as xarray opens one
        return np.arange(self.dataset.sizes["replica"]) if is_whole_group else None

    def _checked_arrays(self) -> set[str]:
        dataset, axis = self.dataset, self.axis
        arrays = {name for name in INNER_AXES if name in dataset.data_vars} - (
            {"merges"} if axis == "p" else set()
        )
        inner = {name: INNER_AXES[name] for name in arrays}
        if POOLED in dataset:
            inner[POOLED] = ("bin",)
        if not inner:
            raise InputError(f"The Dataset has none of t, largest, moment and counts. {_SOURCE}.")
        axes = {one for its_axes in inner.values() for one in its_axes}
        labels = [axis, "merges", *["k"] * ("k" in axes), *["s_min", "s_max"] * ("bin" in axes)]
        if missing := [name for name in labels if name not in dataset.variables]:
            raise InputError(f"The Dataset has no {', '.join(missing)}. {_SOURCE}.")
        for dimension in axis, *sorted(axes):
            _require_dimension(dataset, dimension)
            if dataset.sizes[dimension] == 0:
                raise InputError(
                    f"The Dataset's {dimension} dimension is empty. Select more of it."
                )
        for name in set(labels) - arrays:
            if dataset[name].ndim > 1 or dataset[name].isnull().any():
                raise InputError(
                    f"These replicas differ in {name}, so they come from runs with another grid or "
                    "other bins. Select what the runs share before you join them."
                )
        for name, its_axes in inner.items():
            if name != POOLED and set(dataset[name].dims) != {"replica", axis, *its_axes}:
                raise InputError(
                    f"{name} has the dimensions {', '.join(map(str, dataset[name].dims))}. "
                    "Join runs along replica, or pass them as a list."
                )
        return arrays

    def _blocks(self) -> Rows | None:
        """None unless the sums are over exactly the replicas that the Dataset holds."""
        dataset, rows, pool = self.dataset, self.rows, self.settings.get("pool")
        is_plain = set(dataset[POOLED].dims) == {"block", self.axis, "bin"}
        if is_plain and pool and rows.number is not None and len(rows.streams) == 1:
            blocks, sizes = np.unique(rows.number[rows.used] // pool, return_counts=True)
            if "done" in dataset:  # where sums may be ahead of the flags: only whole blocks count
                number = np.arange(dataset.sizes["block"])
                full = np.minimum(pool, rows.used.size - pool * number)
                used = np.isin(
                    number, blocks[sizes == np.minimum(pool, rows.used.size - pool * blocks)]
                )
                return Rows(rows.streams, 0 * number, number, used, full) if used.any() else None
            stated = [np.asarray(dataset.get(name)) for name in ("block", "block_replicas")]
            matches = all(map(np.array_equal, stated, (blocks, sizes)))
            if matches and (np.diff(np.sort(rows.number)) > 0).all():
                return Rows(rows.streams, 0 * blocks, blocks, sizes > 0, sizes)
        warnings.warn(
            f"The pooled counts of N = {self.n} are not those of the replicas in this Dataset, and "
            "are left out. Select whole blocks, and pool runs by passing a list of them.",
            GpusyncWarning,
            stacklevel=2,
        )
        return None


def _require_dimension(dataset: xr.Dataset, dimension: str) -> None:
    if dimension not in dataset.dims:
        raise InputError(
            f"The Dataset has lost its {dimension} dimension. Select with a list, "
            f"as in .isel({dimension}=[0]), to keep it."
        )


def _origins(dataset: xr.Dataset) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """The settings of each run that is in there, and for each replica which one is its."""
    first = np.broadcast_to(np.int8(0), dataset.sizes["replica"])
    if "origin" not in dataset.variables or not first.size:
        return first, []
    if dataset["origin"].dims != ("replica",):
        raise InputError(
            "This Dataset holds runs side by side. Select one, or pass them as a list."
        )
    labels = dataset["origin"].values
    index, texts = (first, labels[:1]) if labels.strides == (0,) else pd.factorize(labels)
    if (index < 0).any():
        raise InputError("Some of these replicas are only padding from a join. Drop them.")
    return index, [json.loads(text) for text in texts]


def _settings(dataset: xr.Dataset, origins: list[dict[str, Any]]) -> dict[Any, Any]:
    for other in origins[1:]:
        require_same_law(origins[0], other)
    settings = dataset.attrs
    if origins:
        # After a join, the attributes may be those of a run that is no longer in there.
        are_own = json.loads(dataset["origin"].attrs.get("as_in_attrs", "null")) in origins
        settings = origins[0] | (settings if are_own else {})
    if missing := [name for name in ("n", "model") if name not in settings]:
        raise InputError(f"The Dataset has no attribute {' or '.join(missing)}. {_SOURCE}.")
    return settings


def require_same_law(first: dict[str, Any], second: dict[str, Any]) -> None:
    names = ["model"] if first["model"] != second["model"] else first.keys() - _MAY_DIFFER
    if other := [name for name in sorted(names) if first[name] != second.get(name)]:
        named = "; ".join(f"{name} {first[name]} and {second.get(name)}" for name in other)
        raise InputError(f"These runs differ in model or parameters ({named}). Analyse each alone.")
