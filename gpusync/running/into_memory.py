"""Compute the replicas of one N into a Dataset."""

import logging

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import feasibility
from gpusync.running.progress import progress_of, reporting
from gpusync.running.runners import LocalRunner
from gpusync.store.labels import labelled
from gpusync.store.layout import chunk_length

_log = logging.getLogger(__name__)


def in_memory(settings: Settings, placement: Placement, *, shown: bool) -> xr.Dataset:
    (n,) = settings.sizes
    feasibility.check_records(settings)
    pending, chunks = {n: [range(settings.replicas)]}, {n: chunk_length(settings, n)}
    with reporting(shown):
        runner = LocalRunner(settings, placement)
        runner.check_here(pending, chunks, kept=settings.replicas)
        _log.info(f"{settings.describe()}.\nBack end: {runner.description}.")
        arrays = {
            name: np.empty((settings.replicas, *field.shape), field.dtype)
            for name, field in records.fields(settings, n).items()
        }

        def keep(n: int, replicas: range, batch: records.Records) -> None:
            for name, values in batch.items():
                arrays[name][replicas.start : replicas.stop] = values

        with progress_of(settings, pending, shown) as progress:
            runner.run(pending, chunks, keep, progress)
    return labelled(arrays, settings, n, pending[n])
