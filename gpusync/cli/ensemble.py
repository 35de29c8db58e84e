"""``gpusync ensemble``. Numbers come in as text, so that Python and the shell share one parser."""

from typing import Annotated

from typer import Option

from gpusync import models
from gpusync.cli.options import Backend, Coupling, Leak, ModelName, Quiet, Threads, Window
from gpusync.request import defaults
from gpusync.request.placement import make_placement
from gpusync.request.settings import (
    make_settings,
)


def ensemble(
    replicas: Annotated[str, Option(metavar="R", help="Replicas for each N.")] = str(
        defaults.REPLICAS
    ),
    n: Annotated[
        list[str] | None,
        Option(
            "--n",
            metavar="SIZES",
            help="Numbers of oscillators, such as 2000,8e3,16k. May be repeated.",
            show_default=defaults.SIZES,
        ),
    ] = None,
    p: Annotated[
        list[str] | None,
        Option(
            "--p",
            metavar="GRID",
            help="Snapshots, as merges/N: values and start:stop:step ranges. May be repeated.",
            show_default=defaults.GRID,
        ),
    ] = None,
    seed: Annotated[
        str | None,
        Option(metavar="S", help="0 to 2^63 - 1.", show_default="the store's, or a drawn one"),
    ] = None,
    out: Annotated[str, Option(metavar="STORE", help="Where to write.")] = "ensemble.zarr",
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the gpusync store at --out.")
    ] = False,
    exact_bins: Annotated[str, Option(metavar="B", help="Sizes up to this get a bin each.")] = str(
        defaults.EXACT_BINS
    ),
    model: ModelName = models.DEFAULT,
    method: Annotated[
        str | None,
        Option(metavar="lazy|voltage", help="Two exact methods, one law.", show_default="lazy"),
    ] = None,
    coupling: Coupling = None,
    window: Window = None,
    leak: Leak = None,
    record_voltages: Annotated[
        bool, Option("--record-voltages", help="Store all voltages too (voltage method).")
    ] = False,
    record: Annotated[
        list[str] | None,
        Option(metavar="ARRAYS", help="Some of t,largest,moment,counts.", show_default="all"),
    ] = None,
    pool: Annotated[
        str | None,
        Option(
            metavar="B", help="Store the counts summed over blocks of B replicas, a power of 2."
        ),
    ] = None,
    backend: Backend = "auto",
    threads: Threads = None,
    device: Annotated[
        list[str] | None,
        Option(metavar="GPUS", help="GPU numbers, such as 0,1.", show_default="first that works"),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Simulate replicas into a zarr store, or continue or extend the run it holds."""
    settings = make_settings(
        n=n or defaults.SIZES,
        replicas=replicas,
        p=p or defaults.GRID,
        seed=seed,
        exact_bins=exact_bins,
        model=model,
        method=method,
        coupling=coupling,
        window=window,
        leak=leak,
        record_voltages=record_voltages,
        record=record or None,
        pool=pool,
    )
    placement = make_placement(
        backend=backend, threads=threads, device=device or None, scheduler=scheduler
    )

    from gpusync.cli.closing_table import closing_table
    from gpusync.request.paths import as_path
    from gpusync.running.into_store import fill_store

    path = as_path(out, "--out")
    settings = fill_store(
        path, settings, placement, seed_is_drawn=seed is None, overwrite=overwrite, shown=not quiet
    )
    print(closing_table(path, settings))
