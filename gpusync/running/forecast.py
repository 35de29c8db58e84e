"""How long the pending replicas should take on the engines chosen for them, and in what memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gpusync.engines import cost, machine, probe
from gpusync.request import ranges
from gpusync.running import feasibility
from gpusync.running.plan import Crew, Pending


@dataclass(frozen=True)
class Forecast:
    """What a dry run expects of the pending replicas."""

    description: str  # of the back end
    advice: str | None  # on how the run could be much faster
    seconds: float  # to compute and save the replicas
    memory_bytes: float  # at the peak, in one process
    whose_memory: str = ""  # words to follow that figure, if the process is not the user's own


def expected_seconds(crew: Crew, parts: list[range]) -> float:
    """The time to compute and save those replicas: estimated for a CPU, and probed on a GPU."""
    settings, n, replicas = crew.settings, crew.n, ranges.count(parts)
    if not crew.engines[0].lockstep:
        return cost.cpu_seconds(settings, n, replicas, len(crew.engines))
    batch = crew.first_length(parts)
    rate = sum(batch / probe.batch_seconds(gpu, settings, n, batch) for gpu in crew.engines)
    computing = max(replicas, batch * len(crew.engines)) / rate if rate else math.inf
    # The CPUs are free to save one batch while a GPU computes the next.
    return max(computing, replicas * cost.saving_seconds(settings, n) / machine.allowed_cpus())


def expected_cost(crews: Iterable[Crew], pending: Pending) -> tuple[float, float]:
    """The seconds that those crews need one after another, and this process's peak memory."""
    seconds = working = 0.0
    for crew in crews:
        seconds += expected_seconds(crew, pending[crew.n])
        working = max(working, feasibility.working_bytes(crew, pending[crew.n]))
    return seconds, machine.memory_of_process() + working
