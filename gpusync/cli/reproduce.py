"""``gpusync reproduce``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option


def reproduce(
    out: Annotated[
        Path, Option(metavar="DIR", help="Folder for the figures and the report.")
    ] = Path("reproduction"),
    replicas: Annotated[str, Option(metavar="R", help="Replicas for each N.")] = "4096",
    n: Annotated[
        list[str] | None,
        Option("--n", metavar="SIZES", help="Values of N.", show_default="the paper's"),
    ] = None,
    seed: Annotated[
        str | None, Option(metavar="S", help="Seed of every run.", show_default="drawn")
    ] = None,
    backend: Annotated[str, Option(metavar="NAME", help="auto, cpu or cuda.")] = "auto",
    threads: Annotated[
        str | None, Option(metavar="T", help="CPU threads.", show_default="all")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Simulate at the paper's sizes, draw its figures, and test each of its claims."""
    from gpusync.reproduce.run import reproduce_paper
    from gpusync.settings import DEFAULT_SIZES, make_settings

    settings = make_settings(n=n or DEFAULT_SIZES, replicas=replicas, seed=seed)
    report = reproduce_paper(
        out,
        settings,
        say=lambda text: None if quiet else print(text, file=sys.stderr),
        backend=backend,
        threads=threads,
        progress=not quiet,
    )
    sys.stdout.write(report)
