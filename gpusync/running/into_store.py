"""Start, continue or extend the ensemble in a store."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gpusync.models.streams import STREAM_VERSION
from gpusync.request import ranges
from gpusync.request.parts import Part
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings, make_settings
from gpusync.running import feasibility
from gpusync.running.plan import Pending
from gpusync.running.progress import progress_of, reporting
from gpusync.running.runners import Runner, runner_for
from gpusync.store import claim, layout
from gpusync.store.continuing import extents_for, manifest_for
from gpusync.store.finished import finished_of
from gpusync.store.group import Group
from gpusync.store.manifest import Manifest
from gpusync.store.writer import Writer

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
    claim.inspect(out)  # before the lock, which is a file in there
    with reporting(shown), claim.claim(out) as token:
        found = claim.inspect(out)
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
