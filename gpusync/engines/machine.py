"""The CPUs, memory and disk space that this process may use."""

import contextlib
import math
import os
import platform
import shutil
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def kind() -> str:
    """The system and the architecture, such as "Linux x86_64"."""
    return f"{platform.system()} {platform.machine()}"


def allowed_cpus() -> int:
    """The fewest CPUs that the affinity mask, a control group, SLURM or NUMBA_NUM_THREADS allow."""
    masked = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # SLURM sets the first only where the job names it.
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    stated = (text.strip() for text in (slurm, os.environ.get("NUMBA_NUM_THREADS", "")))
    limits = [int(text) for text in stated if text.isdecimal() and int(text) > 0]
    for _, numbers in _cgroup_numbers(
        "cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    ):
        limits.append(math.ceil(numbers[0] / numbers[1]))
    return min([masked or 1, *limits])


def free_memory() -> int:
    """The machine's free bytes, or fewer under the limit of a container or a batch scheduler."""
    limits = _cgroup_numbers("memory", ["memory.max"], ["memory.limit_in_bytes"])
    left = (limit - _memory_in_use(group) for group, (limit,) in limits)
    return min([psutil.virtual_memory().available, *left])


def _memory_in_use(group: Path) -> int:
    """The bytes that a control group's processes use, less cached files, which give way."""
    for name, prefix in ("memory.current", ""), ("memory.usage_in_bytes", "total_"):
        with contextlib.suppress(OSError, ValueError):
            used = int((group / name).read_text())
            kinds = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
            cached = "active_file", "inactive_file", "slab_reclaimable"
            return max(0, used - sum(int(kinds.get(prefix + kind, 0)) for kind in cached))
    return memory_of_process()


def memory_of_process() -> int:
    """The bytes of main memory that this process holds now."""
    return psutil.Process().memory_info().rss


def free_disk(path: Path) -> int:
    """The free bytes of the disk on which that path lies, or would lie."""
    return shutil.disk_usage(nearest_existing(path)).free


def nearest_existing(path: Path) -> Path:
    """The given path if it exists, or else the first folder above it that does."""
    return next(folder for folder in (path, *path.absolute().parents) if folder.exists())


def _cgroup_numbers(
    controller: str, in_v2: list[str], in_v1: list[str]
) -> Iterator[tuple[Path, list[int]]]:
    """This process's control group and each above it with a limit, and what those files hold."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        mount = _mount_of(controllers)
        for folder in Path(group.lstrip("/")), *Path(group.lstrip("/")).parents:
            files = [mount / folder / name for name in (in_v1 if controllers else in_v2)]
            try:
                numbers = [int(word) for file in files for word in file.read_text().split()]
            except (OSError, ValueError):  # no such file, or "max"
                continue
            if min(numbers, default=0) > 0:
                yield files[0].parent, numbers


def _mount_of(controllers: str) -> Path:
    """The folder of those controllers. The kernel may list "cpuacct,cpu" for "cpu,cpuacct"."""
    names = controllers.split(",")
    folders = (_CGROUPS / spelling for spelling in (controllers, ",".join(sorted(names)), *names))
    return next((folder for folder in folders if folder.is_dir()), _CGROUPS / controllers)
