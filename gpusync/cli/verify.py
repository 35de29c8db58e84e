"""``gpusync verify``."""

from pathlib import Path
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
    from gpusync.request.paths import as_path
    from gpusync.request.placement import make_placement
    from gpusync.running.repair import repair_store

    path, placement = as_path(store, "STORE"), make_placement(backend=backend, threads=threads)
    faults = _print_faults(path, quiet)
    if faults and repair:
        print(f"Replicas computed again: {repair_store(path, placement, shown=not quiet):,}.")
        faults = _print_faults(path, quiet)
    if faults:
        mend = "Compute it afresh" if repair else "Add --repair to recompute what is damaged"
        raise StoreError(f"{str(path)!r} has {faults:,} fault{'s' * (faults > 1)}. {mend}.")
    print(f"{str(path)!r} is sound: every finished replica passed.")


def _print_faults(path: Path, quiet: bool) -> int:
    from gpusync.running.progress import reporting
    from gpusync.running.spot_check import spot_check
    from gpusync.store import manifest
    from gpusync.store.faults import faults
    from gpusync.store.group import Group

    count, found, lines = 0, manifest.require(path), manifest.strays(path)
    with reporting(not quiet):
        for group in (Group(path, found, n) for n in sorted(found.extents)):
            its_faults = list(faults(group))
            if not its_faults:
                checked = spot_check(group, found)
                its_faults += [checked.fault] if checked.fault else []
                lines += [checked.sampled] if checked.sampled else []
            lines += [fault.description for fault in its_faults]
            count += len(its_faults)
    terminal.print_lines(lines)
    return count
