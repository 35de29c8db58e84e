"""Options that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from gpusync import models

Store = Annotated[str, Argument(metavar="STORE", help="A store from gpusync ensemble.")]
Backend = Annotated[str, Option(metavar="auto|cpu|cuda", help="auto takes a GPU if one works.")]
Threads = Annotated[
    str | None, Option(metavar="T", help="CPU threads.", show_default="every CPU allowed")
]
Quiet = Annotated[bool, Option("--quiet", help="Print only results, warnings and errors.")]


def _parameter(name: str) -> Any:
    declared = models.PARAMETERS[name]
    shown = declared.default if declared.choices else f"{declared.default:g}"
    metavar = declared.metavar or "|".join(declared.choices)
    return Option(metavar=metavar, help=declared.help, show_default=shown)


ModelName = Annotated[str, Option("--model", metavar="NAME", help=f"{', '.join(models.MODELS)}.")]
Coupling = Annotated[str | None, _parameter("coupling")]
Window = Annotated[str | None, _parameter("window")]
Leak = Annotated[str | None, _parameter("leak")]
