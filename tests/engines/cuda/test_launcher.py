"""Batches, memory, overlap and devices, through real CuPy on the stand-in."""

import threading

import numpy as np
import pytest
from support.engines import assert_cuda_equals_cpu, cuda_engine
from support.host_cuda import toolchain
from support.host_cuda.launching import finish_at_once
from support.runs import assert_same_bits, assert_true_to_seed, run, simulate

import gpusync
from gpusync.engines import self_check
from gpusync.engines.cuda import arguments, discovery, engine, sources
from gpusync.engines.cuda.device import Device
from gpusync.request.settings import make_settings
from gpusync.running.plan import Crew


@pytest.fixture(autouse=True)
def no_self_check(monkeypatch):
    """Leaves only the launches of the test's own job. test_selection.py tests the self-check."""
    monkeypatch.setattr(self_check, "require_known_bits", lambda *arguments: None)


@pytest.mark.parametrize("chunk", [8, 2048])
def test_batches_fill_the_device_whatever_the_chunk_size(stand_in, out, chunk, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", chunk)
    run(out, replicas=1024, backend="cuda")
    assert stand_in.launcher.launches[-1].grid * stand_in.launcher.launches[-1].block == 512
    assert_true_to_seed(out, {40: 1024})


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_batch_is_one_wave_of_what_the_registers_allow(stand_in, precision):
    stand_in.multiprocessors, stand_in.threads_each = 46, 2048
    settings = make_settings(n=200, replicas=10**6, record="t", precision=precision)
    compiled = toolchain.for_device(sources.source_of("lazy", precision), sources.OPTIONS, 80)
    threads = 640 if compiled.number("registers") > 80 else 768  # in whole blocks of 128
    assert 72 < compiled.number("registers") <= 96
    assert cuda_engine().batch_size(settings, 200, 8) == 46 * threads


def test_the_main_job_is_one_wave_of_warps_and_compiles_no_other_kernel(stand_in):
    stand_in.multiprocessors, stand_in.threads_each = 132, 2048
    compiled = []
    stand_in.launcher.edit = lambda source: compiled.append(source) or source
    settings = make_settings(n=200, replicas=4096, record="t")
    assert cuda_engine().batch_size(settings, 200, 8) == 132 * 32
    assert compiled == [sources.source_of("lazy_warp")]


@pytest.mark.parametrize(("replicas", "grid"), [(1, 1), (128, 128), (129, 5)])
def test_a_batch_gets_warps_up_to_64_replicas_a_multiprocessor(stand_in, replicas, grid):
    settings = make_settings(n=10, replicas=10**6, record="t")
    cuda_engine().compute(settings, 10, range(replicas), int)()
    assert {(one.grid, one.block) for one in stand_in.launcher.launches} == {(grid, 32)}


def test_each_kernel_is_checked_once_before_it_first_runs(stand_in):
    """The halves of a batch that does not fit are few enough for warps."""
    checked = []

    def check(held, settings):
        checked.append((held.kernel_for(settings, 1).name, len(stand_in.launcher.launches)))

    gpu = engine.CudaEngine(Device(discovery.import_cupy(), 0), check)
    settings = make_settings(n=40, replicas=150, seed=1)
    stand_in.memory = 500_000
    gpu.prepare(settings, 150)
    assert checked == [("lazy", 0)]
    found = gpu.compute(settings, 40, range(150), int)()
    assert checked == [("lazy", 0), ("lazy_warp", 0)]
    assert {launch.grid for launch in stand_in.launcher.launches} == {75}
    assert np.array_equal(found["counts"], simulate(40, 150).counts)


def test_batches_follow_free_device_memory(stand_in):
    settings = make_settings(n=100_000, replicas=10**6)
    stand_in.reported_memory = 2**21
    stand_in.multiprocessors = 46
    few = cuda_engine().batch_size(settings, 100_000, 2048)
    stand_in.reported_memory = 2**23
    assert 1 < few < cuda_engine().batch_size(settings, 100_000, 2048) <= 4 * few + 4


def test_out_of_memory_leads_to_smaller_batches(stand_in):
    stand_in.memory, stand_in.reported_memory = 200_000, 2**30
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
        is_copier = threading.current_thread().name.startswith("gpusync-copy")
        if is_copier and stand_in.launcher.launches[-1].grid == 4 and not copying.is_set():
            held_streams.append(stand_in.copying_on)
            copying.set()
            launched_meanwhile.wait(60)

    def launch_during_that_copy():
        if sum(launch.grid == 4 for launch in stand_in.launcher.launches) == 2:
            assert copying.wait(60)
            launched_meanwhile.set()

    stand_in.before_download, stand_in.launcher.before_launch = (
        hold_the_first_copy,
        launch_during_that_copy,
    )
    run(out, n=10, replicas=1024, backend="cuda")
    assert launched_meanwhile.is_set()
    assert held_streams[0] != stand_in.launcher.launches[-1].stream


def test_several_gpus_share_the_work(stand_in, out):
    stand_in.devices = 3
    ensemble = run(out, n=1000, replicas=600, backend="auto", device="0,2")
    assert {launch.device for launch in stand_in.launcher.launches if launch.grid > 1} == {0, 2}
    assert "GPU 2 (host stand-in)" in ensemble.provenance[0]["device"]
    assert_true_to_seed(out, {1000: 600})


def test_the_stand_in_refuses_a_struct_of_another_size(stand_in, monkeypatch):
    monkeypatch.setattr(arguments, "packed", lambda values: np.zeros(1, arguments.layout("Job")))
    with pytest.raises(gpusync.BackendError, match="not the size that the kernel takes"):
        assert_cuda_equals_cpu(10, 2)


def test_an_array_of_another_type_is_refused(stand_in, monkeypatch):
    job = engine.make_job(make_settings(n=10, replicas=2), 10, range(2))
    monkeypatch.setattr(engine, "make_job", lambda *_: job._replace(times=job.merges))
    with pytest.raises(gpusync.BackendError, match=r"int64 was given for a float64\*"):
        assert_cuda_equals_cpu(10, 2)


def test_only_the_device_in_use_is_opened(stand_in, out):
    stand_in.devices, stand_in.held_by_others = 2, {0}
    stand_in.memory, stand_in.reported_memory = 60_000, 2**30  # so that errors are passed on too
    run(out, n=300, replicas=150, backend="auto", device=1)
    assert stand_in.opened == {1}
    assert stand_in.failed_allocations
    assert_true_to_seed(out, {300: 150})


@pytest.mark.parametrize("device", [0, 1, 2])
def test_each_device_gets_code_for_its_own_architecture(stand_in, device):
    stand_in.devices = 3
    assert_same_bits(simulate(30, 5, backend="auto", device=device), simulate(30, 5))


def test_a_tight_device_never_runs_out_and_keeps_nothing(stand_in):
    import cupy

    stand_in.memory, stand_in.multiprocessors, stand_in.threads_each = 2 * 10**9, 108, 2048
    stand_in.launcher.run = finish_at_once
    simulate(10**6, 20_000, backend="cuda", p="0.5,1")
    # The memory holds under 7,000 replicas, which are few enough for warps. Their wave is 3,456.
    assert [launch.grid // 100 for launch in stand_in.launcher.launches] == [33] * 6
    assert stand_in.failed_allocations == 0
    assert not stand_in.allocations
    assert cupy.get_default_memory_pool().total_bytes() == 0


def test_what_is_not_recorded_is_not_on_the_device(stand_in):
    sizes = []
    stand_in.launcher.before_launch = lambda: sizes.append(stand_in.used(0))
    assert_cuda_equals_cpu(200, 64, kernel="lazy", record="t")
    assert max(sizes) < 64 * 600
    assert_cuda_equals_cpu(200, 64, kernel="lazy")
    assert max(sizes) > 64 * 6000


def test_halved_batches_share_a_block(stand_in):
    stand_in.memory, stand_in.reported_memory = 100_000, 2**30
    options = {"pool": 64, "p": "0:1:0.05"}
    assert_same_bits(simulate(300, 150, backend="cuda", **options), simulate(300, 150, **options))
    assert stand_in.failed_allocations


@pytest.mark.parametrize(
    ("replicas", "gpus", "batches"),
    [(5000, 2, [2500] * 2), (100_000, 1, [50_000] * 2), (89_142, 1, [89_142])],
)
def test_no_round_is_nearly_empty(stand_in, replicas, gpus, batches):
    crew = Crew(make_settings(n=128_000, replicas=1), 128_000, 256, [cuda_engine()] * gpus, 89_142)
    assert [len(batch.replicas) for batch in crew.batches([range(replicas)])] == batches
