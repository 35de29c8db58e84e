"""The host build under AddressSanitizer, UBSan and ThreadSanitizer, and proof that they bite."""

import pytest
from support.engines import assert_cuda_equals_cpu
from support.runs import BY_P, KERNELS, ONE_A_THREAD, job_of

from gpusync.engines.cuda import engine, geometry, sources
from gpusync.errors import BackendError

pytestmark = pytest.mark.slow
BARRIER = "__syncthreads();"
BLOCK_JOB = {"method": "voltage", "coupling": 8, "record_voltages": True, "p": "0,0.5,1"}


@pytest.fixture(params=["shared", "global"])
def memory_path(request, monkeypatch):
    if request.param == "global":
        monkeypatch.setattr(geometry, "SHARED_LIMIT", 0)
    monkeypatch.setattr(engine, "MAX_BUDGET", engine.FIRST_BUDGET)
    return request.param


@pytest.mark.parametrize("kernel", ONE_A_THREAD)
def test_thread_kernels_stay_in_bounds(stand_in, kernel):
    stand_in.launcher.sanitizer = "address,undefined"
    for n in 2, 17, 34, 5000:
        assert_cuda_equals_cpu(n, 35, **job_of(kernel, "0,0.5,0.9,1"))
    assert_cuda_equals_cpu(40, 35, first=3, pool=8, record="counts", **job_of(kernel, "0,0.5,1"))
    if kernel in BY_P:
        assert_cuda_equals_cpu(40, 35, from_jump="-1,0,1", record="+second", **KERNELS[kernel])


def test_threads_add_into_a_block_without_a_race(stand_in):
    stand_in.launcher.sanitizer = "thread"
    assert_cuda_equals_cpu(40, 35, p="0,0.5,1", pool=32)


@pytest.mark.parametrize("sanitizer", ["address,undefined", "thread"])
def test_the_block_kernel_is_clean(stand_in, memory_path, sanitizer):
    stand_in.launcher.sanitizer = sanitizer
    for n in 2, 7, 203:
        assert_cuda_equals_cpu(n, 2, **BLOCK_JOB)
    assert_cuda_equals_cpu(203, 2, **BLOCK_JOB | {"coupling": 1e308})
    assert_cuda_equals_cpu(203, 2, **BLOCK_JOB | {"p": None, "t": "0,0.3,0.31,2,50"})
    assert {launch.shared_bytes > 0 for launch in stand_in.launcher.launches} == {
        memory_path == "shared"
    }


@pytest.mark.parametrize("removed", range(sources.source_of("voltage").count(BARRIER)))
def test_removing_any_barrier_is_caught(stand_in, removed):
    def without_barrier(source):
        pieces = source.split(BARRIER)
        return BARRIER.join(pieces[: removed + 1]) + BARRIER.join(pieces[removed + 1 :])

    stand_in.launcher.sanitizer, stand_in.launcher.edit = "thread", without_barrier
    # A thread that runs ahead may instead crash on an unwritten index, or reach another barrier.
    with pytest.raises(BackendError, match=r"Sanitizer: (data race|SEGV)|different barriers"):
        assert_cuda_equals_cpu(203, 2, **BLOCK_JOB)


def test_a_workspace_one_word_short_is_caught(stand_in, monkeypatch):
    stand_in.launcher.sanitizer = "address,undefined"
    monkeypatch.setattr(geometry, "list_capacity", lambda n: -1)
    with pytest.raises(BackendError, match="AddressSanitizer: heap-buffer-overflow"):
        assert_cuda_equals_cpu(10, 3)
