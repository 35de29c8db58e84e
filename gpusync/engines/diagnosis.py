"""Try every back end and say what happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gpusync import models
from gpusync._version import __version__
from gpusync.engines import backends, machine, self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request.settings import PRECISIONS, make_settings


@dataclass(frozen=True)
class Finding:
    text: str
    works: bool = False  # it shows that a back end works


def findings() -> Iterator[Finding]:
    yield Finding(f"gpusync {__version__}, stream version {STREAM_VERSION}")
    yield _cpu()
    wheels = ", ".join(
        f"{name} {version}" for name, version in discovery.installed_wheels().items()
    )
    try:
        discovery.import_cupy()
        yield Finding(f"cupy: {wheels or 'imported'}")
        yield Finding("nvrtc: {}.{}".format(*discovery.nvrtc_version()))
        count = discovery.device_count()
    except BackendError as error:
        yield Finding(f"cuda: does not work: {error} Its self-check was not run.")
        return
    yield from map(_gpu, range(count))


def _cpu() -> Finding:
    try:
        engine = CpuEngine()
        with discovery.failures_explained(engine.device):
            self_check.require_known_bits(engine, make_settings(n=2, replicas=1))
    except BackendError as error:
        return Finding(f"cpu: does not work: {error}")
    where = f"{engine.device}, {machine.allowed_cpus()} allowed"
    return Finding(f"cpu: works ({where}). Self-check passed: it gives the known bits.", True)


def _gpu(index: int) -> Finding:
    try:
        for (model, method), kernel in models.METHODS.items():
            for precision in PRECISIONS[: 1 + kernel.has_single]:
                job: dict[str, Any] = {"model": model, "method": method, "precision": precision}
                settings = make_settings(n=2, replicas=1, seed=0, **job)
                engine = backends.checked_gpu(index, settings)
    except BackendError as error:
        return Finding(f"cuda: does not work: {error}")
    passed = "Self-check passed: every kernel matches the CPU bit for bit."
    return Finding(f"cuda: works on {engine.device}. {passed}", True)
