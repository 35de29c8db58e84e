"""Holding the CUDA engine to the CPU's, with no self-check in between."""

from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.device import Device
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.request.settings import make_settings


def cuda_engine():
    return CudaEngine(Device(discovery.import_cupy(), 0))


def assert_cuda_equals_cpu(n, replicas, first=0, seed=7, **options):
    settings = make_settings(n=n, replicas=replicas, seed=seed, **options)
    ticks, rows = [], range(first, first + replicas)
    found = cuda_engine().compute(settings, n, rows, ticks.append)()
    expected = CpuEngine().compute(settings, n, rows, int)()
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert (found[name].dtype, found[name].shape) == (values.dtype, values.shape)
        assert found[name].tobytes() == values.tobytes(), name
    return ticks
