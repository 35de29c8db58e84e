"""The models, and the kernel that runs each."""

from dataclasses import dataclass

from gpusync import streams


@dataclass(frozen=True)
class Kernel:
    name: str  # of both gpusync/cpu/<name>.py and kernels/<name>.cu
    stream: int


SCRAMBLER = "scrambler"

# Keyed by (model, method). Only the scrambler has methods, parameters and a clock.
KERNELS: dict[tuple[str, str | None], Kernel] = {
    (SCRAMBLER, "lazy"): Kernel("lazy", streams.LAZY),
    (SCRAMBLER, "voltage"): Kernel("voltage", streams.VOLTAGE_COARSE),
    ("additive", None): Kernel("additive", streams.ADDITIVE),
    ("erdos-renyi", None): Kernel("erdos_renyi", streams.ERDOS_RENYI),
}

MODELS = tuple(dict.fromkeys(model for model, _ in KERNELS))
METHODS = tuple(method for _, method in KERNELS if method)
WINDOWS = ("size", "fixed")

# Clusters up to this size are kept as counts and larger ones in a list. The bits depend on it.
SMALL_SIZES = 16


def list_capacity(n: int) -> int:
    """The most clusters above SMALL_SIZES that N oscillators can form, and one to spare."""
    return n // (SMALL_SIZES + 1) + 1
