"""What the kernels of every back end take. kernels/kernel_arguments.cuh is the twin."""

from typing import Any, NamedTuple

import numpy as np

from gpusync.engines import records
from gpusync.request.settings import Settings

# Clusters up to this size are kept as counts and larger ones in a list. The bits depend on it.
SMALL_SIZES = 16

_TABULATED_SIZES = 4096


def list_capacity(n: int) -> int:
    """The most clusters above SMALL_SIZES that N oscillators can form, and one to spare."""
    return n // (SMALL_SIZES + 1) + 1


class Job(NamedTuple):
    seed: np.uint64
    stream: int
    n: int
    first_replica: int
    replicas: int
    pool_shift: int  # a block is 2^pool_shift replicas
    window_unit: float  # the window of a single oscillator
    window_size_cap: int  # the window follows the firer's size up to this: 1 or N
    leak: float
    goal: int  # what a finished replica counts for, in the progress of a run
    merges: np.ndarray  # a snapshot is due at so many merges,
    times: np.ndarray  # or before the first firing after this time
    bin_tops: np.ndarray
    bin_of_size: np.ndarray  # a shortcut for the commonest sizes


class Output(NamedTuple):
    """Zeroed arrays with a row for each replica. Those not recorded have no rows."""

    counts: np.ndarray
    pooled_counts: np.ndarray  # a row for each block, from that of the first replica on
    largest: np.ndarray
    moment: np.ndarray
    t: np.ndarray
    merges: np.ndarray
    voltage: np.ndarray
    cluster_size: np.ndarray


_OUTPUT_TYPES = {
    "counts": (3, "uint32"),
    "pooled_counts": (3, "int64"),
    "largest": (2, "int64"),
    "moment": (3, "float64"),
    "t": (2, "float64"),
    "merges": (2, "int64"),
    "voltage": (3, "float64"),
    "cluster_size": (3, "int32"),
}


def make_job(settings: Settings, n: int, replicas: range) -> Job:
    bin_tops = records.bin_tops(n, settings.exact_bins if "counts" in settings.record else 1)
    parameters = settings.model.values
    return Job(
        seed=np.uint64(settings.seed),
        stream=settings.kernel.stream,
        n=n,
        first_replica=replicas.start,
        replicas=len(replicas),
        pool_shift=(settings.pool or 1).bit_length() - 1,
        window_unit=parameters.get("coupling", 0.0) / n,
        window_size_cap=1 if parameters.get("window") == "fixed" else n,
        leak=parameters.get("leak", 0.0),
        goal=settings.goal(n),
        merges=np.array(settings.merges(n), np.int64),
        times=np.maximum(settings.grid, 0.0 if settings.axis == "time" else np.inf),
        bin_tops=bin_tops,
        bin_of_size=np.searchsorted(bin_tops, np.arange(min(n, _TABULATED_SIZES) + 1)),
    )


def output_layouts(settings: Settings, n: int, replicas: range) -> dict[str, Any]:
    """The shape and type of each array of an Output, in its order."""
    return {name: ((0,) * axes, dtype) for name, (axes, dtype) in _OUTPUT_TYPES.items()} | {
        name: ((len(field.rows_of(replicas)), *field.shape), field.dtype)
        for name, field in records.fields(settings, n).items()
    }
