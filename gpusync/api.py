"""The Python entry points. Like the command line, they only build settings and pass them on."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from gpusync import models
from gpusync.request import defaults
from gpusync.request.parsing import parse_integer
from gpusync.request.parts import parse_part
from gpusync.request.paths import as_path
from gpusync.request.placement import make_placement
from gpusync.request.settings import (
    MAX_COUNT,
    make_settings,
)
from gpusync.running.progress import reporting
from gpusync.running.run import fill_store, in_memory
from gpusync.store.merging import merge
from gpusync.store.reader import Ensemble


def simulate(
    n: int,
    *,
    replicas: int,
    p: ArrayLike | str | None = None,
    t: ArrayLike | str | None = None,
    seed: int | None = None,
    exact_bins: int = defaults.EXACT_BINS,
    model: str = models.DEFAULT,
    method: str | None = None,
    coupling: float | None = None,
    window: str | None = None,
    leak: float | None = None,
    record_voltages: bool = False,
    record: Sequence[str] | str | None = None,
    pool: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: ArrayLike | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate replicas of one N and return them in memory.

    The arguments mean what the flags of ``gpusync ensemble`` mean. The seed, drawn if none is
    given, is in the result's ``attrs``.
    """
    n = parse_integer(n, "--n", 2, MAX_COUNT)
    settings = make_settings(
        n=n,
        replicas=replicas,
        p=p,
        t=t,
        seed=seed,
        exact_bins=exact_bins,
        model=model,
        method=method,
        coupling=coupling,
        window=window,
        leak=leak,
        record_voltages=record_voltages,
        record=record,
        pool=pool,
    )
    placement = make_placement(backend=backend, threads=threads, device=device)
    return in_memory(settings, placement, shown=progress)


def run_ensemble(
    out: str | os.PathLike[str],
    *,
    n: ArrayLike | str = defaults.SIZES,
    replicas: int = defaults.REPLICAS,
    p: ArrayLike | str | None = None,
    t: ArrayLike | str | None = None,
    seed: int | None = None,
    exact_bins: int = defaults.EXACT_BINS,
    model: str = models.DEFAULT,
    method: str | None = None,
    coupling: float | None = None,
    window: str | None = None,
    leak: float | None = None,
    record_voltages: bool = False,
    record: Sequence[str] | str | None = None,
    pool: int | None = None,
    part: str | tuple[int, int] | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    device: ArrayLike | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool = True,
) -> Ensemble:
    """Stream an ensemble into the store ``out``, continuing or extending the run it holds.

    The arguments mean what the flags of ``gpusync ensemble`` mean. ``client`` is a
    ``dask.distributed.Client`` to run the batches on.
    """
    settings = make_settings(
        n=n,
        replicas=replicas,
        p=p,
        t=t,
        seed=seed,
        exact_bins=exact_bins,
        model=model,
        method=method,
        coupling=coupling,
        window=window,
        leak=leak,
        record_voltages=record_voltages,
        record=record,
        pool=pool,
    )
    placement = make_placement(
        backend=backend, threads=threads, device=device, scheduler=scheduler, client=client
    )
    path = as_path(out, "--out")
    fill_store(
        path,
        settings,
        placement,
        part=parse_part(part, has_seed=seed is not None),
        seed_is_drawn=seed is None,
        overwrite=overwrite,
        shown=progress,
    )
    return Ensemble(path)


def merge_ensembles(
    stores: Iterable[str | os.PathLike[str] | Ensemble],
    out: str | os.PathLike[str],
    *,
    progress: bool = True,
) -> Ensemble:
    """Join stores of the same settings and seed, such as the parts of a run, into ``out``.

    What ``out`` already holds of that run is kept. A missing or unfinished part gets a warning.
    """
    is_one = isinstance(stores, str | Ensemble) or not isinstance(stores, Iterable)
    given: Iterable[Any] = [stores] if is_one else stores
    paths = [one.path if isinstance(one, Ensemble) else as_path(one, "A store") for one in given]
    with reporting(progress):
        merge(paths, path := as_path(out, "--out"))
    return Ensemble(path)


def open_ensemble(path: str | os.PathLike[str]) -> Ensemble:
    """Open a store for reading, also while a run is writing to it."""
    return Ensemble(as_path(path, "The store"))
