"""Batches, memory, overlap and devices, on the stand-in."""

import inspect
import threading

import numpy as np
import pytest
from support.engines import assert_cuda_equals_cpu, cuda_engine
from support.runs import assert_same_bits, assert_true_to_seed, run, simulate

import gpusync
from gpusync.engines.cuda import engine
from gpusync.request.settings import make_settings


@pytest.mark.parametrize("chunk", [8, 2048])
def test_batches_fill_the_device_whatever_the_chunk_size(stand_in, out, chunk, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", chunk)
    run(out, replicas=1024, backend="cuda")
    assert stand_in.launches[-1].grid * stand_in.launches[-1].block == 512
    assert_true_to_seed(out, {40: 1024})


def test_batches_follow_free_device_memory(stand_in):
    settings = make_settings(n=100_000, replicas=1)
    stand_in.reported_memory = 2**21
    few = cuda_engine().batch_size(settings, 100_000, 2048)
    stand_in.reported_memory = 2**23
    assert 1 < few < cuda_engine().batch_size(settings, 100_000, 2048) <= 4 * few + 4


def test_out_of_memory_leads_to_smaller_batches(stand_in):
    stand_in.memory = 200_000  # while it reports far more
    assert_same_bits(simulate(300, 150, backend="cuda"), simulate(300, 150))
    assert stand_in.failed_allocations >= 3


def test_a_replica_too_large_for_the_device_is_refused_before_writing(stand_in, out):
    stand_in.reported_memory = 2**20
    with pytest.raises(gpusync.BackendError, match="too little free memory for one replica"):
        run(out, n=10**8, backend="cuda")
    assert not out.exists()


def test_the_budget_follows_the_time_of_a_launch():
    assert engine._next_budget(4096, 1.6) == engine.FIRST_BUDGET
    assert engine._next_budget(4096, 0.2) == 2048
    assert engine._next_budget(4096, 0.0) == 4 * 4096
    assert engine._next_budget(engine.MAX_BUDGET, 0.0) == engine.MAX_BUDGET


def test_copying_back_overlaps_the_next_launch(stand_in, out, monkeypatch):
    monkeypatch.setattr(engine, "FIRST_BUDGET", engine.MAX_BUDGET)  # one launch a batch
    copying, launched_meanwhile = threading.Event(), threading.Event()
    held_streams = []

    def hold_the_first_copy():
        if threading.current_thread().name.startswith("gpusync-save") and not copying.is_set():
            held_streams.append(stand_in.current[1])
            copying.set()
            launched_meanwhile.wait(60)

    def launch_during_that_copy():
        if sum(launch.grid == 4 for launch in stand_in.launches) == 2:
            assert copying.wait(60)
            launched_meanwhile.set()

    stand_in.before_download, stand_in.before_launch = hold_the_first_copy, launch_during_that_copy
    run(out, n=10, replicas=1024, backend="cuda")
    assert launched_meanwhile.is_set()
    assert held_streams[0] is not stand_in.launches[-1].stream


def test_several_gpus_share_the_work(stand_in, out):
    stand_in.devices = 3
    ensemble = run(out, n=1000, replicas=600, backend="auto", device="0,2")
    assert {launch.device for launch in stand_in.launches if launch.grid > 1} == {0, 2}
    assert "GPU 2 (host stand-in)" in ensemble.provenance[0]["device"]
    assert_true_to_seed(out, {1000: 600})


@pytest.mark.parametrize(
    "spoil",
    [
        lambda arguments: arguments[:-1],
        lambda arguments: (*arguments[:-1], np.int64(arguments[-1])),
        lambda arguments: (*arguments[:-1], int(arguments[-1])),
        lambda arguments: (*arguments[:-1], np.uint32(arguments[-1])),
    ],
    ids=["one too few", "too wide", "a Python number", "unsigned"],
)
def test_the_stand_in_refuses_wrong_arguments(stand_in, monkeypatch, spoil):
    right = engine.CudaEngine._job_arguments
    monkeypatch.setattr(engine.CudaEngine, "_job_arguments", lambda *both: spoil(right(*both)))
    with pytest.raises(gpusync.BackendError):
        assert_cuda_equals_cpu(10, 2)


def test_the_real_cupy_has_what_the_stand_in_imitates(stand_in):
    import cupy

    for space in "runtime", "memory":
        for name in vars(getattr(stand_in.cuda, space)):
            assert hasattr(getattr(cupy.cuda, space), name)
    for context in cupy.cuda.Device, cupy.cuda.Stream:
        assert hasattr(context, "__enter__")
    for allocate in cupy.zeros, cupy.empty:
        assert list(inspect.signature(allocate).parameters)[:2] == ["shape", "dtype"]
    assert "non_blocking" in cupy.cuda.Stream.__doc__
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__
    assert hasattr(cupy.RawKernel, "shared_size_bytes")
    assert hasattr(type(cupy.get_default_memory_pool()), "free_bytes")
    assert hasattr(cupy.RawModule, "get_function")
