"""``gpusync info``."""

import json
from typing import Annotated

from typer import Option

from gpusync.cli.options import Store


def info(
    store: Store, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Show a store's settings, its provenance, and the replicas done for each N."""
    from gpusync.request.paths import as_path
    from gpusync.store import reader

    path = as_path(store, "STORE")
    print(json.dumps(reader.facts_of(path), indent=2) if as_json else reader.as_text(path))
