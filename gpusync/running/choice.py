"""Which back end computes each N. The bits are the same, so only the time decides.

`auto` takes a GPU that works, unless the whole job is over at once, or the CPU is clearly faster
for some N. The CPU's time is only ever estimated, since to measure it would be to compile for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gpusync.engines import backends, cost, machine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.errors import BackendError
from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running.forecast import expected_seconds
from gpusync.running.plan import Crew, Pending, crew_of
from gpusync.running.progress import duration

# These three are times on one CPU core, so that the number of cores cannot keep a GPU unused.
AT_ONCE_SECONDS = 0.1  # a whole job that is shorter is not worth opening a GPU for
# Within both of these, an N should take any GPU a few seconds at most, so no probe is made.
_SHORT_N_SECONDS, _SHORT_REPLICA_SECONDS = 30.0, 0.02

# The CPU is clearly faster if it wins by this factor, which allows for its time being an
# estimate, and then by these seconds, which allow for loading its compiler.
_CLEAR_FACTOR, _CLEAR_SECONDS = 2.0, 2.0


@dataclass(frozen=True)
class Choice:
    """The crew for each N, and words for the user on which back end that is, and why."""

    crews: dict[int, Crew]
    description: str


def choose(
    placement: Placement, settings: Settings, pending: Pending, chunks: dict[int, int]
) -> Choice:
    """Open and check the engines that will compute the pending replicas."""
    threads = placement.threads or machine.allowed_cpus()
    cpu = f"cpu on {threads} thread{'s' if threads > 1 else ''}"
    counts = {n: ranges.count(parts) for n, parts in pending.items()}

    def cpu_crew(n: int) -> Crew:
        return crew_of(backends.cpus(threads), settings, n, chunks[n])

    def all_on_cpu(why: str) -> Choice:
        return Choice({n: cpu_crew(n) for n in pending}, f"{cpu}, {why}")

    if placement.backend == "cpu":
        return all_on_cpu("as asked")
    is_free = placement.backend == "auto"
    try:
        if is_free:
            discovery.require_cupy_installed()
            if sum(cost.seconds(settings, n) * counts[n] for n in counts) < AT_ONCE_SECONDS:
                return all_on_cpu("since the job is over sooner than a GPU would have started")
        gpus = backends.gpus(placement, settings, max(counts.values(), default=1))
    except BackendError as error:
        if is_free:
            return all_on_cpu(f"since no GPU works: {error}".rstrip("."))
        raise BackendError(
            f"The CUDA back end cannot run: {error} Use --backend cpu, or see `gpusync doctor`."
        ) from None

    crews, how, cuda = {}, {}, f"cuda on {' and '.join(gpu.device for gpu in gpus)}"
    for n, parts in pending.items():
        try:
            crews[n] = _gpu_crew(gpus, settings, n, parts, chunks[n])
            how[n] = f"{cuda} with {crews[n].layout}, which gave the CPU's bits in a self-check"
            why = _why_cpu_is_faster(crews[n], parts, threads) if is_free else None
        except BackendError as error:
            if not is_free:
                raise
            why = str(error).partition(". ")[0].rstrip(".")
        if why:
            crews[n], how[n] = cpu_crew(n), f"{cpu}, since {why}"
    return Choice(crews, _described(how))


def _gpu_crew(
    gpus: Sequence[CudaEngine], settings: Settings, n: int, parts: list[range], chunk: int
) -> Crew:
    """A crew of those GPUs, on which the kernel for its batches has passed the self-check."""
    # An engine that knows how few replicas it gets compiles no kernel for larger batches.
    each = math.ceil(ranges.count(parts) / len(gpus))
    crew = crew_of(gpus, replace(settings, replicas=each), n, chunk)
    batch = crew.first_length(parts)
    for gpu in gpus:
        gpu.prepare(settings, batch)
    layout = " or ".join(dict.fromkeys(gpu.kernel_for(settings, batch).layout for gpu in gpus))
    return replace(crew, settings=settings, layout=layout)


def _why_cpu_is_faster(crew: Crew, parts: list[range], threads: int) -> str | None:
    """Say why the CPU would be clearly faster than that crew of GPUs, or None if it would not."""
    each, replicas = cost.seconds(crew.settings, crew.n), ranges.count(parts)
    if each < _SHORT_REPLICA_SECONDS and each * replicas < _SHORT_N_SECONDS:
        return None
    on_cpu = cost.cpu_seconds(crew.settings, crew.n, replicas, threads)
    on_gpu = expected_seconds(crew, parts)
    if on_gpu < _CLEAR_FACTOR * on_cpu + _CLEAR_SECONDS:
        return None
    return (
        f"that should take about {duration(on_cpu)}, and a probe suggests {duration(on_gpu)} on "
        f"{crew.device}"
    )


def _described(how: dict[int, str]) -> str:
    """One phrase if it holds for every N, and else a line for each group of them."""
    groups = {words: [n for n in how if how[n] == words] for words in how.values()}
    if len(groups) <= 1:
        return next(iter(groups), "none, since nothing is left to compute")
    lines = (f"N = {', '.join(map(str, sizes))}: {words}" for words, sizes in groups.items())
    return ".\n  ".join(["chosen for each N", *lines])
