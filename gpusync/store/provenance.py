"""What a store remembers of each run that wrote to it."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from gpusync._version import __version__
from gpusync.models.streams import STREAM_VERSION


def entry(backend: str, device: str, pending: dict[int, list[range]]) -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "numba", "zarr")}
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"gpusync": __version__, "python": platform.python_version(), **libraries},
        "stream_version": STREAM_VERSION,
        "backend": backend,
        "device": device,
        "replicas": {
            str(n): [[part.start, part.stop] for part in parts] for n, parts in pending.items()
        },
    }
