"""``gpusync reproduce``."""

import sys
from typing import Annotated

from typer import Option

from gpusync import defaults
from gpusync.cli.options import Backend, Quiet, Threads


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
    from gpusync.progress import reporting
    from gpusync.reproduce.run import reproduce_paper
    from gpusync.settings import make_settings
    from gpusync.store.claim import as_path

    settings = make_settings(n=n or defaults.SIZES, replicas=replicas, seed=seed)
    with reporting(not quiet):
        report = reproduce_paper(
            as_path(out, "--out"), settings, backend=backend, threads=threads, progress=not quiet
        )
    sys.stdout.write(report)
