"""Whether a request goes on with the run that a store holds. Nothing is written."""

from pathlib import Path
from typing import Any

from gpusync.errors import InputError
from gpusync.models.description import flag_of
from gpusync.request.settings import Settings
from gpusync.store import layout
from gpusync.store.manifest import Manifest, holds_replicas


def manifest_for(path: Path, found: Manifest | None, settings: Settings, fresh: bool) -> Manifest:
    """The manifest to go on from."""
    if found is None:
        return Manifest(settings.identity())
    if fresh:
        return Manifest(settings.identity(), discarded=sorted({*found.extents, *found.discarded}))
    differences = differences_of(found.settings, settings.identity())
    if differences:
        raise InputError(
            f"{str(path)!r} holds a run with other settings: {'; '.join(differences)}. "
            "Use its settings to continue it, another --out, or --overwrite to replace it."
        )
    return found


def differences_of(there: dict[str, Any], here: dict[str, Any]) -> list[str]:
    names = ["model"] if there["model"] != here["model"] else list(here | there)
    return [
        f"{flag_of(name)} is {_contrast(name, there.get(name), here.get(name))}"
        for name in names
        if there.get(name) != here.get(name)
    ]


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
    if group.is_file() or holds_replicas(group):
        raise InputError(
            f"{str(group)!r} was not written as part of this store. Move it away, and run again."
        )


def _contrast(name: str, stored: Any, asked: Any) -> str:
    if name == "record" or not (isinstance(stored, list) and isinstance(asked, list)):
        return f"{_shown(name, stored)} there and {_shown(name, asked)} here"
    only = {"there": set(stored) - set(asked), "here": set(asked) - set(stored)}
    return "another grid, with " + " and ".join(
        f"{', '.join(map(str, sorted(values)[:3]))}{', …' * (len(values) > 3)} only {side}"
        for side, values in only.items()
        if values
    )


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value) if name == "record" else "given"
    return "not given" if value is None else str(value)
