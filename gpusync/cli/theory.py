"""``gpusync theory``."""

import sys
from typing import Annotated

from typer import Option

from gpusync import defaults

_MOST_SIZES = 10**7


def theory(
    p: Annotated[
        list[str] | None,
        Option(
            metavar="GRID",
            help="Values of p and start:stop:step ranges.",
            show_default=defaults.GRID,
        ),
    ] = None,
    max_size: Annotated[
        str | None, Option(metavar="S", help="Largest cluster size.", show_default="32")
    ] = None,
    table: Annotated[
        str,
        Option(
            metavar="NAME",
            help="sizes (p,s,c_s), curves (time, m and moments against p) or exponents.",
        ),
    ] = "sizes",
    max_order: Annotated[
        str | None, Option(metavar="K", help="Highest moment in the curves.", show_default="4")
    ] = None,
    n: Annotated[
        str | None,
        Option(
            "--n", metavar="N", help="Adds σ_t to the curves; makes the additive sizes exact at N."
        ),
    ] = None,
    model: Annotated[
        str, Option(metavar="NAME", help="scrambler, additive or erdos-renyi.")
    ] = "scrambler",
    coupling: Annotated[str, Option(metavar="K", help="Scales the absorbing window.")] = "1",
    window: Annotated[str, Option(metavar="RULE", help="size or fixed.")] = "size",
    leak: Annotated[str, Option(metavar="GAMMA", help="Leak of the voltage, below 1.")] = "0",
) -> None:
    """Print the infinite-N theory as CSV. An empty field is infinite or under the noise floor."""
    from gpusync.errors import InputError
    from gpusync.parsing import parse_choice, parse_float, parse_grid, parse_integer
    from gpusync.settings import MAX_COUNT, make_settings
    from gpusync.theory import tables
    from gpusync.theory.arguments import Variant

    variant = Variant(
        model, parse_float(coupling, "--coupling"), window, parse_float(leak, "--leak")
    )
    table = parse_choice(table, "--table", ("sizes", "curves", "exponents"))
    for flag, value, users in [
        ("--p", p or None, ("sizes", "curves")),
        ("--n", n, ("sizes", "curves")),
        ("--max-size", max_size, ("sizes",)),
        ("--max-order", max_order, ("curves",)),
    ]:
        if value is not None and table not in users:
            raise InputError(f"{flag} goes with --table {' or '.join(users)}, not with {table}.")
    grid = parse_grid(p or defaults.GRID)
    largest = parse_integer(32 if max_size is None else max_size, "--max-size", 1, _MOST_SIZES)
    orders = parse_integer(4 if max_order is None else max_order, "--max-order", 2, 100)
    size = None if n is None else parse_integer(n, "--n", 2, MAX_COUNT)

    if table == "exponents":
        lines = tables.exponents(variant)
    elif table == "curves":
        lines = tables.curves(grid, orders, size, variant)
    elif size is None:
        lines = tables.densities(grid, largest, variant)
    elif model == "additive":
        merges = make_settings(n=size, replicas=1, p=grid, model=model).merges(size)
        lines = tables.additive_densities(grid, largest, merges, size)
    else:
        raise InputError(
            f"The {model} model has no theory of c_s at finite N. "
            "Leave out --n, or use --model additive."
        )
    sys.stdout.writelines(f"{line}\n" for line in lines)
