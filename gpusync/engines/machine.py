"""What this process may use."""

import os
import shutil
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def allowed_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory() -> int:
    """The machine's, or less under the limit of a container or a batch scheduler."""
    own = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(limit - own for limit in _cgroup_limits())])


def free_disk(path: Path) -> int:
    existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    return shutil.disk_usage(existing).free


def _cgroup_limits() -> list[int]:
    limits = []
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in Path(group.lstrip("/")), *Path(group.lstrip("/")).parents:
            try:
                limits.append(int((_CGROUPS / controllers / folder / name).read_text()))
            except (OSError, ValueError):  # no such file, or "max"
                continue
    return limits
