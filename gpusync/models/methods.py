"""A method is one way to simulate a model: a stream of random numbers, and kernels that use it."""

from dataclasses import dataclass

from gpusync.models import cuda_kernels
from gpusync.models.cuda_kernels import CudaKernel

# A list of large clusters is allocated for the worst case, but only the part in use takes memory.
# That part peaks under this many entries for each oscillator.
LIST_SHARE = 1 / 50


@dataclass(frozen=True)
class CpuKernel:
    """The numba kernel of a method."""

    name: str  # the kernel lies in gpusync/engines/cpu/<name>.py
    bytes_an_oscillator: float  # the memory that a replica uses while it runs, divided by N
    has_lanes: bool = False  # whether it runs several replicas abreast, in one vector
    # For a method with a clock: the module of a plain loop with its bits, which writes a history.
    plain: str | None = None


@dataclass(frozen=True)
class Method:
    """The kernels that simulate a model in one way. For a seed, all give the same bits."""

    stream: int  # the number of its stream of random numbers, from 1 to 255, which is its alone
    cpu: CpuKernel
    cuda: tuple[CudaKernel, ...]  # the launcher picks one for each batch
    has_voltages: bool = False  # whether it knows every voltage, and so can record them
    has_single: bool = False  # whether it can compute in single precision too


def on_an_urn(name: str, *, stream: int) -> Method:
    """The method of an aggregation model, whose rule is in files of that name on both back ends."""
    list_and_tree = 9 * LIST_SHARE  # bytes for the large clusters' sizes, and their sums
    return Method(stream, CpuKernel(name, list_and_tree), (cuda_kernels.on_an_urn(name),))
