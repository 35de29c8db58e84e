"""Options that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from gpusync import models

WHAT, RECORD, WHERE = "What to simulate", "What to record", "Where to run"

Store = Annotated[str, Argument(metavar="STORE", help="A store from gpusync ensemble.")]
Stores = Annotated[list[str], Argument(metavar="STORE...", help="Stores from gpusync ensemble.")]
Backend = Annotated[
    str, Option(metavar="auto|cpu|cuda", help="auto takes the faster.", rich_help_panel=WHERE)
]
Threads = Annotated[
    str | None,
    Option(
        metavar="T", help="CPU threads.", show_default="every CPU allowed", rich_help_panel=WHERE
    ),
]
Quiet = Annotated[bool, Option("--quiet", help="Print only results, warnings and errors.")]


def _parameter(name: str) -> Any:
    declared = models.PARAMETERS[name]
    shown = declared.default if declared.choices else f"{declared.default:g}"
    metavar = declared.metavar or "|".join(declared.choices)
    return Option(metavar=metavar, help=declared.help, show_default=shown, rich_help_panel=WHAT)


ModelName = Annotated[
    str,
    Option("--model", metavar="NAME", help=f"{', '.join(models.MODELS)}.", rich_help_panel=WHAT),
]
Coupling = Annotated[str | None, _parameter("coupling")]
Window = Annotated[str | None, _parameter("window")]
Leak = Annotated[str | None, _parameter("leak")]
