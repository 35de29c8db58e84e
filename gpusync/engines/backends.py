"""Turn a placement into engines that are known to work."""

import warnings
from dataclasses import dataclass

from gpusync.engines import machine, self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.device import Device
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.engines.interface import Engine
from gpusync.errors import BackendError
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings

_FEW_REPLICAS = 256


@dataclass(frozen=True)
class Choice:
    engines: list[Engine]
    description: str  # which back end, and why


def choose(placement: Placement, settings: Settings) -> Choice:
    if placement.backend == "cpu":
        return _cpu(placement, "as asked")
    try:
        engines = _checked_gpus(placement, settings)
    except BackendError as error:
        if placement.backend == "cuda":
            raise BackendError(
                f"The CUDA back end cannot run: {error} Use --backend cpu, or see `gpusync doctor`."
            ) from None
        return _cpu(placement, f"since no GPU works: {error}".rstrip("."))
    names = " and ".join(engine.device for engine in engines)
    description = f"cuda on {names}, which matched the CPU bit for bit in a self-check"
    if settings.replicas < _FEW_REPLICAS and settings.kernel.state != "array":
        description += ". So few replicas leave a GPU mostly idle: --backend cpu may be faster"
    return Choice(engines, description)


def _cpu(placement: Placement, reason: str) -> Choice:
    threads = placement.threads or machine.allowed_cpus()
    return Choice(
        [CpuEngine()] * threads, f"cpu on {threads} thread{'s' * (threads > 1)}, {reason}"
    )


def _checked_gpus(placement: Placement, settings: Settings) -> list[Engine]:
    """Every GPU that was asked for, or else the first that works."""
    available = range(discovery.device_count())
    if placement.devices is not None:
        if placement.devices[-1] not in available:
            listed = ", ".join(map(str, available))
            raise BackendError(f"there is no GPU {placement.devices[-1]}; --device takes {listed}.")
        return [checked_gpu(index, settings) for index in placement.devices]
    failures = []
    for index in available:
        try:
            return [checked_gpu(index, settings)]
        except self_check.MismatchError as error:
            warnings.warn(f"{error} It is not used.", RuntimeWarning, stacklevel=2)
            failures.append(str(error))
        except BackendError as error:
            failures.append(str(error))
    raise BackendError(" ".join(failures))


def checked_gpu(index: int, settings: Settings) -> Engine:
    with discovery.failures_explained(f"GPU {index}"):
        engine = CudaEngine(Device(discovery.import_cupy(), index))
        self_check.against_cpu(engine, settings)
    return engine
