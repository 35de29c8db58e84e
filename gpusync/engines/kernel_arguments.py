"""What the kernels of every back end take, declared once. cuda/arguments.py makes the C structs."""

from collections import namedtuple
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusync import models
from gpusync.engines import records
from gpusync.models.arrays import ARRAYS
from gpusync.models.axes import Axis
from gpusync.request.settings import Settings

# Clusters up to this size are kept as counts and larger ones in a list. The bits depend on it.
SMALL_SIZES = 16

_TABULATED_SIZES = 4096

# The type of each field in CUDA. A star marks an array.
_COMMON_FIELDS = {
    "seed": "uint64",
    "stream": "uint32",
    "n": "int32",
    "first_replica": "int32",
    "replicas": "int32",
    "pool_shift": "int32",  # a block is 2^pool_shift replicas
    "goal": "int32",  # what a finished replica counts for, in the progress of a run
    "snapshots": "int32",
    # The next two have an entry for each snapshot, and one for a replica that runs on after them.
    "merges": "int64*",  # a snapshot is due at so many merges,
    "times": "float64*",  # or before the first firing after this time
    "is_by_time": "int32",
    "seeks_jump": "int32",
    "is_from_jump": "int32",  # the output holds the jumps already, and `merges` count from them
    "bins": "int32",
    "bin_tops": "int64*",  # the largest size in each bin
    "tabulated_sizes": "int32",  # the length of `bin_of_size`
    "bin_of_size": "int64*",  # the bin of each of the commonest sizes, to spare a search
}


def _fields_of_the_models() -> dict[str, str]:
    """The parameters and constants of all models. Two models may share a name of one type."""
    found: dict[str, str] = {}
    for model in models.MODELS.values():
        for name, kind in model.kernel_types().items():
            if name in _COMMON_FIELDS or found.setdefault(name, kind) != kind:
                raise TypeError(f"The {model.name} model needs another name for job.{name}.")
    return found


# A job holds its own model's values in these fields, and zero in the others.
_MODEL_FIELDS = _fields_of_the_models()
JOB_FIELDS = _COMMON_FIELDS | _MODEL_FIELDS
# The output arrays start as zeros. Each has a row for each replica, or for each pooled block from
# that of the first replica on. An array that is not recorded has no rows on the CPU, and is null
# in CUDA.
OUTPUT_FIELDS = {name: f"{array.dtype}*" for name, array in ARRAYS.items()}

if TYPE_CHECKING:  # a type checker cannot follow fields that are computed
    Job = Any
    Output = Any
else:
    Job, Output = namedtuple("Job", JOB_FIELDS), namedtuple("Output", OUTPUT_FIELDS)


class History(NamedTuple):
    """The output of a kernel that follows one replica, merge by merge. It starts as zeros."""

    absorber: np.ndarray
    absorbed: np.ndarray
    t: np.ndarray
    # The rest have an entry for each firing.
    firing_time: np.ndarray
    firer: np.ndarray
    firing_merges: np.ndarray


def list_capacity(n: int) -> int:
    """The most clusters above SMALL_SIZES that N oscillators can form, and one to spare."""
    return n // (SMALL_SIZES + 1) + 1


def make_job(settings: Settings, n: int, replicas: range) -> Job:
    """What a kernel must know to simulate these replicas of N."""
    bin_tops = records.bin_tops(n, settings.exact_bins if "counts" in settings.record else 1)
    bin_of_size = np.searchsorted(bin_tops, np.arange(min(n, _TABULATED_SIZES) + 1))
    own = settings.model.kernel_values(n)
    return Job(
        seed=np.uint64(settings.seed),
        stream=settings.kernels.stream,
        n=n,
        first_replica=replicas.start,
        replicas=len(replicas),
        pool_shift=(settings.pool or 1).bit_length() - 1,
        goal=settings.goal(n),
        snapshots=len(settings.grid),
        merges=np.array([*settings.merges(n), n - 1], np.int64),
        times=np.maximum([*settings.grid, np.inf], 0.0 if settings.axis is Axis.TIME else np.inf),
        is_by_time=settings.axis is Axis.TIME,
        seeks_jump="jump" in settings.record and settings.axis is not Axis.OFFSET,
        is_from_jump=settings.axis is Axis.OFFSET,
        bins=len(bin_tops),
        bin_tops=bin_tops,
        tabulated_sizes=len(bin_of_size),
        bin_of_size=bin_of_size,
        **{name: _typed(own.get(name), kind) for name, kind in _MODEL_FIELDS.items()},
    )


def _typed(value: Any, kind: str) -> Any:
    """A model's value in one fixed type, so that numba compiles each kernel only once."""
    if kind.endswith("*"):
        return np.array([0] if value is None else value, kind.removesuffix("*"))
    return {"float64": float, "float32": np.float32}.get(kind, int)(0 if value is None else value)


def make_output(recorded: records.Records) -> Output:
    """The output of a CPU kernel. An array that is not recorded gets its type, but no rows."""
    absent = {
        name: np.zeros((0,) * (1 + len(ARRAYS[name].axes)), ARRAYS[name].dtype)
        for name in OUTPUT_FIELDS
    }
    return Output(**absent | recorded)
