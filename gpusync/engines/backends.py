"""Turn a placement into engines that are known to work."""

import warnings

from gpusync.engines import machine, self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.device import Device
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.engines.interface import Engine
from gpusync.errors import BackendError, GpusyncWarning
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings


def cpus(placement: Placement) -> list[Engine]:
    return [CpuEngine()] * (placement.threads or machine.allowed_cpus())


def gpus(placement: Placement, settings: Settings) -> list[Engine]:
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
            warnings.warn(f"{error} It is not used.", GpusyncWarning, stacklevel=2)
            failures.append(str(error))
        except BackendError as error:
            failures.append(str(error))
    raise BackendError(" ".join(failures))


def checked_gpu(index: int, settings: Settings) -> Engine:
    with discovery.failures_explained(f"GPU {index}"):
        device = Device(discovery.import_cupy(), index)
        discovery.require_compiler_for(device.name, device.architecture)
        engine = CudaEngine(device)
        self_check.against_cpu(engine, settings)
    return engine
