"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from gpusync import models
from gpusync.models.description import Parameter

# The headings under which --help lists the flags.
WHAT, RECORD, WHERE = "What to simulate", "What to record", "Where to run"

Store = Annotated[str, Argument(metavar="STORE", help="A store from gpusync ensemble.")]
Stores = Annotated[list[str], Argument(metavar="STORE...", help="Stores from gpusync ensemble.")]
Backend = Annotated[
    str,
    Option(
        metavar="auto|cpu|cuda",
        help="auto takes a GPU that works, unless the CPU is clearly faster.",
        rich_help_panel=WHERE,
    ),
]
Threads = Annotated[
    str | None,
    Option(
        metavar="T", help="CPU threads.", show_default="every CPU allowed", rich_help_panel=WHERE
    ),
]
Quiet = Annotated[bool, Option("--quiet", help="Print only results, warnings and errors.")]


def _parameter(name: str) -> Any:
    """The flag for a parameter. Where models declare it differently, its help names each."""
    owners: dict[Parameter, list[str]] = {}
    for model in models.MODELS.values():
        if declared := model.parameters().get(name):
            owners.setdefault(declared, []).append(model.name)
    helps, defaults = [], []
    for declared, names in owners.items():
        whose = f"{', '.join(names)}: " if len(owners) > 1 else ""
        helps.append(whose + declared.help)
        defaults.append(whose + format(declared.default, "" if declared.choices else "g"))
    metavars = dict.fromkeys(one.metavar or "|".join(one.choices) for one in owners)
    return Option(
        metavar="|".join(metavars),
        help=" ".join(helps),
        show_default="; ".join(defaults),
        rich_help_panel=WHAT,
    )


MODEL_NAMES = f"One of {', '.join(models.MODELS)}."
ModelName = Annotated[
    str, Option("--model", metavar="NAME", help=MODEL_NAMES, rich_help_panel=WHAT)
]


def with_model_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's argument `parameters` into a flag for each parameter of the models."""
    own, arguments = inspect.signature(command), []
    for argument in own.parameters.values():
        if argument.name != "parameters":
            arguments.append(argument)
            continue
        for name in models.parameter_names():
            flag: Any = Annotated[str | None, _parameter(name)]
            arguments.append(argument.replace(name=name, annotation=flag, default=None))

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        command(parameters={name: given.pop(name) for name in models.parameter_names()}, **given)

    with_flags.__signature__ = own.replace(parameters=arguments)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {argument.name: argument.annotation for argument in arguments}
    return with_flags
