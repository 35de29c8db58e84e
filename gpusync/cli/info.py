"""``gpusync info``."""

import json
from typing import Annotated

from typer import Option

from gpusync.cli.options import Store


def info(
    store: Store, as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
) -> None:
    """Show a store's settings, its provenance, and the replicas done for each N."""
    from gpusync.store import claim, overview

    path = claim.as_path(store, "STORE")
    print(json.dumps(overview.overview(path), indent=2) if as_json else overview.as_text(path))
