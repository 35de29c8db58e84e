"""A whole run, into a store or into memory."""

import contextlib
import logging
import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.errors import GpusyncError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import hints
from gpusync.request.parts import Part
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings
from gpusync.running import feasibility
from gpusync.running.cluster.client import ClusterRunner, connect
from gpusync.running.local import LocalRunner
from gpusync.running.order import Order, order_to_fill, order_to_resume
from gpusync.running.plan import UNCHUNKED, Pending
from gpusync.running.progress import Progress, progress_of, reporting
from gpusync.store import locking
from gpusync.store.compatibility import resuming
from gpusync.store.labels import labelled, public_dtype
from gpusync.store.location import Location
from gpusync.store.writer import WriteError, Writer

_log = logging.getLogger(__name__)


class Runner(Protocol):
    """Computes pending replicas into a store, on this machine or on a cluster."""

    description: str  # of the back end
    advice: str | None  # on how the run could be much faster

    def provenance(self) -> list[dict[str, Any]]: ...

    def fill(self, writer: Writer, progress: Progress) -> None: ...


@contextlib.contextmanager
def runner_for(
    settings: Settings,
    placement: Placement,
    pending: Pending,
    chunks: dict[int, int],
    claim: locking.Claim,
) -> Iterator[Runner]:
    """The runner for that placement. It raises, with the store unchanged, if it cannot work."""
    if placement.cluster is None:
        yield LocalRunner(settings, placement, pending, chunks)
        return
    with connect(placement.cluster) as client:
        yield ClusterRunner(settings, placement.backend, pending, chunks, claim, client)


def fill_store(
    out: Path,
    settings: Settings,
    placement: Placement,
    *,
    part: Part | None,
    seed_is_drawn: bool,
    overwrite: bool,
    shown: bool,
) -> Settings:
    """Compute what the store lacks of those settings, and return the settings as they were run.

    They may differ from the given ones: the store's seed stands for a drawn one, and its grid for
    one that differs by rounding.
    """
    make_order = partial(
        order_to_fill, out, settings, part=part, seed_is_drawn=seed_is_drawn, overwrite=overwrite
    )
    return carry_out(make_order, placement, shown)


def resume_store(
    out: Path, placement: Placement, *, sizes: object = None, replicas: object = None, shown: bool
) -> Settings:
    """Finish what the store was asked for, or extend it, and return its settings."""
    return carry_out(
        partial(order_to_resume, out, sizes=sizes, replicas=replicas), placement, shown
    )


def carry_out(make_order: Callable[[], Order], placement: Placement, shown: bool) -> Settings:
    """Lock the store, compute what it lacks of the order, and return the order's settings."""
    # The order is made twice. Where locks are not shared, to take the lock stops a live run, so
    # refusals must come first. But until the lock is held, another run may change the store.
    out = make_order().out
    with reporting(shown), locking.claim(out) as claim:
        order = make_order()
        settings, pending = order.settings, order.pending()
        writer = Writer(Location(out), order.manifest, claim)
        with runner_for(settings, placement, pending, order.chunks(pending), claim) as runner:
            _announce(order, pending)
            writer.prepare(order.extents, runner.provenance())
            compute_into(writer, settings, placement, pending, runner, shown)
    return settings


def compute_into(
    writer: Writer,
    settings: Settings,
    placement: Placement,
    pending: Pending,
    runner: Runner,
    shown: bool,
) -> None:
    """Run the pending replicas into a store that has been prepared for them."""
    with contextlib.ExitStack() as stack:
        if pending:
            _introduce(runner)
            progress = stack.enter_context(progress_of(settings, pending, shown))
        with _noting_what_is_kept(writer.location, placement), writer.saving(settings.sizes):
            if pending:
                runner.fill(writer, progress)


def _introduce(runner: Runner) -> None:
    _log.info(f"Back end: {runner.description}.")
    if runner.advice:
        _log.info(runner.advice)


@contextlib.contextmanager
def _noting_what_is_kept(location: Location, placement: Placement) -> Iterator[None]:
    """Add to any error or interruption the command that continues the run."""
    try:
        yield
    except locking.ReplacedError:
        raise
    except BaseException as stop:
        kept = (
            f"Finished replicas are kept in {str(location)!r}, and "
            f"{resuming(location.given, *_flags_of(placement))} continues from there."
        )
        if type(stop) in (GpusyncError, WriteError):
            stop.args = (f"{stop} {kept}",)
        else:
            stop.add_note(kept)
        raise


def _flags_of(placement: Placement) -> list[object]:
    """The flags that ask for that placement again."""
    flags = {
        "--backend": placement.backend != "auto" and placement.backend,
        "--threads": placement.threads,
        "--device": ",".join(map(str, placement.devices or ())),
        "--scheduler": isinstance(placement.cluster, str) and placement.cluster,
    }
    return [word for flag, value in flags.items() if value for word in (flag, value)]


def _announce(order: Order, pending: Pending) -> None:
    """Log what the run is, and what the store already has of it."""
    for text in order.describe(), *order.what_exists(pending):
        _log.info(text)
    manifest = order.manifest
    if manifest.extents and pending and manifest.stream_version != STREAM_VERSION:
        _log.info(
            f"It began with stream version {manifest.stream_version}, and new replicas use "
            f"{STREAM_VERSION}: the same law, other bits. "
            f"{hints.command('info', order.out)} shows which are which."
        )


def in_memory(settings: Settings, placement: Placement, *, shown: bool) -> xr.Dataset:
    """Compute the replicas of one N into a Dataset, with no store."""
    (n,) = settings.sizes
    replicas, fields = range(settings.replicas), records.fields(settings, n)
    shapes = {name: (len(field.rows_of(replicas)), *field.shape) for name, field in fields.items()}
    kept_bytes = 8 * sum(map(math.prod, shapes.values()))
    feasibility.check_records(settings)
    feasibility.check_kept(settings, kept_bytes)
    pending, chunks = {n: [replicas]}, {n: UNCHUNKED}
    with reporting(shown):
        runner = LocalRunner(settings, placement, pending, chunks, kept_bytes)
        _log.info(f"{settings.describe()}.")
        _introduce(runner)
        arrays = {name: np.zeros(shapes[name], public_dtype(fields[name])) for name in fields}
        adding = threading.Lock() if settings.pool else contextlib.nullcontext()

        def keep(n: int, part: range, batch: records.Records) -> None:
            with adding:
                records.gather(arrays, replicas, batch, part, fields)

        with progress_of(settings, pending, shown) as progress:
            runner.run(keep, progress)
    return labelled(arrays, settings, n, pending[n], settings.replicas)
