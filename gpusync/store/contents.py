"""What a store holds, as plain data."""

from pathlib import Path
from typing import Any

from gpusync.request import ranges
from gpusync.store import layout, manifest
from gpusync.store.finished import finished_of
from gpusync.store.group import Group


def facts_of(path: Path) -> dict[str, Any]:
    found = manifest.require(path)
    sizes = {}
    for n in sorted(found.extents):
        finished = finished_of(Group(path, found, n).checked()).replicas
        sizes[str(n)] = {
            "done": ranges.count(finished),
            "requested": found.requested(n, finished),
            "stream_versions": {
                str(version): [[part.start, part.stop] for part in parts]
                for version, parts in sorted(found.by_stream_version(n, finished).items())
            },
        }
    return {
        "format_version": layout.format_of(found.settings),
        "stream_version": found.stream_version,
        "settings": found.settings,
        "replicas": sizes,
        "provenance": found.provenance,
        "part": found.share and str(found.share.part),
        "strays": manifest.strays(path),
    }


def as_text(path: Path) -> str:
    facts = facts_of(path)
    settings = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in facts["settings"].items()
    }
    lines = [
        f"Store {str(path)!r}: format {facts['format_version']}, "
        f"stream version {facts['stream_version']}"
        + f", part {facts['part']}"
        * bool(facts["part"]),
        "",
        *(f"{name:<16} {value}" for name, value in settings.items()),
        "",
        f"{'N':>10} {'done':>12} {'requested':>12}",
    ]
    for n, size in facts["replicas"].items():
        lines.append(f"{n:>10} {size['done']:>12} {size['requested']:>12}")
        if set(size["stream_versions"]) - {str(facts["stream_version"])}:
            for version, parts in size["stream_versions"].items():
                spans = ", ".join(f"{start} to {stop - 1}" for start, stop in parts)
                lines.append(f"{'':>10} stream version {version}: replicas {spans}")
    lines.append("")
    for run in facts["provenance"]:
        release = run["versions"]["gpusync"]
        lines.append(f"{run['time']}  gpusync {release}, {run['backend']} on {run['device']}")
    return "\n".join(lines + facts["strays"])
