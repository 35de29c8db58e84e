"""Compute the replicas of one N into a Dataset."""

import contextlib
import logging
import math
import threading

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import feasibility
from gpusync.running.local import LocalRunner
from gpusync.running.plan import UNCHUNKED
from gpusync.running.progress import progress_of, reporting
from gpusync.store.labels import labelled, public_dtype

_log = logging.getLogger(__name__)


def in_memory(settings: Settings, placement: Placement, *, shown: bool) -> xr.Dataset:
    (n,) = settings.sizes
    replicas, fields = range(settings.replicas), records.fields(settings, n)
    shapes = {name: (len(field.rows_of(replicas)), *field.shape) for name, field in fields.items()}
    kept_bytes = 8 * sum(map(math.prod, shapes.values()))
    feasibility.check_records(settings)
    feasibility.check_kept(settings, kept_bytes)
    pending, chunks = {n: [replicas]}, {n: UNCHUNKED}
    with reporting(shown):
        runner = LocalRunner(settings, placement, pending, chunks, kept_bytes)
        _log.info(f"{settings.describe()}.\nBack end: {runner.description}.")
        arrays = {name: np.zeros(shapes[name], public_dtype(fields[name])) for name in fields}
        adding = threading.Lock() if settings.pool else contextlib.nullcontext()

        def keep(n: int, part: range, batch: records.Records) -> None:
            with adding:
                records.gather(arrays, replicas, batch, part, fields)

        with progress_of(settings, pending, shown) as progress:
            runner.run(keep, progress)
    return labelled(arrays, settings, n, pending[n], settings.replicas)
