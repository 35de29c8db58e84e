"""What the kernels of every back end take. kernels/kernel_arguments.cuh is the twin."""

from collections.abc import Callable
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
    window_unit: float  # the window of a single oscillator
    window_size_cap: int  # the window follows the firer's size up to this: 1 or N
    leak: float
    merges: np.ndarray
    bin_tops: np.ndarray
    bin_of_size: np.ndarray  # a shortcut for the commonest sizes


class Output(NamedTuple):
    """Zeroed arrays with a row for each replica. Those not recorded have no rows."""

    counts: np.ndarray
    largest: np.ndarray
    moment: np.ndarray
    t: np.ndarray
    voltage: np.ndarray
    cluster_size: np.ndarray


def make_job(settings: Settings, n: int, replicas: range) -> Job:
    bin_tops = records.bin_tops(n, settings.exact_bins)
    parameters = settings.model.values
    return Job(
        seed=np.uint64(settings.seed),
        stream=settings.kernel.stream,
        n=n,
        first_replica=replicas.start,
        replicas=len(replicas),
        window_unit=parameters.get("coupling", 0.0) / n,
        window_size_cap=1 if parameters.get("window") == "fixed" else n,
        leak=parameters.get("leak", 0.0),
        merges=np.array(settings.merges(n), np.int64),
        bin_tops=bin_tops,
        bin_of_size=np.searchsorted(bin_tops, np.arange(min(n, _TABULATED_SIZES) + 1)),
    )


def make_output(settings: Settings, n: int, replicas: int, zeros: Callable[..., Any]) -> Output:
    unused = {
        "t": ((0, 0), "float64"),
        "voltage": ((0, 0, 0), "float64"),
        "cluster_size": ((0, 0, 0), "int32"),
    }
    used = {
        name: ((replicas, *field.shape), field.dtype)
        for name, field in records.fields(settings, n).items()
    }
    return Output(**{name: zeros(*layout) for name, layout in (unused | used).items()})
