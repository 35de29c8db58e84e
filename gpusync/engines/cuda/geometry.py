"""How the replicas of a batch map onto a GPU's threads and memory."""

import math
from dataclasses import dataclass

from gpusync.engines.kernel_arguments import SMALL_SIZES, list_capacity
from gpusync.models.cuda_kernels import WARP, CudaKernel, Extent, Slots, Workspace

SHARED_LIMIT = 48 * 1024  # a block's static and dynamic shared memory together
# The slots, of 64 bits each, that say where a replica of any kernel stands between launches.
CURSOR_FIELDS = ("counter", "firings", "merges", "snapshot", "largest", "is_done")

_THREAD_BLOCK = 128


@dataclass(frozen=True)
class Geometry:
    """The blocks of one kernel at one N."""

    threads_per_replica: int
    shared_bytes: int  # the dynamic shared memory of a block

    @property
    def full_block(self) -> int:
        """The threads in a block of a batch that fills the device."""
        return self.threads_per_replica if self.threads_per_replica > 1 else _THREAD_BLOCK

    def grid_and_block(self, replicas: int, multiprocessors: int) -> tuple[int, int]:
        """The number of blocks for a batch, and the threads in each."""
        if self.threads_per_replica > 1:
            return replicas, self.threads_per_replica
        # Few replicas go in single warps, so that they reach as many multiprocessors as they can.
        block = _THREAD_BLOCK if replicas >= _THREAD_BLOCK * multiprocessors else WARP
        return math.ceil(replicas / block), block


def geometry_of(kernel: CudaKernel, n: int, static_shared_bytes: int) -> Geometry:
    """A kernel's blocks, with the shared memory that it asks for if that fits beside its own."""
    wanted = 4 * kernel.shared_words * n
    fits = wanted + static_shared_bytes <= SHARED_LIMIT
    return Geometry(kernel.threads(n), wanted if fits else 0)


def words(slots: Slots, n: int) -> int:
    """How many numbers those slots hold for one replica."""
    lengths = {None: 1, Extent.SMALL_SIZES: SMALL_SIZES, Extent.LIST: list_capacity(n), Extent.N: n}
    return sum(lengths[extent] for extent in slots.values())


def state_bytes(workspace: Workspace, n: int) -> int:
    """The device memory in which one replica is kept between launches, without its records."""
    return 4 * words(workspace.integers, n) + 8 * (words(workspace.reals, n) + len(CURSOR_FIELDS))
