"""Each test runs on the host build of the kernels, and on a real GPU where there is one.

A test of the lazy method checks both of its kernels, the warp's and the thread's.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.engines import assert_cuda_equals_cpu, force_kernel
from support.runs import (
    KERNELS,
    ONE_A_THREAD,
    VARIANTS,
    WITH_CLOCK,
    assert_true_to_seed,
    job_of,
    run,
    simulate,
)
from support.strategies import clock_options, grids, kernel_options, offsets, seeds, times

from gpusync.engines.cuda import engine
from gpusync.models import arrays
from gpusync.request.settings import make_settings

pytestmark = pytest.mark.usefixtures("cuda")


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("n", [2, 3, 4, 5, 17, 18, 35, 129])
def test_small_sizes(kernel, n):
    assert_cuda_equals_cpu(n, 3 if kernel == "voltage" else 37, **job_of(kernel, "0:1:0.1"))


@pytest.mark.parametrize("kernel", ONE_A_THREAD)
@pytest.mark.parametrize(("n", "replicas"), [(1000, 301), (300_000, 2)])
@pytest.mark.slow
def test_many_replicas_and_long_lists(kernel, n, replicas):
    assert_cuda_equals_cpu(n, replicas, first=2**31 - 1 - replicas, **KERNELS[kernel])


@pytest.mark.parametrize("kernel", WITH_CLOCK)
@pytest.mark.parametrize("variant", [*VARIANTS.values(), {"coupling": 1e308}, {"leak": 1e-300}])
def test_variants(kernel, variant):
    assert_cuda_equals_cpu(150, 2, seed=2**63 - 1, **KERNELS[kernel], **variant)


# 6136 is the largest N in shared memory. A strong coupling keeps the firings few.
@pytest.mark.parametrize("n", [6136, 6137])
@pytest.mark.slow
def test_voltages_in_shared_and_in_global_memory(n):
    options = {"method": "voltage", "coupling": 2000, "record_voltages": True}
    assert_cuda_equals_cpu(n, 2, p="0,0.1,0.5,1", **options)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.slow
def test_work_split_over_many_launches(kernel, monkeypatch):
    monkeypatch.setattr(engine, "FIRST_BUDGET", 1)
    monkeypatch.setattr(engine, "MAX_BUDGET", 3)
    ticks = assert_cuda_equals_cpu(120, 3, **(job := job_of(kernel, "0:1:0.05")))
    for name, merges in ticks.items():
        assert len(merges) > (20 if name == "lazy_warp" else 30)  # a round makes up to 32 steps
        assert min(merges) >= 0
        assert sum(merges) == 3 * make_settings(n=120, replicas=3, **job).goal(120)


@settings(max_examples=20)
@given(st.integers(2, 200), st.integers(1, 4), seeds, grids, kernel_options, st.integers(1, 40))
def test_random_settings(n, replicas, seed, p, options, exact_bins):
    assert_cuda_equals_cpu(n, replicas, seed=seed, p=p, exact_bins=exact_bins, **options)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kernel", ["lazy", "lazy_warp"])
def test_a_store_begun_on_the_cpu_is_extended_on_cuda_and_back(out, monkeypatch, kernel):
    force_kernel(monkeypatch, kernel)
    run(out, replicas=5)
    run(out, replicas=43, n="40,70", backend="cuda")
    ensemble = run(out, replicas=50)
    assert [entry["backend"] for entry in ensemble.provenance] == ["cpu", "cuda", "cpu"]
    assert_true_to_seed(out, {40: 50, 70: 43})


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "options",
    [{"pool": 1}, {"pool": 4}, {"pool": 2**30}, {"record": "largest"}, {"record": "moment,counts"}],
    ids=str,
)
@pytest.mark.slow
def test_pooled_and_partial_records(kernel, options):
    assert_cuda_equals_cpu(70, 11, first=2**30 - 5, **options, **job_of(kernel, "0,0.5,0.9,1"))


@settings(max_examples=30)
@given(st.integers(2, 200), st.integers(1, 4), seeds, times, clock_options, st.booleans())
def test_snapshots_by_time(n, replicas, seed, t, options, more):
    extra = {"record_voltages": True} if options.get("method") != "lazy" else {"pool": 2}
    assert_cuda_equals_cpu(n, replicas, seed=seed, t=t, **options | (extra if more else {}))


@pytest.mark.parametrize("leak", [0, 0.9, -3])
def test_peskin_over_many_periods(leak):
    options = {"model": "peskin", "coupling": 0.01, "window": "fixed", "record_voltages": True}
    assert_cuda_equals_cpu(30, 5, t="0,100,2000", leak=leak, **options)


def everything_of(options):
    """Every word of --record that a run with these options can have."""
    run = make_settings(n=2, replicas=1, **options)
    return arrays.possible(arrays.words(), run.model, run.axis)


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_array_over_many_launches(kernel, monkeypatch):
    monkeypatch.setattr(engine, "FIRST_BUDGET", 50)
    monkeypatch.setattr(engine, "MAX_BUDGET", 50)
    job = job_of(kernel, "0,0.2,0.3")
    assert_cuda_equals_cpu(150, 3, record=everything_of(job), **job)


@settings(max_examples=15)
@given(st.integers(2, 200), seeds, times, clock_options)
def test_every_array_by_time(n, seed, t, options):
    job = {"t": t, **options}
    assert_cuda_equals_cpu(n, 3, seed=seed, record=everything_of(job), **job)


@pytest.mark.parametrize("kernel", WITH_CLOCK)
@pytest.mark.parametrize("n", [2, 3, 40])
def test_the_time_of_synchrony(kernel, n):
    job = {"leak": 0.5, "record": "synchrony", **KERNELS[kernel]}
    times = simulate(n, 12, seed=7, t="1e4", **job).synchrony.values
    middle = np.sort(times)[5]  # so that some replicas are synchronous by then, and some are not
    assert 0 < middle < times.max()
    assert_cuda_equals_cpu(n, 12, t=[middle / 2, middle], **job)


@settings(max_examples=15)
@given(st.integers(2, 200), seeds, offsets, kernel_options, st.sampled_from([None, 2]))
def test_snapshots_from_the_jump(n, seed, offset, options, pool):
    job = {"from_jump": offset, "pool": pool, **options}
    ticks = assert_cuda_equals_cpu(n, 3, seed=seed, record=everything_of(job), **job)
    assert {sum(merges) for merges in ticks.values()} == {3 * (n - 1)}


# The host build flushes subnormal singles to zero, as CuPy's does, and the CPU back end does not.
SUBNORMAL = [{"leak": leak} for leak in (1e-30, 1e-36, -1e-40)]
EXTREME = [{"coupling": 1e308}, {"coupling": 0.01}, {"leak": -1e6}, {"leak": 1 - 2**-53}]


@pytest.mark.parametrize("variant", [*VARIANTS.values(), *SUBNORMAL, *EXTREME], ids=str)
def test_single_precision(variant):
    assert_cuda_equals_cpu(150, 19, precision="single", **variant)
    assert_cuda_equals_cpu(150, 3, precision="single", t="0,1e-40,0.1:9:0.7", **variant)


@pytest.mark.slow
def test_single_precision_keeps_its_corrections_between_launches(monkeypatch):
    assert_cuda_equals_cpu(300_000, 2, precision="single", coupling=30)
    monkeypatch.setattr(engine, "FIRST_BUDGET", 1)
    monkeypatch.setattr(engine, "MAX_BUDGET", 3)
    assert_cuda_equals_cpu(120, 20, precision="single", coupling=8)
