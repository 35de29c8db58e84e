"""The host build under AddressSanitizer, UBSan and ThreadSanitizer, and proof that they bite."""

import itertools
import re
from functools import partial

import pytest
from support.engines import assert_cuda_equals_cpu
from support.runs import BY_P, KERNELS, job_of

from gpusync import models
from gpusync.engines.cuda import engine, geometry, sources
from gpusync.errors import BackendError

pytestmark = pytest.mark.slow
THREAD_KERNELS = [
    (method_name or model, cuda.name)
    for (model, method_name), method in models.METHODS.items()
    for cuda in method.cuda
    if cuda.threads(1000) == 1
]
BARRIER = r"__sync(?:threads|warp)\(\);"
BLOCK_JOB = {"method": "voltage", "coupling": 8, "record_voltages": True, "p": "0,0.5,1"}
# Each with its N. In the first, a launch ends with no barrier but the one before it saves.
WARP_JOBS = [(50, {"p": "0", "record": "t"}), (1000, {"p": "0,0.5,1", "record": "+jump,second"})]


@pytest.fixture(params=["shared", "global"])
def memory_path(request, monkeypatch):
    if request.param == "global":
        monkeypatch.setattr(geometry, "SHARED_LIMIT", 0)
    monkeypatch.setattr(engine, "MAX_BUDGET", engine.FIRST_BUDGET)
    return request.param


@pytest.mark.parametrize(("kernel", "file"), THREAD_KERNELS)
def test_thread_kernels_stay_in_bounds(stand_in, kernel, file):
    stand_in.launcher.sanitizer = "address,undefined"
    check = partial(assert_cuda_equals_cpu, replicas=35, kernel=file)
    for n in 2, 17, 34, 5000:
        check(n, **job_of(kernel, "0,0.5,0.9,1"))
    check(40, first=3, pool=8, record="counts", **job_of(kernel, "0,0.5,1"))
    if kernel in BY_P:
        check(40, from_jump="-1,0,1", record="+second", **KERNELS[kernel])


def test_threads_add_into_a_block_without_a_race(stand_in):
    stand_in.launcher.sanitizer = "thread"
    assert_cuda_equals_cpu(40, 35, kernel="lazy", p="0,0.5,1", pool=32)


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


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("sanitizer", ["address,undefined", "thread"])
def test_the_warp_kernel_is_clean(stand_in, monkeypatch, sanitizer, precision):
    """A lone replica's workspace ends with its array, so no read past the list can hide."""
    stand_in.launcher.sanitizer = sanitizer
    monkeypatch.setattr(engine, "MAX_BUDGET", 4 * engine.FIRST_BUDGET)
    common = {"kernel": "lazy_warp", "precision": precision}
    for n, job in [*WARP_JOBS, (2, {}), (17, {}), (34, {"coupling": 1e308})]:
        assert_cuda_equals_cpu(n, 1, **job, **common)
    assert_cuda_equals_cpu(300, 1, from_jump="-1,0,1", record="+second", leak=0.5, **common)
    assert_cuda_equals_cpu(40, 3, t="0,1,50", record="+firings,synchrony", pool=2, **common)


def barriers_in(kernel):
    return re.findall(BARRIER, sources.source_of(kernel))


@pytest.mark.parametrize(
    ("kernel", "removed"),
    [(name, place) for name in ("voltage", "lazy_warp") for place in range(len(barriers_in(name)))],
)
def test_removing_any_barrier_is_caught(stand_in, monkeypatch, kernel, removed):
    def with_optional_barriers(source):
        places = itertools.count()
        return re.sub(BARRIER, lambda one: f"if (!has_fault({next(places)})) {one[0]}", source)

    stand_in.launcher.sanitizer, stand_in.launcher.edit = "thread", with_optional_barriers
    monkeypatch.setenv("KERNEL_FAULT", str(removed))
    # A thread that runs ahead may instead crash on an unwritten index, or reach another barrier.
    with pytest.raises(BackendError, match=r"Sanitizer: (data race|SEGV)|different barriers"):
        for n, job in WARP_JOBS if kernel == "lazy_warp" else [(203, BLOCK_JOB)]:
            assert_cuda_equals_cpu(n, 2, kernel=kernel, **job)


@pytest.mark.parametrize("kernel", ["lazy", "lazy_warp"])
def test_a_workspace_one_word_short_is_caught(stand_in, monkeypatch, kernel):
    stand_in.launcher.sanitizer = "address,undefined"
    monkeypatch.setattr(geometry, "list_capacity", lambda n: -1)
    with pytest.raises(BackendError, match="AddressSanitizer: heap-buffer-overflow"):
        assert_cuda_equals_cpu(10, 3, kernel=kernel)
