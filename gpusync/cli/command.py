"""How a command reads its arguments and lists its flags."""

import re
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from gpusync.errors import InputError


class Command(TyperCommand):
    """A command that explains a stray argument, and prints its help without rich."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given, ctx.allow_extra_args = list(args), True
        rest = super().parse_args(ctx, args)
        if not ctx.args:
            return rest
        stray, mend = ctx.args[0], "See --help."
        lists = [flag for option in self.params if option.multiple for flag in option.opts]
        for place in range(2, len(given)):
            if given[place] == stray and given[place - 2] in lists:
                values = ",".join(value.strip(",") for value in given[place - 1 : place + 1])
                mend = f"Separate values by commas with no space: {given[place - 2]} {values}"
        raise InputError(f"{stray!r} belongs to no flag. {mend}")

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if _is_argument(each))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the flags in their groups, as typer would do only after a slow import of rich."""
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if _is_argument(parameter):
                groups["Arguments"].append((parameter.metavar, _meaning(parameter)))
            else:
                named = getattr(parameter, "rich_help_panel", None)
                title = named if isinstance(named, str) else "Options"
                groups[title].append((record[0], _meaning(parameter)))
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _meaning(parameter: Any) -> str:
    """A flag's help and default. typer would put a described default in two pairs of brackets."""
    described = isinstance(parameter.show_default, str)
    default = parameter.show_default if described else parameter.default
    if parameter.required:
        note = "[required]"
    elif parameter.show_default and default is not None and default is not False:
        note = f"[default: {default}]"
    else:
        note = ""
    return f"{parameter.help or ''}  {note}".strip()


def first_sentence(docstring: str | None) -> str:
    """A command's summary for the list of commands, which typer would cut to one line."""
    return re.split(r"(?<=\.) ", " ".join((docstring or "").split()))[0]
