"""``gpusync verify``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gpusync.cli.options import Backend, Quiet, Store, Threads
from gpusync.errors import StoreError


def verify(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Recompute what is damaged.")] = False,
    backend: Backend = "auto",
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Check all of a store's data against its checksums and invariants."""
    from gpusync.request.paths import as_path
    from gpusync.request.placement import make_placement
    from gpusync.running.repair import repair_store

    path, placement = as_path(store, "STORE"), make_placement(backend=backend, threads=threads)
    faults = _print_faults(path)
    if faults and repair:
        print(f"Replicas computed again: {repair_store(path, placement, shown=not quiet):,}.")
        faults = _print_faults(path)
    if faults:
        mend = "Compute it afresh" if repair else "Add --repair to recompute what is damaged"
        raise StoreError(f"{str(path)!r} has {faults:,} fault{'s' * (faults > 1)}. {mend}.")
    print(f"{str(path)!r} is sound: every finished replica passed.")


def _print_faults(path: Path) -> int:
    from gpusync.store import manifest
    from gpusync.store.faults import faults
    from gpusync.store.group import Group

    count, found = 0, manifest.require(path)
    for fault in (f for n in sorted(found.extents) for f in faults(Group(path, found, n))):
        print(fault.description)
        count += 1
    return count
