"""How a command reads its arguments and lists its flags."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from gpusync.errors import InputError


class Command(TyperCommand):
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

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """In the groups that the flags name, without the time that importing rich takes."""
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                named = getattr(parameter, "rich_help_panel", None)
                groups[named if isinstance(named, str) else usual].append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)
