"""Records as a labelled xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpusync.engines import records
from gpusync.request.settings import Settings


def labelled(
    arrays: Mapping[str, Any], settings: Settings, n: int, replicas: list[range]
) -> xr.Dataset:
    variables = {
        name: xr.Variable(field.dimensions, arrays[name], {"long_name": field.meaning})
        for name, field in records.fields(settings, n).items()
    }
    if len(replicas) > 1:
        numbers = pd.Index(np.concatenate([np.arange(part.start, part.stop) for part in replicas]))
    else:
        numbers = pd.RangeIndex.from_range(replicas[0] if replicas else range(0))
    coordinates = {"replica": numbers, **records.coordinates(settings, n)}
    attributes = settings.dataset_attributes(n) | {"replicas_requested": settings.replicas}
    return xr.Dataset(variables, coordinates, attributes)
