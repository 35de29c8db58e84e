"""Which runs a Dataset's replicas come from, as its attributes and its variable `origin` tell."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.analysis.stated import comparable_names
from gpusync.errors import InputError
from gpusync.models import identity, origin
from gpusync.models.description import Model
from gpusync.models.origin import Attributes

WHAT_TO_PASS = "Pass a result of gpusync.simulate or gpusync.open_ensemble"


class Stream(NamedTuple):
    """The random numbers of one run."""

    number: int  # as the run's origin gives it
    seed: int | None  # None if the Dataset holds only a digest of it


class Lineage(NamedTuple):
    """The runs in one Dataset. They share their N, model and parameters."""

    settings: dict[Any, Any]
    streams: list[Stream]  # empty if the Dataset has no origin that can be read
    # For each replica in use, its run's place in `streams` and its index in that run. Both are None
    # unless they are known for every replica: a row's place in the Dataset never stands in.
    runs: np.ndarray | None
    indices: np.ndarray | None

    @property
    def seeds(self) -> set[int]:
        """The seeds that the Dataset itself tells, whatever else this process has opened."""
        if not self.streams:
            return {int(self.settings["seed"])} if "seed" in self.settings else set()
        return {stream.seed for stream in self.streams if stream.seed is not None}


def lineage_of(dataset: xr.Dataset, used: np.ndarray) -> Lineage:
    """Trace the rows in use to their runs, and refuse a Dataset that mixes unlike runs."""
    origins, indices = _origins(dataset, used)
    runs, distinct = pd.factorize(origins)
    numbers: list[int] = distinct.tolist()
    described = _described_run(dataset) if numbers else None
    if described and "numbering" not in dataset["origin"].attrs:
        former, current = origin.former_origin_of(described), origin.origin_of(described)
        numbers = [current if number == former else number for number in numbers]
    settings = _settings(dict(dataset.attrs), numbers, described)

    told = {}  # the seeds that the Dataset spells out, by their stream
    for run in (dataset.attrs, described or {}):
        if numbers and "seed" in run:
            told[origin.stream_of(run)] = int(run["seed"])
    methods = Model.named(settings["model"]).method_names()
    streams = [
        Stream(stream, told.get(stream, origin.seed_of(stream, methods)))
        for stream in map(origin.stream_in, numbers)
    ]
    return Lineage(settings, streams, None if indices is None else runs, indices)


def require_same_law(
    there: dict[str, Any], here: dict[str, Any], runs: str, by: str | None = None
) -> None:
    """Refuse two laws that differ by more than rounding, other than in the parameter `by`.

    `runs` tells the user which run is there and which is here.
    """
    there = {name: value for name, value in there.items() if name != by}
    here = {
        name: there[name] if is_same_value(value, there.get(name)) else value
        for name, value in here.items()
        if name != by
    }
    phrases = identity.differences(there, here)
    if not phrases:
        return
    differing = [name for name in there if there[name] != here.get(name)]
    name = "model" if "model" in differing else differing[0] if len(differing) == 1 else None
    mend = "Analyse each alone"
    if not by and name in comparable_names():
        mend += f", or compare them with --by {name} (in Python, a list and by={name!r})"
    raise InputError(f"{runs} differ in model or parameters: {'; '.join(phrases)}. {mend}.")


def is_same_value(first: Any, second: Any) -> bool:
    """Whether two values of a setting are equal, or are numbers that differ only by rounding."""
    if isinstance(first, float) and isinstance(second, float):
        return identity.is_close(first, second)
    return bool(first == second)


def extremes(array: xr.DataArray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each replica in use, leaving out NaN."""
    values = array.transpose("replica", ...).values
    values = values.reshape(used.size, values.size // max(1, used.size))
    if values.size == 0:
        values = np.full((used.size, 1), np.nan)
    values = values[:, :1] if values.strides[1] == 0 else values
    return np.fmin.reduce(values, axis=1)[used], np.fmax.reduce(values, axis=1)[used]


def _origins(dataset: xr.Dataset, used: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The origins that can be read, and each replica's index in its run if all of them can."""
    if "origin" not in dataset.variables or "replica" not in dataset["origin"].dims:
        return np.empty(0, np.int64), None
    stated = dataset["origin"]
    if stated.dtype.kind in "OUT":  # in an early release, an origin was the settings as JSON
        index, texts = pd.factorize(stated.values.ravel())
        known = [*(origin.remember(json.loads(text)) for text in texts), np.nan]
        stated = stated.copy(data=np.array(known)[index].reshape(stated.shape))
    low, high = extremes(stated, used)
    is_intact = (low >= origin.LOWEST) & (high < origin.BEYOND) & (stated.dtype.itemsize == 8)
    if not np.array_equal(low[is_intact], high[is_intact]):  # runs that were joined along p
        return np.concatenate([low[is_intact], high[is_intact]]).astype(np.int64), None
    origins = low[is_intact].astype(np.int64)
    if not is_intact.all() or "origin_replica" not in dataset.variables:
        return origins, None
    low, high = extremes(dataset["origin_replica"], used)
    if not (np.array_equal(low, high) and np.array_equal(low, np.rint(low))):
        return origins[:0], None  # the Dataset went through some arithmetic
    return origins, low.astype(np.int64)


def _described_run(dataset: xr.Dataset) -> Attributes | None:
    """The run that the attributes of `origin` describe. After a join, that is the first."""
    attributes = dataset["origin"].attrs
    text = attributes.get("settings", attributes.get("as_in_attrs"))
    return json.loads(text) if text else None


def _settings(
    attributes: dict[Any, Any], origins: list[int], described: Attributes | None
) -> dict[Any, Any]:
    """The settings of the runs with those origins, in a Dataset with those attributes."""
    first = origin.remember(described) if described else None
    recalled = (described if number == first else origin.recall(number) for number in origins)
    runs = [run for run in recalled if run]
    for run in runs[1:]:
        which = "Two runs in this Dataset, one there and one here,"
        require_same_law(origin.law_of(runs[0]), origin.law_of(run), which)
    laws = set(map(origin.law_in, origins))
    if runs:
        # These laws may differ, but only by rounding.
        laws -= {origin.law_in(origin.origin_of(run)) for run in runs if run["n"] == runs[0]["n"]}
    if len(laws) > (0 if runs else 1):
        raise InputError(
            "The runs in this Dataset differ in N, model or parameters. Pass them as a list."
        )
    settings = attributes
    if runs:
        # After a join, the attributes may be those of a run that is no longer in there.
        settings = dict(runs[0]) | (attributes if first in origins else {})
    if missing := [name for name in ("n", "model") if name not in settings]:
        raise InputError(f"The Dataset has no attribute {' or '.join(missing)}. {WHAT_TO_PASS}.")
    if laws and laws != {origin.law_in(origin.origin_of(settings))}:
        raise InputError(
            "This Dataset's attributes are those of another run, as after a join. Set its "
            "own N, model and parameters with .assign_attrs."
        )
    return settings
