"""``gpusync analyze``."""

import sys
from typing import Annotated

from typer import Option

from gpusync.cli.options import Store


def analyze(
    store: Store,
    json: Annotated[bool, Option("--json", help="Print every result as JSON.")] = False,
    csv: Annotated[bool, Option("--csv", help="Print every result as CSV.")] = False,
    max_theory_size: Annotated[
        str, Option(metavar="S", help="With --json or --csv, give c_s its theory up to this size.")
    ] = "1000",
) -> None:
    """Print averages and exponents with their errors, beside the theory."""
    import gpusync
    from gpusync.analysis import export
    from gpusync.analysis.study import Study
    from gpusync.cli import analysis_tables
    from gpusync.errors import InputError
    from gpusync.request.parsing import parse_integer
    from gpusync.theory.rate_equation import LARGEST_SIZE

    if json and csv:
        raise InputError("--json and --csv are two formats for the same results. Choose one.")
    largest = parse_integer(max_theory_size, "--max-theory-size", 0, LARGEST_SIZE)
    study = Study(gpusync.open_ensemble(store))
    if json or csv:
        sys.stderr.writelines(f"{note}\n" for note in study.notes)
        sys.stdout.write((export.as_json if json else export.as_table)(study, largest))
    else:
        sys.stdout.write(analysis_tables.overview(study))
