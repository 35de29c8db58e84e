"""Changes to a store whose lock is held. A kill between any two writes leaves it whole."""

import contextlib
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpusync.engines.records import Records
from gpusync.errors import InputError, StoreError
from gpusync.models.description import flag_of
from gpusync.request import ranges
from gpusync.request.settings import Settings
from gpusync.store import layout
from gpusync.store.claim import PARTIAL_FILE
from gpusync.store.group import Group
from gpusync.store.manifest import Manifest, commit

_CHUNK_LOCKS = 64


class Writer:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self.groups: dict[int, Group] = {}
        self._chunk_locks = [threading.Lock() for _ in range(_CHUNK_LOCKS)]
        self._done_lock = threading.Lock()

    def prepare(self, wanted: dict[int, layout.Extent], provenance: dict[str, Any] | None) -> None:
        """Make room for the wanted replicas, clear up after any earlier run, and commit."""
        manifest = self.manifest
        with write_errors(self.path):
            if not manifest.extents:  # from here on, the folder is known to be ours
                commit(self.path, manifest)
            for n in manifest.discarded:
                with contextlib.suppress(FileNotFoundError):
                    shutil.rmtree(self.path / layout.group_name(n))
            manifest.discarded = []
            manifest.extents |= wanted
            self.remove_partial_files()
            for n in manifest.extents:
                self.groups[n] = Group(self.path, manifest, n)
                self.groups[n].build()
            manifest.provenance += [provenance] if provenance else []
            commit(self.path, manifest)

    def save(self, n: int, replicas: range, batch: Records) -> None:
        """Write a batch and then mark it done. Threads may call this at once."""
        group = self.groups[n]
        for index, part in ranges.by_chunk([replicas], group.extent.chunk):
            rows = slice(part.start - replicas.start, part.stop - replicas.start)
            with write_errors(self.path), self._chunk_locks[index % _CHUNK_LOCKS]:
                group.write(part, {name: values[rows] for name, values in batch.items()})
            self.mark(n, part, done=True)

    def mark(self, n: int, replicas: range, *, done: bool) -> None:
        with write_errors(self.path), self._done_lock:
            self.groups[n].mark(replicas, done=done)

    def remove_partial_files(self) -> None:
        groups = [self.path / layout.group_name(n) for n in self.manifest.extents]
        for found in self.path.glob("*.partial"), *(group.rglob("*.partial") for group in groups):
            for file in found:
                if PARTIAL_FILE.fullmatch(file.name):
                    file.unlink(missing_ok=True)


def manifest_for(path: Path, found: Manifest | None, settings: Settings, fresh: bool) -> Manifest:
    """The manifest to go on from. Nothing is written."""
    if found is None:
        return Manifest(settings.identity())
    if fresh:
        return Manifest(settings.identity(), discarded=sorted({*found.extents, *found.discarded}))
    ours = settings.identity()
    names = ["model"] if found.settings["model"] != ours["model"] else list(ours)
    differences = [
        f"{flag_of(name)} is {_contrast(found.settings.get(name), ours[name])}"
        for name in names
        if found.settings.get(name) != ours[name]
    ]
    if differences:
        raise InputError(
            f"{str(path)!r} holds a run with other settings: {'; '.join(differences)}. "
            "Use its settings to continue it, another --out, or --overwrite to replace it."
        )
    return found


def extents_for(path: Path, manifest: Manifest, settings: Settings) -> dict[int, layout.Extent]:
    """Room for the replicas asked for. A group never shrinks, and keeps its chunk length."""
    wanted = {}
    for n in settings.sizes:
        if n not in manifest.extents and n not in manifest.discarded:
            _refuse_foreign_group(path / layout.group_name(n))
        old = manifest.extents.get(n, layout.Extent(0, layout.chunk_length(settings, n)))
        wanted[n] = layout.Extent(max(old.replicas, settings.replicas), old.chunk)
    return wanted


def _refuse_foreign_group(group: Path) -> None:
    # Ours, if its creation was cut short, holds no data yet.
    if group.is_file() or (group / "largest" / "c").exists():
        raise InputError(
            f"{str(group)!r} was not written as part of this store. Move it away, and run again."
        )


def _contrast(stored: Any, asked: Any) -> str:
    if not isinstance(stored, list):
        return f"{stored} there and {asked} here"
    only = {"there": set(stored) - set(asked), "here": set(asked) - set(stored)}
    return "another grid, with " + " and ".join(
        f"{', '.join(map(str, sorted(values)[:3]))}{', …' * (len(values) > 3)} only {side}"
        for side, values in only.items()
        if values
    )


@contextlib.contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Writing to {str(path)!r} failed: {error.strerror or error}. Finished replicas are "
            "kept. Free some space or mend the cause, and the same command will continue."
        ) from error
