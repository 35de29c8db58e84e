"""``gpusync ensemble``. Numbers come in as text, so that Python and the shell share one parser."""

from typing import Annotated, Any

from typer import Option

from gpusync import models
from gpusync.cli.options import (
    RECORD,
    WHAT,
    WHERE,
    Backend,
    ModelName,
    Quiet,
    Threads,
    with_model_flags,
)
from gpusync.request import defaults
from gpusync.request.parts import parse_part
from gpusync.request.placement import make_placement
from gpusync.request.settings import (
    make_settings,
)


def _flag(group: str, metavar: str, meaning: str, default: str | bool = True, *names: str) -> Any:
    return Option(
        *names, metavar=metavar, help=meaning, show_default=default, rich_help_panel=group
    )


def _switch(group: str, name: str, meaning: str) -> Any:
    return Option(name, help=meaning, rich_help_panel=group)


_SIZES = "Numbers of oscillators, such as 2000,8e3,16k,2^17."
_GRID = "Snapshots, as merges/N: values and start:stop:step ranges."
_TIMES = "Snapshots at these times, in place of --p."
_POOL = "Store the counts summed over blocks of B replicas, a power of 2."

Text = str | None
Texts = list[str] | None


@with_model_flags
def ensemble(
    *,
    n: Annotated[Texts, _flag(WHAT, "SIZES", _SIZES, defaults.SIZES, "--n")] = None,
    replicas: Annotated[str, _flag(WHAT, "R", "Replicas for each N.")] = str(defaults.REPLICAS),
    seed: Annotated[Text, _flag(WHAT, "S", "0 to 2^63 - 1.", "the store's, or a drawn one")] = None,
    model: ModelName = models.DEFAULT,
    method: Annotated[Text, _flag(WHAT, "lazy|voltage", "Two exact methods.", "lazy")] = None,
    parameters: dict[str, Any],
    out: Annotated[str, _flag(RECORD, "STORE", "Where to write.")] = "ensemble.zarr",
    overwrite: Annotated[bool, _switch(RECORD, "--overwrite", "Replace the run at --out.")] = False,
    p: Annotated[Texts, _flag(RECORD, "GRID", _GRID, defaults.GRID, "--p")] = None,
    t: Annotated[Texts, _flag(RECORD, "GRID", _TIMES, False, "--t")] = None,
    record: Annotated[
        Texts, _flag(RECORD, "ARRAYS", "Some of t,largest,moment,counts.", "all")
    ] = None,
    pool: Annotated[Text, _flag(RECORD, "B", _POOL)] = None,
    exact_bins: Annotated[str, _flag(RECORD, "B", "Sizes up to this get a bin each.")] = str(
        defaults.EXACT_BINS
    ),
    record_voltages: Annotated[
        bool, _switch(RECORD, "--record-voltages", "Store all voltages too, where they exist.")
    ] = False,
    backend: Backend = "auto",
    threads: Threads = None,
    device: Annotated[Texts, _flag(WHERE, "GPUS", "Such as 0,1.", "the first that works")] = None,
    part: Annotated[Text, _flag(WHERE, "K/M", "Only the K-th of M shares. Needs --seed.")] = None,
    scheduler: Annotated[
        Text, _flag(WHERE, "ADDRESS", "Use this Dask scheduler's workers.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Simulate replicas into a zarr store, or continue or extend the run it holds."""
    settings = make_settings(
        n=n or defaults.SIZES,
        replicas=replicas,
        p=p or None,
        t=t or None,
        seed=seed,
        exact_bins=exact_bins,
        model=model,
        method=method,
        record_voltages=record_voltages,
        record=record or None,
        pool=pool,
        **parameters,
    )
    placement = make_placement(
        backend=backend, threads=threads, device=device or None, scheduler=scheduler
    )
    share = parse_part(part, has_seed=seed is not None)

    from gpusync.cli.closing_table import closing_table
    from gpusync.request.paths import as_path
    from gpusync.running.run import fill_store
    from gpusync.store import manifest

    path = as_path(out, "--out")
    settings = fill_store(
        path,
        settings,
        placement,
        part=share,
        seed_is_drawn=seed is None,
        overwrite=overwrite,
        shown=not quiet,
    )
    manifest.warn_of_strays(path)
    print(closing_table(path, settings))
