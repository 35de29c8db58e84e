"""The command ``gpusync reproduce``, which tests the paper's claims."""

import sys
from functools import partial
from typing import Annotated, Any

from typer import Option

import gpusync
from gpusync.cli.options import Backend, Quiet, Threads
from gpusync.request import defaults


def reproduce(
    out: Annotated[
        str, Option(metavar="DIR", help="Folder for the figures and the report.")
    ] = "reproduction",
    replicas: Annotated[str, Option(metavar="R", help="Replicas for each N.")] = str(
        defaults.REPLICAS
    ),
    n: Annotated[
        list[str] | None,
        Option("--n", metavar="SIZES", help="Values of N.", show_default=defaults.SIZES),
    ] = None,
    seed: Annotated[
        str | None, Option(metavar="S", help="Seed of every run.", show_default="drawn")
    ] = None,
    backend: Backend = "auto",
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Simulate at the paper's sizes, draw its figures, and test each of its claims."""
    from gpusync.reproduce.pipeline import reproduce_paper
    from gpusync.request.paths import as_path
    from gpusync.request.settings import make_settings
    from gpusync.running.progress import reporting

    settings = make_settings(n=n or defaults.SIZES, replicas=replicas, seed=seed)
    where: dict[str, Any] = {"backend": backend, "threads": threads, "progress": not quiet}
    simulate = partial(gpusync.simulate, seed=settings.seed, **where)
    history = partial(gpusync.history, seed=settings.seed)
    command = (
        f"gpusync reproduce {' '.join(f'--n {size}' for size in settings.sizes)} "
        f"--replicas {settings.replicas} --seed {settings.seed}"
    )
    with reporting(not quiet):
        report = reproduce_paper(
            as_path(out, "--out"), settings.sizes, settings.replicas, simulate, history, command
        )
    sys.stdout.write(report)
