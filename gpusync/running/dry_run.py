"""Say what a run would do and cost, and refuse what it would refuse, without touching its store."""

from gpusync.engines import cost
from gpusync.request import ranges
from gpusync.request.placement import Placement
from gpusync.running import feasibility
from gpusync.running.cluster import client
from gpusync.running.forecast import Forecast
from gpusync.running.local import LocalRunner
from gpusync.running.order import Order
from gpusync.running.plan import Pending
from gpusync.running.progress import duration
from gpusync.store import locking


def report(order: Order, placement: Placement, *, seed_is_drawn: bool) -> list[str]:
    """The lines that --dry-run prints."""
    locking.require_claimable(order.out)
    pending = order.pending()
    expected = forecast(order, placement, pending)
    described = order.describe()
    if seed_is_drawn and not order.manifest.extents:  # the real run will draw another
        described = described.replace(f"seed {order.settings.seed}", "with a new seed")
    lines = [described, *order.what_exists(pending)]
    if order.manifest.discarded:
        lines.append("The run that the store holds now would be deleted.")
    if pending:
        lines += _what_is_left(order, pending) + _estimates(order, pending, expected)
    else:
        lines.append("Nothing is left to compute.")
    return [*lines, "This was a dry run: nothing was written."]


def forecast(order: Order, placement: Placement, pending: Pending) -> Forecast:
    """Choose the back end as the run would, which also makes the run's checks."""
    settings, chunks = order.settings, order.chunks(pending)
    if placement.cluster is None:
        return LocalRunner(settings, placement, pending, chunks).forecast()
    with client.connect(placement.cluster) as dask:
        return client.forecast(settings, placement.backend, pending, chunks, order.out, dask)


def _what_is_left(order: Order, pending: Pending) -> list[str]:
    counts = {n: ranges.count(parts) for n, parts in pending.items()}
    merges = sum(count * order.settings.goal(n) for n, count in counts.items())
    listed = ", ".join(f"{count:,} of N = {n}" for n, count in counts.items())
    return [f"Replicas left to compute: {listed}. That is {merges:,} merges."]


def _estimates(order: Order, pending: Pending, expected: Forecast) -> list[str]:
    around = cost.command_seconds(order.settings, {n: len(order.asked(n)) for n in order.counts})
    stored = feasibility.stored_bytes(order.settings, pending)
    more = " more" if order.manifest.extents else ""
    return [
        f"Back end: {expected.description}.",
        *filter(None, [expected.advice]),
        f"Time: about {duration(expected.seconds + around)}, of which {duration(expected.seconds)} "
        "is for computing and saving. A kernel's first use adds some seconds for compiling.",
        f"Memory: about {feasibility.size(expected.memory_bytes)}{expected.whose_memory}.",
        f"Store: about {feasibility.size(stored)}{more}.",
    ]
