"""What each CUDA kernel needs of its launcher."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CudaKernel:
    """One CUDA kernel of a method."""

    name: str  # of its file, kernels/<name>.cu
    state: str  # how it keeps a replica, by which the launcher sizes its workspace


LAZY = (CudaKernel("lazy", "list"),)
VOLTAGE = (CudaKernel("voltage", "array"),)
PESKIN = (CudaKernel("peskin", "queue"),)


def on_an_urn(name: str) -> CudaKernel:
    """The kernel of an aggregation model, whose rule is in kernels/<name>.cu."""
    return CudaKernel(name, "tree")
