"""What each CUDA kernel needs of its launcher: threads for a replica, and a workspace.

After changing a workspace, run `python -m gpusync.engines.cuda.write_header`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum

WARP = 32  # the threads that a GPU runs in step

# A batch gets a warp for each replica up to so many replicas a multiprocessor. A warp runs about
# twice the instructions of a thread for each merge, so it pays only while threads would leave the
# card idle. By the model behind the estimates in docs/gpu.md, the two kernels are equally fast at
# about 80 on a T4 or an RTX 3070, and at 120 or more on an H100. `.ci/gpu` measures that number.
WARP_REPLICAS = 64

_WIDEST_BLOCK = 256


class Extent(Enum):
    """The length of a slot that holds an array. Each value is that length in C++."""

    SMALL_SIZES = "SMALL_SIZES"  # an entry for each size whose clusters are only counted
    LIST = "list_capacity(n)"  # an entry for each larger cluster that there can be
    N = "n"  # an entry for each oscillator


# Slots by name, in their order in memory. A slot with None holds one number.
Slots = Mapping[str, Extent | None]


@dataclass(frozen=True, eq=False)
class Workspace:
    """The named slots in which a kernel keeps a replica between launches.

    kernels/arguments.cuh declares it as a struct of the same name, with a function for each slot.
    """

    name: str
    integers: Slots  # of 32 bits
    reals: Slots = field(default_factory=dict)  # doubles, each of which can also hold a float


@dataclass(frozen=True)
class CudaKernel:
    """One CUDA kernel of a method. A batch gets the first of them that allows its size."""

    name: str  # of its file, kernels/<name>.cu
    workspace: Workspace
    threads: Callable[[int], int] = lambda n: 1  # for each replica of that N. Several form a block
    layout: str = "a thread for each replica"  # as users read it
    most_replicas: float = math.inf  # in a batch, for each multiprocessor
    # The words of 32 bits, for each oscillator, that it keeps in shared memory if they fit.
    shared_words: int = 0


_LAZY_WORKSPACE = Workspace(
    "LazyWorkspace",
    integers={"firer": None, "cumulative": Extent.SMALL_SIZES, "listed": Extent.LIST},
    reals=dict.fromkeys(["depth", "depth_correction", "t", "t_correction", "window"]),
)
LAZY = (
    CudaKernel(
        "lazy_warp",
        _LAZY_WORKSPACE,
        threads=lambda n: WARP,
        layout="a warp for each replica",
        most_replicas=WARP_REPLICAS,
    ),
    CudaKernel("lazy", _LAZY_WORKSPACE),
)

_VOLTAGE_WORKSPACE = Workspace(
    "VoltageWorkspace",
    integers=dict.fromkeys(["others", "firer"])
    | dict.fromkeys(["sizes", "coarse_gaps", "top_clusters"], Extent.N),
    reals={"t": None, "top_gaps": Extent.N},
)
VOLTAGE = (
    CudaKernel(
        "voltage",
        _VOLTAGE_WORKSPACE,
        threads=lambda n: min(_WIDEST_BLOCK, WARP * math.ceil(n / (4 * WARP))),  # 4 voltages each
        layout="a block for each replica",
        shared_words=2,  # the sizes and the coarse gaps
    ),
)

_PESKIN_WORKSPACE = Workspace(
    "PeskinWorkspace",
    integers=dict.fromkeys(["read", "write", "slot", "length", "merges"]) | {"sizes": Extent.N},
    reals=dict.fromkeys(["edge", "stretch", "t"]) | {"positions": Extent.N},
)
PESKIN = (CudaKernel("peskin", _PESKIN_WORKSPACE),)

_URN_WORKSPACE = Workspace(
    "UrnWorkspace",
    integers=dict.fromkeys(["held", "length"])
    | dict.fromkeys(["cumulative", "mass"], Extent.SMALL_SIZES)
    | dict.fromkeys(["listed", "tree"], Extent.LIST),
)


def on_an_urn(name: str) -> CudaKernel:
    """The kernel of an aggregation model, whose rule is in kernels/<name>.cu."""
    return CudaKernel(name, _URN_WORKSPACE)
