"""A whole run, into a store or into memory."""

import contextlib
import logging
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.parts import Part
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings, make_settings
from gpusync.running import feasibility
from gpusync.running.local import LocalRunner
from gpusync.running.plan import UNCHUNKED, Pending
from gpusync.running.progress import Progress, progress_of, reporting
from gpusync.store import layout, locking
from gpusync.store.compatibility import extents_for, manifest_for
from gpusync.store.group import Group, finished_of
from gpusync.store.labels import labelled, public_dtype
from gpusync.store.manifest import Manifest
from gpusync.store.writer import Writer


class Runner(Protocol):
    """Making one raises if the work cannot be done."""

    description: str

    def provenance(self) -> list[dict[str, Any]]: ...

    def fill(self, writer: Writer, progress: Progress) -> None: ...


@contextlib.contextmanager
def runner_for(
    settings: Settings,
    placement: Placement,
    pending: Pending,
    chunks: dict[int, int],
    store: Path,
    token: str,
) -> Iterator[Runner]:
    """The store is locked, but not yet changed."""
    if placement.cluster is None:
        yield LocalRunner(settings, placement, pending, chunks)
        return
    from gpusync.running.cluster.connection import connect

    with connect(placement.cluster) as client:
        from gpusync.running.cluster.client import ClusterRunner

        yield ClusterRunner(settings, placement.backend, pending, chunks, store, token, client)


_log = logging.getLogger(__name__)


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
    """Returns the settings as run: the store's seed and grid stand for a drawn or rounded one."""
    feasibility.check_records(settings)
    locking.inspect(out)  # before the lock, which is a file in there
    with reporting(shown), locking.claim(out) as token:
        found = locking.inspect(out)
        if found is not None and seed_is_drawn and not overwrite:
            settings = replace(settings, seed=found.settings["seed"])
        manifest = manifest_for(out, found, settings, part, overwrite)
        settings = make_settings(n=settings.sizes, replicas=settings.replicas, **manifest.settings)
        extents = extents_for(out, manifest, settings)
        pending = _pending(out, manifest, settings)
        feasibility.check_disk(settings, pending, out, _reclaimed_bytes(out, manifest))
        writer = Writer(out, manifest)
        chunks = {n: extents[n].chunk for n in pending}
        with runner_for(settings, placement, pending, chunks, out, token) as runner:
            _log.info(f"{settings.describe()}, into {str(out)!r}.")
            _say_what_exists(manifest, settings, pending)
            writer.prepare(extents, runner.provenance())
            compute_into(writer, settings, pending, runner, shown)
    return settings


def compute_into(
    writer: Writer, settings: Settings, pending: Pending, runner: Runner, shown: bool
) -> None:
    with contextlib.ExitStack() as stack:
        if pending:
            _log.info(f"Back end: {runner.description}.")
            progress = stack.enter_context(progress_of(settings, pending, shown))
        with _noting_what_is_kept(writer), writer.saving(settings.sizes):
            if pending:
                runner.fill(writer, progress)


@contextlib.contextmanager
def _noting_what_is_kept(writer: Writer) -> Iterator[None]:
    try:
        yield
    except BaseException as stop:
        stop.add_note(
            f"Finished replicas are kept in {str(writer.path)!r}. "
            "`gpusync ensemble` with the same settings, and no --overwrite, continues from there."
        )
        raise


def _pending(out: Path, manifest: Manifest, settings: Settings) -> Pending:
    # Every group is checked, since preparing the store would take a stranger's for its own.
    groups = {n: Group(out, manifest, n).checked() for n in manifest.extents}
    pending = {}
    for n in settings.sizes:
        finished = finished_of(groups[n]).replicas if n in groups else []
        if finished:
            groups[n].require_files(finished)
        if missing := ranges.without([_asked(manifest, settings, n)], finished):
            pending[n] = missing
    return pending


def _asked(manifest: Manifest, settings: Settings, n: int) -> range:
    return manifest.share.own[n] if manifest.share else range(settings.replicas)


def _reclaimed_bytes(out: Path, manifest: Manifest) -> int:
    groups = (out / layout.group_name(n) for n in manifest.discarded)
    return sum(file.lstat().st_size for group in groups for file in group.rglob("*"))


def _say_what_exists(manifest: Manifest, settings: Settings, pending: Pending) -> None:
    asked = sum(len(_asked(manifest, settings, n)) for n in settings.sizes)
    if manifest.share:
        whole = settings.replicas * len(settings.sizes)
        _log.info(f"Part {manifest.share.part} takes {asked:,} of all {whole:,} replicas.")
    if not manifest.extents:
        return
    left = sum(map(ranges.count, pending.values()))
    _log.info(f"The store already has {asked - left:,} of these {asked:,} replicas.")
    if left and manifest.stream_version != STREAM_VERSION:
        _log.info(
            f"It began with stream version {manifest.stream_version}, and new replicas use "
            f"{STREAM_VERSION}: the same law, other bits. `gpusync info` shows which are which."
        )


_log = logging.getLogger(__name__)


def in_memory(settings: Settings, placement: Placement, *, shown: bool) -> xr.Dataset:
    (n,) = settings.sizes
    replicas, fields = range(settings.replicas), records.fields(settings, n)
    shapes = {name: (len(field.rows_of(replicas)), *field.shape) for name, field in fields.items()}
    kept_bytes = 8 * sum(map(math.prod, shapes.values()))
    feasibility.check_records(settings)
    feasibility.check_kept(settings, kept_bytes)
    pending, chunks = {n: [replicas]}, {n: UNCHUNKED}
    with reporting(shown):
        runner = LocalRunner(settings, placement, pending, chunks, kept_bytes)
        _log.info(f"{settings.describe()}.\nBack end: {runner.description}.")
        arrays = {name: np.zeros(shapes[name], public_dtype(fields[name])) for name in fields}
        adding = threading.Lock() if settings.pool else contextlib.nullcontext()

        def keep(n: int, part: range, batch: records.Records) -> None:
            with adding:
                records.gather(arrays, replicas, batch, part, fields)

        with progress_of(settings, pending, shown) as progress:
            runner.run(keep, progress)
    return labelled(arrays, settings, n, pending[n], settings.replicas)
