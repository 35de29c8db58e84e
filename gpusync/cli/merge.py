"""``gpusync merge``."""

from typing import Annotated

from typer import Option

from gpusync.cli.options import Quiet, Stores


def merge(
    stores: Stores,
    out: Annotated[str, Option(metavar="STORE", help="Where to write. It keeps what it holds.")],
    quiet: Quiet = False,
) -> None:
    """Join stores of the same settings and seed: the parts of a run, or different N."""
    from gpusync.request.paths import as_path
    from gpusync.running.progress import reporting
    from gpusync.store import merging, reader
    from gpusync.store.location import Location

    with reporting(not quiet):
        merging.merge(stores, path := as_path(out, "--out"))
    for n, size in reader.facts_of(Location(path))["replicas"].items():
        print(f"N = {n}: {size['done']} of {size['requested']} replicas")
