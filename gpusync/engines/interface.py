"""What a back end provides. An engine is one CPU thread or one GPU."""

from collections.abc import Callable
from typing import Protocol

from gpusync.engines.records import Records
from gpusync.request.settings import Settings

# An engine calls this a few times a second, with the merges that it has made since the last call.
# To stop the engine, it raises.
Tick = Callable[[int], None]
# Calling this brings a computed batch to the host. Another thread does so, once, while the engine
# computes the next batch.
Fetch = Callable[[], Records]


class Engine(Protocol):
    """Computes batches of replicas. Every engine gives the same bits."""

    @property
    def backend(self) -> str:
        """The name that --backend gives this kind of engine."""

    @property
    def device(self) -> str:
        """The hardware, for messages and provenance."""

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the libraries that only this back end uses, for provenance."""

    @property
    def lockstep(self) -> bool:
        """Whether a batch takes about as long however few replicas it has."""

    def advice(self, settings: Settings) -> str | None:
        """What a user could change to make this run much faster on this engine."""

    def batch_size(self, settings: Settings, n: int, suggested: int) -> int:
        """The most replicas for one call: as suggested, unless speed or memory says otherwise."""

    def works_one_by_one(self, settings: Settings, n: int, replicas: int) -> bool:
        """Whether so many replicas take as long in one call as in a call each."""

    def host_bytes(self, settings: Settings, n: int, replicas: int) -> int:
        """The main memory that the engine needs for a batch, beyond the records."""

    def compute(self, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
        """Simulate those replicas, and return the function that fetches their records."""
