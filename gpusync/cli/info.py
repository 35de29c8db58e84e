"""``gpusync info``."""

import json
from typing import Annotated

from typer import Option

from gpusync.cli.options import Store


def info(
    store: Store, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Show a store's settings, its provenance, and the replicas done for each N."""
    from gpusync.store import reader
    from gpusync.store.location import Location

    location = Location(store)
    print(json.dumps(reader.facts_of(location), indent=2) if as_json else reader.as_text(location))
