"""How a kernel's replicas map onto threads and memory. The .cu files lay the workspace out."""

import math
from dataclasses import dataclass

from gpusync.engines.kernel_arguments import SMALL_SIZES, list_capacity
from gpusync.request.settings import Settings

WARP = 32
SHARED_LIMIT = 48 * 1024  # a block's static and dynamic shared memory together
CURSOR_FIELDS = ("counter", "firings", "merges", "snapshot", "largest", "is_done")

_WIDEST_BLOCK = 256
_THREAD_BLOCK = 128


@dataclass(frozen=True)
class Geometry:
    threads_per_replica: int
    integers: int  # int32 words of workspace for each replica
    reals: int  # float64 words
    shared_bytes: int = 0

    @property
    def replica_bytes(self) -> int:
        return 4 * self.integers + 8 * (self.reals + len(CURSOR_FIELDS))

    @property
    def full_block(self) -> int:
        """The threads in a block of a batch that fills the device."""
        return self.threads_per_replica if self.threads_per_replica > 1 else _THREAD_BLOCK

    def grid_and_block(self, replicas: int, multiprocessors: int) -> tuple[int, int]:
        if self.threads_per_replica > 1:
            return replicas, self.threads_per_replica
        # Few replicas go in single warps, so that they reach as many multiprocessors as they can.
        block = _THREAD_BLOCK if replicas >= _THREAD_BLOCK * multiprocessors else WARP
        return math.ceil(replicas / block), block


def geometry_of(settings: Settings, n: int, static_shared_bytes: int) -> Geometry:
    if settings.kernels.cuda[0].state == "list":
        return Geometry(1, integers=1 + SMALL_SIZES + list_capacity(n), reals=5)
    if settings.kernels.cuda[0].state == "tree":
        return Geometry(1, integers=2 + 2 * SMALL_SIZES + 2 * list_capacity(n), reals=0)
    if settings.kernels.cuda[0].state == "queue":
        return Geometry(1, integers=5 + n, reals=3 + n)
    threads = min(_WIDEST_BLOCK, WARP * math.ceil(n / (4 * WARP)))
    if 8 * n + static_shared_bytes <= SHARED_LIMIT:
        return Geometry(threads, integers=2 + 2 * n, reals=1 + n, shared_bytes=8 * n)
    return Geometry(threads, integers=2 + 3 * n, reals=1 + n)
