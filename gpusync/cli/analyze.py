"""``gpusync analyze``."""

import sys
from typing import Annotated

from typer import Option

from gpusync.cli.options import Quiet, Stores


def analyze(
    stores: Stores,
    full: Annotated[bool, Option("--full", help="Print tables with every snapshot.")] = False,
    json: Annotated[bool, Option("--json", help="Print every result as JSON.")] = False,
    csv: Annotated[bool, Option("--csv", help="Print every result as CSV.")] = False,
    max_theory_size: Annotated[
        str, Option(metavar="S", help="With --json or --csv, give c_s its theory up to this size.")
    ] = "1000",
    quiet: Quiet = False,
) -> None:
    """Print averages and exponents with their errors, beside the theory. Pools several stores."""
    from gpusync.cli import studies
    from gpusync.errors import InputError
    from gpusync.request.parsing import parse_integer
    from gpusync.running.progress import reporting
    from gpusync.theory.rate_equation import LARGEST_SIZE

    if json + csv + full > 1:
        raise InputError("--full, --json and --csv are formats for the same results. Choose one.")
    largest = parse_integer(max_theory_size, "--max-theory-size", 0, LARGEST_SIZE)
    with reporting(not quiet):
        study = studies.pooled(studies.distinct_paths(stores))
        from gpusync.analysis import export
        from gpusync.analysis.summary import left_out
        from gpusync.cli import analysis_tables

        if json or csv:
            sys.stderr.writelines(f"{note}\n" for note in study.notes + left_out(study))
            text = (export.as_json if json else export.as_table)(study, largest)
        else:
            text = analysis_tables.overview(study, full=full)
    sys.stdout.write(text)
