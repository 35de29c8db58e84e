"""Compute on this machine, each N on the back end that was chosen for it."""

from itertools import chain
from typing import Any

from gpusync.engines import machine
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import choice, feasibility
from gpusync.running.plan import Crew, Pending
from gpusync.running.progress import Progress
from gpusync.running.threads import Save, execute
from gpusync.store import provenance
from gpusync.store.writer import Writer


class LocalRunner:
    def __init__(
        self,
        settings: Settings,
        placement: Placement,
        pending: Pending,
        chunks: dict[int, int],
        kept_bytes: int = 0,
    ) -> None:
        chosen = choice.choose(placement, settings, pending, chunks)
        self._settings, self._pending, self.description = settings, pending, chosen.description
        self._by_backend: dict[str, list[Crew]] = {}
        # Largest N first, so that short batches fill the gaps at the end.
        for n, crew in sorted(chosen.crews.items(), reverse=True):
            feasibility.check_memory(crew, pending[n], kept_bytes)
            self._by_backend.setdefault(crew.backend, []).append(crew)
        for crews in self._by_backend.values():
            self._warn_if_slow(crews)

    def provenance(self) -> list[dict[str, Any]]:
        return [
            provenance.entry(
                backend, crews[0].device, {c.n: self._pending[c.n] for c in crews[::-1]}
            )
            for backend, crews in self._by_backend.items()
        ]

    def fill(self, writer: Writer, progress: Progress) -> None:
        self.run(writer.save, progress)

    def run(self, save: Save, progress: Progress) -> None:
        for crews in self._by_backend.values():
            batches = chain.from_iterable(crew.batches(self._pending[crew.n]) for crew in crews)
            execute(self._settings, batches, crews[0].engines, save, progress)

    def _warn_if_slow(self, crews: list[Crew]) -> None:
        settings, largest = self._settings, crews[0]
        seconds = sum(choice.estimated_seconds(crew, self._pending[crew.n]) for crew in crews)
        if not settings.model.why_slow(
            settings.method, largest.n, settings.reach(largest.n), seconds
        ):
            return
        where = feasibility.cores(min(len(largest.engines), machine.allowed_cpus()))
        if largest.engines[0].lockstep:
            seconds = sum(choice.probed_seconds(crew, self._pending[crew.n]) for crew in crews)
            where = f"{largest.device}, by a short probe"
        feasibility.warn_if_slow(settings, largest.n, seconds, where)
