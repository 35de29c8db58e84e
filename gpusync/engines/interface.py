"""What a back end provides. An engine is one CPU thread or one GPU."""

from collections.abc import Callable
from typing import Protocol

from gpusync.engines.records import Records
from gpusync.request.settings import Settings

# Told the merges done since its last call, a few times a second. It raises to stop the work.
Tick = Callable[[int], None]
# Brings a computed batch to the host. Another thread calls it, once, while the next one computes.
Fetch = Callable[[], Records]


class Engine(Protocol):
    @property
    def backend(self) -> str:
        """The name that --backend gives it."""

    @property
    def device(self) -> str:
        """The hardware, for messages and provenance."""

    @property
    def versions(self) -> dict[str, str]:
        """Of the libraries that only this back end computes with, for provenance."""

    @property
    def lockstep(self) -> bool:
        """Whether a batch takes about as long however few replicas it has."""

    def advice(self, settings: Settings) -> str | None:
        """What a user could change to make this run much faster on it."""

    def batch_size(self, settings: Settings, n: int, suggested: int) -> int:
        """The replicas it wants in one call: as suggested, unless speed or memory says no."""

    def works_one_by_one(self, settings: Settings, n: int, replicas: int) -> bool:
        """Whether so many replicas take as long in one call as in a call each."""

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        """The main memory it needs for a batch, beyond the records."""

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        """Simulate those replicas."""
