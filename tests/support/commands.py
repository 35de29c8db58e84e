"""Runs a command in this process. Errors come back as exceptions, before main() prints them."""

import csv
import io

from typer.testing import CliRunner

from gpusync.cli import app


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(run(*arguments).stdout)))
