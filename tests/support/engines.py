"""Holding the CUDA engine to the CPU's, with no self-check in between."""

from gpusync import models
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.cuda import discovery
from gpusync.engines.cuda.device import Device
from gpusync.engines.cuda.engine import CudaEngine
from gpusync.request.settings import make_settings

CUDA_KERNELS = {kernel.name: kernel for one in models.METHODS.values() for kernel in one.cuda}


def cuda_engine(kernel=None):
    """The engine of GPU 0, held to the kernel of that name if one is given."""
    engine = CudaEngine(Device(discovery.import_cupy(), 0))
    return engine.using(CUDA_KERNELS[kernel]) if kernel else engine


def force_kernel(monkeypatch, kernel):
    """Makes whole runs take the kernel of that name, whatever the size of their batches."""
    monkeypatch.setattr(CudaEngine, "kernel_for", lambda *arguments: CUDA_KERNELS[kernel])


def assert_cuda_equals_cpu(n, replicas, first=0, seed=7, kernel=None, **options):
    """Checks every CUDA kernel of the method, or the one named. Returns the ticks of each."""
    settings = make_settings(n=n, replicas=replicas, seed=seed, **options)
    rows = range(first, first + replicas)
    expected = CpuEngine().compute(settings, n, rows, int)()
    ticks = {name: [] for name in ([kernel] if kernel else (k.name for k in settings.kernels.cuda))}
    for name in ticks:
        found = cuda_engine(name).compute(settings, n, rows, ticks[name].append)()
        assert found.keys() == expected.keys()
        for array, values in expected.items():
            assert (found[array].dtype, found[array].shape) == (values.dtype, values.shape)
            assert found[array].tobytes() == values.tobytes(), f"{name} gives other {array}"
    return ticks
