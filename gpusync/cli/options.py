"""Options that several commands share."""

from typing import Annotated

from typer import Argument, Option

Store = Annotated[str, Argument(metavar="STORE", help="A store from gpusync ensemble.")]
Backend = Annotated[str, Option(metavar="auto|cpu|cuda", help="auto takes a GPU if one works.")]
Threads = Annotated[
    str | None, Option(metavar="T", help="CPU threads.", show_default="every CPU allowed")
]
Quiet = Annotated[bool, Option("--quiet", help="Print only results, warnings and errors.")]
