"""Records as a labelled xarray Dataset."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.engines import records
from gpusync.request.settings import Settings


def public_dtype(field: records.Field) -> np.dtype:
    """Signed and wide, so that differences and squares do not wrap round."""
    return np.dtype("float64" if np.dtype(field.dtype).kind == "f" else "int64")


def labelled(
    arrays: Mapping[str, Any], settings: Settings, n: int, replicas: list[range], requested: int
) -> xr.Dataset:
    fields = records.fields(settings, n)
    variables = {
        name: xr.Variable(field.dimensions, arrays[name], {"long_name": field.meaning})
        for name, field in fields.items()
    }
    numbers, origin = _index(replicas), json.dumps(settings.dataset_attributes(n))
    # Attributes do not survive xarray's operations, but a label on each replica does.
    origins = np.broadcast_to(np.array(origin, dtype=object), len(numbers))
    coordinates: dict[str, Any] = {
        "replica": numbers,
        "origin": xr.Variable(("replica",), origins, {"as_in_attrs": origin}, fastpath=True),
        "origin_replica": ("replica", numbers.to_numpy(np.int32)),
        **records.coordinates(settings, n),
    }
    if settings.pool:
        blocks = [fields[records.POOLED].rows_of(part) for part in replicas]
        stops = np.repeat([part.stop for part in replicas], list(map(len, blocks)))
        coordinates["block"] = _index(blocks)
        sizes = np.minimum(settings.pool, stops - coordinates["block"].values * settings.pool)
        coordinates["block_replicas"] = ("block", sizes.astype(np.int64))
    attributes = settings.dataset_attributes(n) | {"replicas_requested": requested}
    return xr.Dataset(variables, coordinates, attributes)


def _index(parts: list[range]) -> pd.Index:
    if len(parts) > 1:
        return pd.Index(np.concatenate([np.arange(part.start, part.stop) for part in parts]))
    return pd.RangeIndex.from_range(parts[0] if parts else range(0))
