"""A runner computes pending replicas into a store, here or on a cluster."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running.local import LocalRunner
from gpusync.running.plan import Pending
from gpusync.running.progress import Progress
from gpusync.store.writer import Writer


class Runner(Protocol):
    """Making one raises if the work cannot be done."""

    description: str

    def provenance(self) -> list[dict[str, Any]]: ...

    def fill(self, writer: Writer, progress: Progress) -> None: ...


@contextlib.contextmanager
def runner_for(
    settings: Settings,
    placement: Placement,
    pending: Pending,
    chunks: dict[int, int],
    store: Path,
    token: str,
) -> Iterator[Runner]:
    """The store is locked, but not yet changed."""
    if placement.cluster is None:
        yield LocalRunner(settings, placement, pending, chunks)
        return
    from gpusync.running.cluster.connection import connect

    with connect(placement.cluster) as client:
        from gpusync.running.cluster.client import ClusterRunner

        yield ClusterRunner(settings, placement.backend, pending, chunks, store, token, client)
