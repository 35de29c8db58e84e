"""``gpusync info``."""

import json
from typing import Annotated

from typer import Option

from gpusync.cli.options import Quiet, Store


def info(
    store: Store,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    quiet: Quiet = False,
) -> None:
    """Show a store's settings, its provenance, and the replicas done for each N."""
    from gpusync.running.progress import reporting
    from gpusync.store import reader
    from gpusync.store.location import Location

    location = Location(store)
    with reporting(not quiet):  # the progress of a download
        text = (
            json.dumps(reader.facts_of(location), indent=2) if as_json else reader.as_text(location)
        )
    print(text)
