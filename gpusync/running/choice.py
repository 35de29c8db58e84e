"""Which back end computes each N. The bits are the same, so only the time decides."""

import math
from dataclasses import dataclass

from gpusync.engines import backends, cost, machine, probe
from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError
from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running.plan import Crew, Pending, crew_of
from gpusync.running.progress import duration

GPU_START_SECONDS = 2.0  # a guess: importing CuPy, opening the device, compiling, the self-check
_TOO_SHORT = "since the job takes about as long as starting a GPU would, or less"
_CHECKED = "which matched the CPU bit for bit in a self-check"


@dataclass(frozen=True)
class Choice:
    crews: dict[int, Crew]
    description: str  # which back end, and why


def choose(
    placement: Placement, settings: Settings, pending: Pending, chunks: dict[int, int]
) -> Choice:
    if placement.backend == "cuda":
        return _on_gpus(placement, settings, pending, chunks)
    cpus = backends.cpus(placement)
    crews = {n: crew_of(cpus, settings, n, chunks[n]) for n in pending}
    threads = f"cpu on {len(cpus)} thread{'s' * (len(cpus) > 1)}"
    if placement.backend == "cpu":
        return Choice(crews, f"{threads}, as asked")
    try:
        discovery.require_cupy_installed()
        if sum(estimated_seconds(crews[n], pending[n]) for n in pending) < GPU_START_SECONDS / 8:
            return Choice(crews, f"{threads}, {_TOO_SHORT}")
        on_cpu = {n: probed_seconds(crews[n], pending[n]) for n in pending}
        if sum(on_cpu.values()) < GPU_START_SECONDS:
            return Choice(crews, f"{threads}, {_TOO_SHORT}")
        gpus = backends.gpus(placement, settings)
    except BackendError as error:
        return Choice(crews, f"{threads}, since no GPU works: {error}".rstrip("."))
    lines = [f"for each N the faster of {threads} and cuda on {gpus[0].device}, {_CHECKED}"]
    for n, parts in pending.items():
        try:
            crew = crew_of(gpus, settings, n, chunks[n])
            on_gpu = probed_seconds(crew, parts)
            why = f"probes suggest {duration(on_cpu[n])} on cpu and {duration(on_gpu)} on cuda"
            crews[n] = crew if on_gpu < on_cpu[n] else crews[n]
        except BackendError as error:
            why = str(error).partition(". ")[0].rstrip(".")
        lines.append(f"N = {n}: {crews[n].backend}, since {why}")
    return Choice(crews, ".\n  ".join(lines))


def _on_gpus(
    placement: Placement, settings: Settings, pending: Pending, chunks: dict[int, int]
) -> Choice:
    try:
        gpus = backends.gpus(placement, settings)
    except BackendError as error:
        raise BackendError(
            f"The CUDA back end cannot run: {error} Use --backend cpu, or see `gpusync doctor`."
        ) from None
    crews = {n: crew_of(gpus, settings, n, chunks[n]) for n in pending}
    return Choice(crews, f"cuda on {' and '.join(gpu.device for gpu in gpus)}, {_CHECKED}")


def estimated_seconds(crew: Crew, parts: list[range]) -> float:
    """On the CPU, from the model's rough cost."""
    cores = min(len(crew.engines), machine.allowed_cpus())
    return cost.seconds(crew.settings, crew.n) * math.ceil(ranges.count(parts) / cores)


def probed_seconds(crew: Crew, parts: list[range]) -> float:
    """From the start of a batch as long as the real ones."""
    replicas, length = ranges.count(parts), len(next(crew.batches(parts)).replicas)
    busy = crew.engines[: math.ceil(replicas / length)]
    rounds = max(1.0, replicas / (length * len(busy)))
    computing = rounds * probe.batch_seconds(busy, crew.settings, crew.n, length)
    saving = replicas * cost.saving_seconds(crew.settings, crew.n) / machine.allowed_cpus()
    # A GPU leaves the CPUs free to save.
    return max(computing, saving) if busy[0].lockstep else computing + saving
