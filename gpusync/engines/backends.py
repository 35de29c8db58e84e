"""Open the engines that a placement asks for. No GPU kernel computes before its self-check."""

import math
import warnings

from gpusync.engines import self_check
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.device import Device
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.engines.interface import Engine
from gpusync.errors import BackendError, GpusyncWarning
from gpusync.request.placement import Placement
from gpusync.request.settings import Settings


def cpus(threads: int) -> list[Engine]:
    """An engine for each thread. Making them imports numba, which a run on a GPU must not."""
    return [CpuEngine()] * threads


def gpus(placement: Placement, settings: Settings, replicas: int) -> list[CudaEngine]:
    """Every GPU that was asked for, or else the first that works, ready for so many replicas."""
    available = range(discovery.device_count())
    if placement.devices is not None:
        if placement.devices[-1] not in available:
            listed = ", ".join(map(str, available))
            raise BackendError(f"there is no GPU {placement.devices[-1]}; --device takes {listed}.")
        each = math.ceil(replicas / len(placement.devices))
        return [_ready_gpu(index, settings, each) for index in placement.devices]
    failures = []
    for index in available:
        try:
            return [_ready_gpu(index, settings, replicas)]
        except self_check.MismatchError as error:
            warnings.warn(f"{error} It is not used.", GpusyncWarning, stacklevel=2)
            failures.append(str(error))
        except BackendError as error:
            failures.append(str(error))
    raise BackendError(" ".join(failures))


def open_gpu(index: int) -> CudaEngine:
    """The engine of that GPU. It checks each kernel just before the kernel's first use."""
    with discovery.failures_explained(f"GPU {index}"):
        device = Device(discovery.import_cupy(), index)
        discovery.require_compiler_for(device.name, device.architecture)
        return CudaEngine(device, check=self_check.require_known_bits)


def _ready_gpu(index: int, settings: Settings, replicas: int) -> CudaEngine:
    engine = open_gpu(index)
    engine.prepare(settings, replicas)
    return engine
