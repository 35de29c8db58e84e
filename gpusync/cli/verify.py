"""``gpusync verify``."""

from typing import Annotated

from typer import Option

from gpusync.cli import terminal
from gpusync.cli.options import Backend, Quiet, Store, Threads
from gpusync.errors import StoreError


def verify(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Recompute what is damaged.")] = False,
    backend: Backend = "auto",
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Check a store against its checksums and invariants, and recompute a sample."""
    from gpusync.request.placement import make_placement
    from gpusync.running.progress import reporting
    from gpusync.running.repair import examine, repair_store
    from gpusync.store.location import Location, how_to_repair

    location, placement = Location(store), make_placement(backend=backend, threads=threads)

    def print_faults() -> int:
        with reporting(not quiet):
            lines, count = examine(location)
        terminal.print_lines(lines)
        return count

    faults = print_faults()
    if faults and repair:
        print(f"Replicas computed again: {repair_store(location, placement, shown=not quiet):,}.")
        faults = print_faults()
    if faults:
        mend = "Compute it afresh." if repair else how_to_repair(location, "mend what is damaged")
        counted = f"{faults:,} faults" if faults > 1 else "1 fault"
        raise StoreError(f"{str(location)!r} has {counted}. {mend}")
    print(f"{str(location)!r} is sound: every finished replica passed.")
