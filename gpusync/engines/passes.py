"""Snapshots around each replica's jump take two passes: one to find it, and one to record."""

from collections.abc import Callable
from dataclasses import replace

from gpusync.engines.interface import Fetch, Tick
from gpusync.engines.records import Records
from gpusync.models.axes import Axis
from gpusync.request.settings import Settings

# One pass over some replicas: an engine's `compute`, given also the arrays that are known already.
Pass = Callable[[Settings, int, range, Tick, Records], Fetch]


def compute(one_pass: Pass, settings: Settings, n: int, replicas: range, tick: Tick) -> Fetch:
    """Compute the replicas in as many passes as their snapshots need."""
    if settings.axis is not Axis.OFFSET:
        return one_pass(settings, n, replicas, tick, {})
    total = 0

    def tick_half(merges: int) -> None:
        """Report half of the merges, since every merge is made twice."""
        nonlocal total
        total += merges
        tick(total // 2 - (total - merges) // 2)

    search = replace(
        settings, axis=Axis.P, grid=(0.0,), record=("jump",), pool=None, record_voltages=False
    )
    jumps = one_pass(search, n, replicas, tick_half, {})()
    return one_pass(settings, n, replicas, tick_half, jumps)
