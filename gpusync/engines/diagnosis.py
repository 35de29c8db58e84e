"""Try every back end and say what happened."""

from collections.abc import Iterator
from dataclasses import dataclass

from gpusync._version import __version__
from gpusync.engines import backends, machine, self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError
from gpusync.models.streams import STREAM_VERSION
from gpusync.request.settings import make_settings


@dataclass(frozen=True)
class Finding:
    """One line of `gpusync doctor`."""

    text: str
    works: bool = False  # it shows that a back end works


def findings() -> Iterator[Finding]:
    """The versions in use, and the self-check of the CPU and of each GPU."""
    yield Finding(f"gpusync {__version__}, stream version {STREAM_VERSION}")
    yield _cpu()
    wheels = ", ".join(
        f"{name} {version}" for name, version in discovery.installed_wheels().items()
    )
    try:
        discovery.import_cupy()
        yield Finding(f"cupy: {wheels or 'imported'}")
        if discovery.has_temporary_cache():
            yield Finding(
                "cupy: its cache folder cannot be written, so each run compiles again. To keep "
                "the kernels, set CUPY_CACHE_DIR to a folder that you can write to."
            )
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
    checked = 0
    try:
        gpu = backends.open_gpu(index)
        for settings in self_check.every_method():
            for kernel in settings.kernels.cuda:
                gpu.using(kernel).prepare(settings, settings.replicas)
                checked += 1
    except BackendError as error:
        return Finding(f"cuda: does not work: {error}")
    where = f"{gpu.device}, whose driver runs CUDA up to {gpu.versions['cuda_driver']}"
    passed = f"Self-check passed: all {checked} kernels give the CPU's bits."
    return Finding(f"cuda: works on {where}. {passed}", True)
