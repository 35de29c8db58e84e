"""Records as a labelled xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.engines import records
from gpusync.models import origin
from gpusync.request.settings import Settings


def public_dtype(field: records.Field) -> np.dtype:
    """The type in which users get an array: signed and wide, so that arithmetic cannot wrap."""
    return np.dtype("float64" if np.dtype(field.dtype).kind == "f" else "int64")


def labelled(
    arrays: Mapping[str, Any], settings: Settings, n: int, replicas: list[range], requested: int
) -> xr.Dataset:
    """Give the arrays of some replicas their dimensions, coordinates and attributes."""
    fields = records.fields(settings, n)
    variables: dict[str, Any] = {
        name: xr.Variable(field.dimensions, arrays[name], {"long_name": field.meaning})
        for name, field in fields.items()
    }
    numbers = _index(replicas)
    variables |= _origins(settings, n, numbers)
    coordinates: dict[str, Any] = {"replica": numbers, **records.coordinates(settings, n)}
    if settings.pool:
        blocks = [fields[records.POOLED].rows_of(part) for part in replicas]
        stops = np.repeat([part.stop for part in replicas], list(map(len, blocks)))
        coordinates["block"] = _index(blocks)
        sizes = np.minimum(settings.pool, stops - coordinates["block"].values * settings.pool)
        coordinates["block_replicas"] = ("block", sizes.astype(np.int64))
    attributes = settings.dataset_attributes(n) | {"replicas_requested": requested}
    return xr.Dataset(variables, coordinates, attributes)


def _origins(settings: Settings, n: int, numbers: pd.Index) -> dict[str, xr.Variable]:
    """The variables that name each replica's run. Unlike the attributes, they survive a join.

    They are no coordinates, which would ride on every array and clash between runs. They are
    numbers, and have the snapshots' dimension, so that what can be done to `t` can be done to them.
    """

    def variable(values: np.ndarray, step: int, **attributes: str) -> xr.Variable:
        # Repeating takes no memory. The view can be written to, as `dataset *= 2` will do.
        shape = len(numbers), len(settings.grid)
        repeated = np.lib.stride_tricks.as_strided(values, shape, (step, 0))
        return xr.Variable(("replica", settings.axis.dimension), repeated, attributes)

    run = settings.dataset_attributes(n)
    code, indices = np.array([origin.remember(run)], np.float64), np.array(numbers, np.int32)
    return {
        "origin": variable(code, 0, long_name="the replica's run", **origin.description_of(run)),
        "origin_replica": variable(indices, indices.itemsize, long_name="its index in that run"),
    }


def _index(parts: list[range]) -> pd.Index:
    if len(parts) > 1:
        return pd.Index(np.concatenate([np.arange(part.start, part.stop) for part in parts]))
    return pd.RangeIndex.from_range(parts[0] if parts else range(0))
