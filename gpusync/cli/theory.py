"""The command ``gpusync theory``, which prints the theory as CSV."""

from itertools import chain
from typing import Annotated, Any

from typer import Option

from gpusync import models
from gpusync.cli import terminal
from gpusync.cli.options import ModelName, Quiet, with_model_flags
from gpusync.request import defaults

_MOST_SIZES = 10**7


@with_model_flags
def theory(
    *,
    p: Annotated[
        list[str] | None,
        Option(
            metavar="GRID",
            help="Values of p and start:stop:step ranges.",
            show_default=defaults.GRID,
        ),
    ] = None,
    t: Annotated[
        list[str] | None,
        Option("--t", metavar="GRID", help="Times, in place of --p, for a model with a clock."),
    ] = None,
    max_size: Annotated[
        str | None, Option(metavar="S", help="Largest cluster size.", show_default="32")
    ] = None,
    table: Annotated[
        str,
        Option(
            metavar="NAME",
            help="sizes (p,s,c_s), curves (time, m and moments), scaling (s_xi) or exponents.",
        ),
    ] = "sizes",
    max_order: Annotated[
        str | None, Option(metavar="K", help="Highest moment in the curves.", show_default="4")
    ] = None,
    n: Annotated[
        str | None,
        Option(
            "--n",
            metavar="N",
            help="Adds the spread of t or c to the curves, or makes the sizes exact at N.",
        ),
    ] = None,
    model: ModelName = models.DEFAULT,
    parameters: dict[str, Any],
    quiet: Quiet = False,
) -> None:
    """Print the infinite-N theory as CSV. An empty field is infinite or unknown."""
    from gpusync.cli import theory_tables
    from gpusync.errors import InputError
    from gpusync.models.description import Model
    from gpusync.request.parsing import parse_choice, parse_grid, parse_integer
    from gpusync.request.settings import MAX_COUNT, MAX_TIME, make_settings, parse_parameters
    from gpusync.running.progress import reporting
    from gpusync.theory import solution

    known = solution.named(model, **parse_parameters(Model.named(model), parameters))
    if known.model.theory is None:
        raise InputError(
            f"No theory of the {known.model.name} model is known. Simulate it instead."
        )
    table = parse_choice(table, "--table", ("sizes", "curves", "scaling", "exponents"))
    for flag, value, users in [
        ("--p", p or None, ("sizes", "curves", "scaling")),
        ("--t", t or None, ("sizes", "curves", "scaling")),
        ("--n", n, ("sizes", "curves")),
        ("--max-size", max_size, ("sizes",)),
        ("--max-order", max_order, ("curves",)),
    ]:
        if value is not None and table not in users:
            raise InputError(f"{flag} goes with --table {' or '.join(users)}, not with {table}.")
    if p and t:
        raise InputError("--p and --t both say where the theory is taken. Give only one of them.")
    if t:
        known.model.refuse_foreign(["t"])
        grid = theory_tables.Grid.by_time(parse_grid(t, "--t", MAX_TIME), known)
    else:
        grid = theory_tables.Grid.by_p(parse_grid(p or defaults.GRID))
    largest = parse_integer(32 if max_size is None else max_size, "--max-size", 1, _MOST_SIZES)
    orders = parse_integer(4 if max_order is None else max_order, "--max-order", 2, 100)
    size = None if n is None else parse_integer(n, "--n", 2, MAX_COUNT)

    if table == "exponents":
        lines = theory_tables.exponents(known)
    elif table == "scaling":
        lines = theory_tables.scaling(grid, known)
    elif table == "curves":
        lines = theory_tables.curves(grid, orders, size, known)
    elif size is None:
        lines = theory_tables.densities(grid, largest, known)
    else:
        if t:
            raise InputError("No theory of c_s at finite N is known by time. Leave out --n.")
        merges = make_settings(n=size, replicas=1, p=grid.p).merges(size)
        lines = theory_tables.finite_densities(grid, largest, merges, size, known)
    with reporting(not quiet):
        first = next(lines)  # the long work comes before it
    terminal.print_lines(chain([first], lines))
