"""A whole run, into a store or into memory."""

import contextlib
import logging
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from gpusync.engines import records
from gpusync.errors import GpusyncError, InputError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request import hints, ranges
from gpusync.request.parts import Part
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings, stored_settings
from gpusync.running import feasibility
from gpusync.running.cluster.client import ClusterRunner, connect
from gpusync.running.local import LocalRunner
from gpusync.running.plan import UNCHUNKED, Pending
from gpusync.running.progress import Progress, progress_of, reporting
from gpusync.store import layout, locking
from gpusync.store.compatibility import extents_for, manifest_for, resuming
from gpusync.store.group import Group, finished_of
from gpusync.store.labels import labelled, public_dtype
from gpusync.store.location import Location
from gpusync.store.manifest import Manifest
from gpusync.store.writer import WriteError, Writer

_log = logging.getLogger(__name__)


class Runner(Protocol):
    """Making one raises if the work cannot be done."""

    description: str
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
    """The store is locked, but not yet changed."""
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
    """Returns the settings as run: the store's seed and grid stand for a drawn or rounded one."""

    def plan() -> _Job:
        found, wanted = locking.inspect(out), settings
        if found is not None and seed_is_drawn and not overwrite:
            wanted = replace(settings, seed=found.settings["seed"])
        manifest = manifest_for(out, found, wanted, part, overwrite)
        return _job(out, manifest, dict.fromkeys(settings.sizes, settings.replicas))

    feasibility.check_records(settings)
    return _carry_out(out, plan, placement, shown)


def resume_store(
    out: Path, placement: Placement, *, sizes: object = None, replicas: object = None, shown: bool
) -> Settings:
    """Finish what the store was asked for, with its own settings.

    `sizes` and `replicas` stand in for the store's own. A new N gets the store's largest count.
    """

    def plan() -> _Job:
        found = locking.inspect(out)
        if found is None or not found.extents:
            raise InputError(
                f"{str(out)!r} holds no run to resume. Give the --out of a run that has begun, or "
                "drop --resume and give the settings."
            )
        own = {n: extent.replicas for n, extent in found.extents.items()}
        if found.share:
            own = dict.fromkeys(found.share.own, found.share.replicas)
        settings = stored_settings(
            found.settings,
            n=sorted(own) if sizes is None else sizes,
            replicas=max(own.values()) if replicas is None else replicas,
        )
        feasibility.check_records(settings)
        part = found.share.part if found.share else None
        manifest = manifest_for(out, found, settings, part, False)
        kept = own if replicas is None else {}
        return _job(out, manifest, {n: kept.get(n, settings.replicas) for n in settings.sizes})

    return _carry_out(out, plan, placement, shown)


@dataclass(frozen=True)
class _Job:
    manifest: Manifest
    settings: Settings
    counts: dict[int, int]  # the replicas of each N in the whole run
    extents: dict[int, layout.Extent]

    def asked(self, n: int) -> range:
        return self.manifest.share.own[n] if self.manifest.share else range(self.counts[n])


def _job(out: Path, manifest: Manifest, counts: dict[int, int]) -> _Job:
    settings = stored_settings(manifest.settings, n=list(counts), replicas=max(counts.values()))
    extents: dict[int, layout.Extent] = {}
    for n, count in counts.items():
        extents |= extents_for(out, manifest, replace(settings, sizes=(n,), replicas=count))
    return _Job(manifest, settings, counts, extents)


def _carry_out(out: Path, plan: Callable[[], _Job], placement: Placement, shown: bool) -> Settings:
    plan()  # where locks are not shared, even a run that is then refused would stop a live one
    with reporting(shown), locking.claim(out) as claim:
        job, location = plan(), Location(out)
        pending = _pending(location, job)
        feasibility.check_disk(job.settings, pending, out, _reclaimed_bytes(out, job.manifest))
        writer = Writer(location, job.manifest, claim)
        chunks = {n: job.extents[n].chunk for n in pending}
        with runner_for(job.settings, placement, pending, chunks, claim) as runner:
            _log.info(f"{_described(job)}, into {str(out)!r}.")
            _say_what_exists(out, job, pending)
            writer.prepare(job.extents, runner.provenance())
            compute_into(writer, job.settings, placement, pending, runner, shown)
    return job.settings


def compute_into(
    writer: Writer,
    settings: Settings,
    placement: Placement,
    pending: Pending,
    runner: Runner,
    shown: bool,
) -> None:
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
    flags = {
        "--backend": placement.backend != "auto" and placement.backend,
        "--threads": placement.threads,
        "--device": ",".join(map(str, placement.devices or ())),
        "--scheduler": isinstance(placement.cluster, str) and placement.cluster,
    }
    return [word for flag, value in flags.items() if value for word in (flag, value)]


def _pending(location: Location, job: _Job) -> Pending:
    # Every group is checked, since preparing the store would take a stranger's for its own.
    groups = {n: Group(location, job.manifest, n).checked() for n in job.manifest.extents}
    pending = {}
    for n in job.settings.sizes:
        finished = finished_of(groups[n]).replicas if n in groups else []
        if finished:
            groups[n].require_files(finished)
        if missing := ranges.without([job.asked(n)], finished):
            pending[n] = missing
    return pending


def _reclaimed_bytes(out: Path, manifest: Manifest) -> int:
    groups = (out / layout.group_name(n) for n in manifest.discarded)
    return sum(file.lstat().st_size for group in groups for file in group.rglob("*"))


def _described(job: _Job) -> str:
    """With a line for each number of replicas, and the model only once."""
    lines = []
    for count in dict.fromkeys(job.counts.values()):
        sizes = tuple(n for n in job.counts if job.counts[n] == count)
        lines += replace(job.settings, sizes=sizes, replicas=count).describe().splitlines()
    return "\n".join(dict.fromkeys(lines))


def _say_what_exists(out: Path, job: _Job, pending: Pending) -> None:
    manifest, asked = job.manifest, sum(len(job.asked(n)) for n in job.counts)
    if manifest.share:
        whole = sum(job.counts.values())
        _log.info(f"Part {manifest.share.part} takes {asked:,} of all {whole:,} replicas.")
    if not manifest.extents:
        return
    left = sum(map(ranges.count, pending.values()))
    _log.info(f"The store already has {asked - left:,} of these {asked:,} replicas.")
    if left and manifest.stream_version != STREAM_VERSION:
        _log.info(
            f"It began with stream version {manifest.stream_version}, and new replicas use "
            f"{STREAM_VERSION}: the same law, other bits. "
            f"{hints.command('info', out)} shows which are which."
        )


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
