"""``gpusync ensemble``. Numbers come in as text, so that Python and the shell share one parser."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from gpusync import models
from gpusync.cli.options import (
    MODEL_NAMES,
    RECORD,
    WHAT,
    WHERE,
    Backend,
    Quiet,
    Threads,
    with_model_flags,
)
from gpusync.errors import printable
from gpusync.models import arrays
from gpusync.models.identity import in_stored_order
from gpusync.request import defaults
from gpusync.request.parts import parse_part
from gpusync.request.placement import make_placement
from gpusync.request.settings import make_settings, refuse_beside_resume


def _flag(group: str, metavar: str, meaning: str, default: str | bool = True, *names: str) -> Any:
    return Option(
        *names, metavar=metavar, help=meaning, show_default=default, rich_help_panel=group
    )


def _switch(group: str, name: str, meaning: str) -> Any:
    return Option(name, help=meaning, rich_help_panel=group)


def _words(*, by_default: bool = False) -> str:
    words = arrays.words(by_default=by_default)
    return ", ".join(word for word in in_stored_order(words) if word != "merges")  # never optional


_SIZES = "Numbers of oscillators, such as 2000,8e3,16k,2^17."
_GRID = "Snapshots, as merges/N: values and start:stop:step ranges."
_TIMES = "Snapshots at these times, in place of --p."
_OFFSETS = "Snapshots at these offsets in p from each replica's largest jump, in place of --p."
_SEED = "The same seed gives the same results. 0 to 2^63 - 1."
_METHOD = "Both are exact. lazy is fast, and voltage draws every voltage."
_DEVICE = "GPU numbers, such as 0,1."
_PRECISION = "single is for GPUs that are slow in double."
_RECORD = f"Some of {_words()}. With a +, as in +jump,second, they add to the default."
_BINS = "Sizes up to this get a bin each."
_RESUME = "Finish the run at --out, with its own settings, sizes and replicas."
_DRY_RUN = "Only print what is left to compute, where, and its time, memory and size."
_POOL = "Store the counts summed over blocks of B replicas, a power of 2."

Text = str | None
Texts = list[str] | None


@with_model_flags
def ensemble(
    *,
    n: Annotated[Texts, _flag(WHAT, "SIZES", _SIZES, defaults.SIZES, "--n")] = None,
    replicas: Annotated[
        Text, _flag(WHAT, "R", "Replicas for each N.", str(defaults.REPLICAS))
    ] = None,
    seed: Annotated[Text, _flag(WHAT, "S", _SEED, "the store's, or a drawn one")] = None,
    model: Annotated[Text, _flag(WHAT, "NAME", MODEL_NAMES, models.DEFAULT, "--model")] = None,
    method: Annotated[Text, _flag(WHAT, "lazy|voltage", _METHOD, "lazy")] = None,
    parameters: dict[str, Any],
    precision: Annotated[Text, _flag(WHAT, "double|single", _PRECISION, "double")] = None,
    out: Annotated[str, _flag(RECORD, "STORE", "Where to write.")] = "ensemble.zarr",
    resume: Annotated[bool, _switch(RECORD, "--resume", _RESUME)] = False,
    overwrite: Annotated[bool, _switch(RECORD, "--overwrite", "Replace the run at --out.")] = False,
    p: Annotated[Texts, _flag(RECORD, "GRID", _GRID, defaults.GRID, "--p")] = None,
    t: Annotated[Texts, _flag(RECORD, "GRID", _TIMES, False, "--t")] = None,
    from_jump: Annotated[Texts, _flag(RECORD, "GRID", _OFFSETS, False)] = None,
    record: Annotated[Texts, _flag(RECORD, "ARRAYS", _RECORD, _words(by_default=True))] = None,
    pool: Annotated[Text, _flag(RECORD, "B", _POOL)] = None,
    exact_bins: Annotated[Text, _flag(RECORD, "B", _BINS, str(defaults.EXACT_BINS))] = None,
    record_voltages: Annotated[
        bool, _switch(RECORD, "--record-voltages", "Store all voltages too, where they exist.")
    ] = False,
    backend: Backend = "auto",
    threads: Threads = None,
    device: Annotated[Texts, _flag(WHERE, "GPUS", _DEVICE, "the first that works")] = None,
    part: Annotated[Text, _flag(WHERE, "K/M", "Only the K-th of M shares. Needs --seed.")] = None,
    scheduler: Annotated[
        Text, _flag(WHERE, "ADDRESS", "Use this Dask scheduler's workers.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help=_DRY_RUN)] = False,
    quiet: Quiet = False,
) -> None:
    """Simulate replicas into a zarr store, or continue or extend the run it holds."""
    flags: dict[str, Any] = parameters | {
        "seed": seed,
        "model": model,
        "method": method,
        "precision": precision,
        "p": p,
        "t": t,
        "from_jump": from_jump,
        "record": record,
        "pool": pool,
        "exact_bins": exact_bins,
        "record_voltages": record_voltages,
    }
    given = {name: value for name, value in flags.items() if value not in (None, False, [])}
    if resume:
        others = {"part": part is not None, "overwrite": overwrite}
        refuse_beside_resume([*given, *(name for name in others if others[name])])
    else:
        count = defaults.REPLICAS if replicas is None else replicas
        settings = make_settings(n=n or defaults.SIZES, replicas=count, **given)
    placement = make_placement(
        backend=backend, threads=threads, device=device or None, scheduler=scheduler
    )
    share = parse_part(part, has_seed=seed is not None)

    from gpusync.cli.closing_table import closing_table
    from gpusync.request.paths import as_path
    from gpusync.running.dry_run import report
    from gpusync.running.order import order_to_fill, order_to_resume
    from gpusync.running.run import carry_out

    path, is_drawn = as_path(out, "--out"), seed is None
    if resume:
        make_order = partial(order_to_resume, path, sizes=n or None, replicas=replicas)
    else:
        make_order = partial(
            order_to_fill, path, settings, part=share, seed_is_drawn=is_drawn, overwrite=overwrite
        )
    if dry_run:
        print(printable("\n".join(report(make_order(), placement, seed_is_drawn=is_drawn))))
    else:
        print(closing_table(path, carry_out(make_order, placement, shown=not quiet)))
