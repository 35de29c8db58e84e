"""The command ``gpusync analyze``."""

import sys
from typing import Annotated

from typer import Option

from gpusync.cli.options import Quiet, Stores
from gpusync.cli.studies import By, open_studies
from gpusync.errors import InputError


def analyze(
    stores: Stores,
    by: By = None,
    full: Annotated[bool, Option("--full", help="Print tables with every snapshot.")] = False,
    json: Annotated[bool, Option("--json", help="Print every result as JSON.")] = False,
    csv: Annotated[bool, Option("--csv", help="Print every result as CSV.")] = False,
    max_theory_size: Annotated[
        str,
        Option(
            metavar="S",
            help="With --json or --csv, give c_s its theory up to this size, and its variance too "
            "as far as 64.",
        ),
    ] = "1000",
    quiet: Quiet = False,
) -> None:
    """Print averages and exponents with their errors, beside the theory.

    Several stores of the same model and parameters are combined. Others are compared with --by.
    """
    from gpusync.analysis import export
    from gpusync.cli.analysis_tables import overview
    from gpusync.request.parsing import parse_integer
    from gpusync.running.progress import reporting
    from gpusync.theory.rate_equation import LARGEST_SIZE

    if json + csv + full > 1:
        raise InputError("--full, --json and --csv are formats for the same results. Choose one.")
    largest = parse_integer(max_theory_size, "--max-theory-size", 0, LARGEST_SIZE)
    with reporting(not quiet):
        studies = open_studies(stores, by)
        if json or csv:
            sys.stderr.writelines(f"{note}\n" for note in export.notes_of(studies, by))
            text = (export.as_json if json else export.as_csv)(studies, by, largest)
        else:
            text = overview(studies, by, full=full)
    sys.stdout.write(text)
