"""A runner computes pending replicas into a store, here or on a cluster."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from gpusync.engines import backends, machine
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import feasibility, plan
from gpusync.running.progress import Progress
from gpusync.running.threads import Save, execute
from gpusync.store.writer import Writer


class Runner(Protocol):
    description: str
    backend: str
    device: str

    def check(self, pending: plan.Pending, chunks: dict[int, int], store: Path, token: str) -> None:
        """Raise if the work cannot be done. The store is locked, but not yet changed."""

    def fill(self, pending: plan.Pending, writer: Writer, progress: Progress) -> None: ...


class LocalRunner:
    def __init__(self, settings: Settings, placement: Placement) -> None:
        choice = backends.choose(placement, settings)
        self.settings, self.engines, self.description = settings, choice.engines, choice.description
        self.backend = self.engines[0].backend
        self.device = ", ".join(dict.fromkeys(engine.device for engine in self.engines))

    def check(self, pending: plan.Pending, chunks: dict[int, int], store: Path, token: str) -> None:
        self.check_here(pending, chunks)

    def check_here(self, pending: plan.Pending, chunks: dict[int, int], kept: int = 0) -> None:
        feasibility.check_memory(self.settings, pending, chunks, self.engines, kept)
        cores = min(len(self.engines), machine.allowed_cpus())
        feasibility.warn_if_slow(self.settings, pending, cores)

    def fill(self, pending: plan.Pending, writer: Writer, progress: Progress) -> None:
        chunks = {n: writer.groups[n].extent.chunk for n in pending}
        self.run(pending, chunks, writer.save, progress)

    def run(
        self, pending: plan.Pending, chunks: dict[int, int], save: Save, progress: Progress
    ) -> None:
        batches = plan.batches(self.settings, pending, chunks, self.engines)
        execute(self.settings, batches, self.engines, save, progress)


@contextlib.contextmanager
def runner_for(settings: Settings, placement: Placement) -> Iterator[Runner]:
    if placement.cluster is None:
        yield LocalRunner(settings, placement)
        return
    from gpusync.running.cluster.connection import connect

    with connect(placement.cluster) as client:
        from gpusync.running.cluster.client import ClusterRunner

        yield ClusterRunner(settings, placement.backend, client)
