"""What the kernels of every back end take, declared once. cuda/arguments.py makes the C structs."""

from collections import namedtuple
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusync import models
from gpusync.engines import records
from gpusync.models.arrays import ARRAYS
from gpusync.request.settings import Settings

# Clusters up to this size are kept as counts and larger ones in a list. The bits depend on it.
SMALL_SIZES = 16

_TABULATED_SIZES = 4096
_WIDEST_WINDOW = 2.0  # absorbs everything, and keeps every product with it finite

# The type of each field in CUDA. A star marks an array.
JOB_FIELDS = {
    "seed": "uint64",
    "stream": "uint32",
    "n": "int32",
    "first_replica": "int32",
    "replicas": "int32",
    "pool_shift": "int32",  # a block is 2^pool_shift replicas
    "goal": "int32",  # what a finished replica counts for, in the progress of a run
    "snapshots": "int32",
    # With one entry more than there are snapshots, for a replica that runs on after the last.
    "merges": "int64*",  # a snapshot is due at so many merges,
    "times": "float64*",  # or before the first firing after this time
    "is_by_time": "int32",
    "seeks_jump": "int32",
    "is_from_jump": "int32",  # the output holds the jumps already, and `merges` count from them
    "bins": "int32",
    "bin_tops": "int64*",
    "tabulated_sizes": "int32",
    "bin_of_size": "int64*",  # a shortcut for the commonest sizes
    "window_unit": "float64",  # the window of a single oscillator
    "window_size_cap": "int32",  # the window follows the firer's size up to this: 1 or N
    # Rounded here, or a GPU would convert them from double at every step.
    **dict.fromkeys(["single_window_unit", "single_leak", "single_final_speed"], "float32"),
    # Every parameter of every model: a number, or the index of a choice.
    **{name: "int32" if one.choices else "float64" for name, one in models.PARAMETERS.items()},
}
# Zeroed, with a row for each replica, or for each block from that of the first replica on.
# An array that is not recorded has no rows on the CPU, and is null in CUDA.
OUTPUT_FIELDS = {name: f"{array.dtype}*" for name, array in ARRAYS.items()}

if TYPE_CHECKING:  # which cannot follow fields that are computed
    Job = Any
    Output = Any
else:
    Job, Output = namedtuple("Job", JOB_FIELDS), namedtuple("Output", OUTPUT_FIELDS)


def list_capacity(n: int) -> int:
    """The most clusters above SMALL_SIZES that N oscillators can form, and one to spare."""
    return n // (SMALL_SIZES + 1) + 1


def make_job(settings: Settings, n: int, replicas: range) -> Job:
    bin_tops = records.bin_tops(n, settings.exact_bins if "counts" in settings.record else 1)
    bin_of_size = np.searchsorted(bin_tops, np.arange(min(n, _TABULATED_SIZES) + 1))
    values = {name: one.default for name, one in models.PARAMETERS.items()} | settings.model.values
    parameters = {
        name: one.choices.index(values[name]) if one.choices else values[name]
        for name, one in models.PARAMETERS.items()
        if name in JOB_FIELDS
    }
    window_unit = min(values["coupling"] / n, _WIDEST_WINDOW)
    return Job(
        seed=np.uint64(settings.seed),
        stream=settings.kernel.stream,
        n=n,
        first_replica=replicas.start,
        replicas=len(replicas),
        pool_shift=(settings.pool or 1).bit_length() - 1,
        goal=settings.goal(n),
        snapshots=len(settings.grid),
        merges=np.array([*settings.merges(n), n - 1], np.int64),
        times=np.maximum([*settings.grid, np.inf], 0.0 if settings.axis == "time" else np.inf),
        is_by_time=settings.axis == "time",
        seeks_jump="jump" in settings.record and settings.axis != "offset",
        is_from_jump=settings.axis == "offset",
        bins=len(bin_tops),
        bin_tops=bin_tops,
        tabulated_sizes=len(bin_of_size),
        bin_of_size=bin_of_size,
        window_unit=window_unit,
        window_size_cap=1 if values["window"] == "fixed" else n,
        single_window_unit=np.float32(window_unit),
        single_leak=np.float32(values["leak"]),
        single_final_speed=np.float32(1.0 - values["leak"]),
        **parameters,
    )


def make_output(recorded: records.Records) -> Output:
    """For the CPU, where an array has a type and axes even if it is not recorded."""
    absent = {
        name: np.zeros((0,) * (1 + len(ARRAYS[name].axes)), ARRAYS[name].dtype)
        for name in OUTPUT_FIELDS
    }
    return Output(**absent | recorded)
