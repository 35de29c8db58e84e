"""The one table of what a run can record.

The flags and their help, the kernels' output on both back ends, the store's layout, the cost of a
run, the self-check and what the analysis reads all follow from it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from gpusync.models.axes import Axis
from gpusync.models.description import Model

SNAPSHOT = "snapshot"  # stands for a run's own axis: p, time or offset
POOLED = "pooled_counts"
VOLTAGES = "voltages"  # asked for by --record-voltages, and so no word of --record
MOMENT_ORDERS = (2, 3, 4)

# Says why a model, with snapshots along an axis, cannot have an array, or None if it can.
Lack = Callable[[Model, Axis], str | None]


def _never(model: Model, axis: Axis) -> None:
    return None


def _without_clock(model: Model, axis: Axis) -> str | None:
    return None if model.has_clock else f"the {model.name} model has no clock"


def _by_time(model: Model, axis: Axis) -> str | None:
    return "--t already fixes the times" if axis is Axis.TIME else _without_clock(model, axis)


def _by_p(model: Model, axis: Axis) -> str | None:
    return "--p already fixes the merges" if axis is Axis.P else None


def _not_by_time(model: Model, axis: Axis) -> str | None:
    if model.has_clock and axis is not Axis.TIME:
        return "it needs snapshots by --t (with --p 1, t itself is the time of synchrony)"
    return _without_clock(model, axis)


def _without_end(model: Model, axis: Axis) -> str | None:
    why = f"the jump is that of the whole way to one cluster, and in the {model.name} model"
    return model.why_not_by_p and f"{why} {model.why_not_by_p}"


@dataclass(frozen=True)
class Array:
    """One array that a run can record."""

    word: str  # the word of --record that asks for it
    axes: tuple[str, ...]  # its axes after the first, which runs over replicas
    dtype: str
    meaning: str  # fixed once released: by it the analysis tells ours from a user's variable
    by_default: bool = False  # whether a run with no --record has it
    lack: Lack = _never


_EACH = (SNAPSHOT,)
_BINS, _ORDERS, _CLUSTERS = (SNAPSHOT, "bin"), (SNAPSHOT, "k"), (SNAPSHOT, "cluster")

ARRAYS = {
    "counts": Array("counts", _BINS, "uint32", "clusters in the size bin", True),
    "largest": Array("largest", _EACH, "int64", "size of the largest cluster", True),
    "moment": Array(
        "moment", _ORDERS, "float64", "M_k, the sum of size^k over clusters, over N", True
    ),
    "t": Array("t", _EACH, "float64", "time of the merge", True, _by_time),
    "merges": Array("merges", _EACH, "int64", "merges so far", True, _by_p),
    POOLED: Array("counts", _BINS, "int64", "clusters in the size bin, summed over the block"),
    "voltage": Array(VOLTAGES, _CLUSTERS, "float64", "voltages, ascending, then NaN"),
    "cluster_size": Array(VOLTAGES, _CLUSTERS, "int32", "size at each voltage, then 0"),
    "jump": Array("jump", (), "int64", "largest rise of the largest cluster", lack=_without_end),
    "jump_merges": Array("jump", (), "int64", "merges before that rise"),
    "second": Array("second", _EACH, "int64", "size of the second-largest cluster"),
    "firings": Array("firings", _EACH, "int64", "firings so far", lack=_without_clock),
    "synchrony": Array(
        "synchrony",
        (),
        "float64",
        "time of the last merge, or infinity if that is after the last snapshot",
        lack=_not_by_time,
    ),
}


def words(*, by_default: bool = False) -> list[str]:
    """The words that --record takes, or only those that it stands for when it is not given."""
    chosen = (one for one in ARRAYS.values() if one.by_default or not by_default)
    return list(dict.fromkeys(one.word for one in chosen if one.word != VOLTAGES))


def why_lacking(word: str, model: Model, axis: Axis) -> str | None:
    """The reason why such a run cannot record `word`, or None if it can."""
    return next(one for one in ARRAYS.values() if one.word == word).lack(model, axis)


def possible(among: Collection[str], model: Model, axis: Axis) -> list[str]:
    """The words among these that such a run can record."""
    return [word for word in among if not why_lacking(word, model, axis)]
