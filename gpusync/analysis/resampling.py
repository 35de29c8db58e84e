"""The error of any statistic that a user can compute from the replicas."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.analysis.cautions import LEAST_REPLICAS
from gpusync.analysis.replica_groups import Grouped, grouped_by_size, study_of
from gpusync.analysis.statistics import Resampled
from gpusync.analysis.study import Data
from gpusync.errors import InputError


def jackknife(data: Data, statistic: Callable[[Any], Any]) -> xr.Dataset:
    """Compute any statistic of the replicas, with its standard error.

    The statistic is computed once on all the data. It is then computed again with each of up to 64
    groups of replicas left out, for each N in turn. Blocks of pooled counts stay whole. The error
    is right for a smooth function of averages, rough for a median, and wrong for a maximum.

    Parameters
    ----------
    data
        As for ``summarize``. It may also be any Dataset with a dimension ``replica``, or a dict of
        those by N. Its finished replicas are read into memory, so select the arrays that you need
        from a large run.
    statistic
        A function of a Dataset or, if the data have several N, of a dict of Datasets by N. It
        returns a number, an array or a DataArray, whose shape does not depend on the replicas. A
        dict, a pandas object or a Dataset of such results will also do.

    Returns
    -------
    xarray.Dataset
        ``value``, which is the statistic of all the data, and ``error``. Both have the shape and
        the labels of what the function returns. ``attrs["notes"]`` says if a run is unfinished,
        or has too few replicas for its error to be trusted.
    """
    if not callable(statistic):
        raise InputError(
            f"statistic must be a function of the data, not {type(statistic).__name__}."
        )
    study = study_of(data)
    sizes = grouped_by_size(data, study)
    value, found = resampled(sizes, statistic)
    notes = list(study.notes) if study else []
    for n, one in sizes.items():
        if one.samples < LEAST_REPLICAS:
            notes.append(
                f"{'The data have' if n is None else f'N = {n} has'} only {one.samples} "
                f"{'blocks' if one.is_pooled else 'replicas'}, so the error is itself uncertain."
            )
    return xr.Dataset(
        {"value": value, "error": value.copy(data=found.error)}, attrs={"notes": "\n".join(notes)}
    )


def resampled(
    sizes: Mapping[Any, Grouped], statistic: Callable[[Any], Any]
) -> tuple[xr.DataArray, Resampled]:
    """The statistic of all the data with its labels, and its rows for the jackknife."""
    results = (_as_array(statistic(argument)) for argument in _arguments(sizes))
    value = next(results)
    if "replica" in value.dims:
        raise InputError(
            "The function returns a value for each replica. "
            "Reduce over them, as .mean('replica') does."
        )
    rows = [value.values]
    for result in results:
        is_alike = (result.dims, result.shape) == (value.dims, value.shape) and all(
            index.equals(result.get_index(name))
            for name, index in value.indexes.items()
            if name in value.dims
        )
        if not is_alike:
            raise InputError(
                "The shape or the labels of the function's result change when replicas are left "
                "out. Reduce over the replicas, and fix any bins beforehand."
            )
        rows.append(result.values)
    return value, Resampled(np.array(rows), np.concatenate([one.kept for one in sizes.values()]))


def _arguments(sizes: Mapping[Any, Grouped]) -> Iterator[Any]:
    """What the statistic is called on: all the data, and then the data without each group.

    Every call gets copies, so a function that changes its argument spoils no later call.
    """

    def given(changed: dict[Any, xr.Dataset]) -> Any:
        runs = {
            n: changed[n] if n in changed else one.dataset.copy(deep=True)
            for n, one in sizes.items()
        }
        return runs if len(runs) > 1 else runs.popitem()[1]

    yield given({})
    for n, one in sizes.items():
        yield from (given({n: subset}) for subset in one.subsets())


def _as_array(result: Any) -> xr.DataArray:
    """What the statistic has returned, as labelled floats."""
    try:
        if isinstance(result, xr.Dataset):
            array = result.to_dataarray()
        elif isinstance(result, Mapping):
            array = xr.concat(
                map(_as_array, result.values()),
                pd.Index(list(result), name="key"),
                coords="minimal",
                compat="override",
                join="exact",
            )
        else:
            array = xr.DataArray(result)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise InputError(
            "The function must return real numbers, or an array of them, "
            f"and not this {type(result).__name__}."
        )
    return array.astype(np.float64)
