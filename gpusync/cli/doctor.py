"""``gpusync doctor``."""

from typer import Exit

from gpusync.errors import printable


def doctor() -> None:
    """Report which back ends work, why the others do not, and each one's self-check."""
    from gpusync.engines.diagnosis import findings
    from gpusync.running.progress import reporting

    any_works = False
    with reporting(True):
        for finding in findings():
            print(printable(finding.text), flush=True)
            any_works |= finding.works
    raise Exit(0 if any_works else 1)
