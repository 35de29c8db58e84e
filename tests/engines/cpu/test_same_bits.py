"""A replica depends on the seed, the model, N and its index, and on nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fingerprints
from support.runs import DATA, KERNELS, assert_same_bits, simulate
from support.strategies import grids, kernel_options, lazy_options, seeds, times
from support.tolerances import assert_mean

from gpusync.engines.cpu import engine
from gpusync.engines.self_check import digest
from gpusync.models.streams import STREAM_VERSION
from gpusync.request.settings import make_settings

KNOWN = json.loads((DATA / "fingerprints.json").read_text())[str(STREAM_VERSION)]


def test_the_bits_are_those_of_this_stream_version():
    assert fingerprints.of_every_kernel() == KNOWN


@pytest.mark.slow
def test_the_bits_are_the_same_on_a_generic_processor():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, Path(fingerprints.__file__)]
    assert json.loads(subprocess.check_output(command, env=environment, timeout=900)) == KNOWN


@given(st.integers(2, 400), seeds, grids, kernel_options, st.integers(1, 5), st.integers(1, 20))
def test_threads_grid_and_replica_count_change_nothing(n, seed, p, options, threads, replicas):
    whole = simulate(n, 20, seed, p=[*p, 0.37, 1.0], threads=1, **options)
    part = simulate(n, replicas, seed, p=p, threads=threads, **options)
    assert_same_bits(part, whole.sel(p=part.p, replica=part.replica))


def digest_by(width, settings, replicas, monkeypatch):
    monkeypatch.setattr(engine, "_width_for", lambda *arguments: width)
    return digest(engine.CpuEngine().compute(settings, settings.sizes[0], replicas, int)())


@given(
    st.integers(2, 5000), seeds, grids, lazy_options, st.integers(0, 2**31 - 21), st.integers(1, 20)
)
def test_lanes_equal_one_by_one(monkeypatch, n, seed, p, variant, first, count):
    settings = make_settings(n=n, replicas=1, seed=seed, p=p, **variant)
    lanes, single = (
        digest_by(width, settings, range(first, first + count), monkeypatch)
        for width in (engine.LANES[settings.precision], 1)
    )
    assert lanes == single


def test_lanes_equal_one_by_one_where_lists_are_prefetched():
    assert_same_bits(simulate(1_100_000, 4, threads=1).isel(replica=[0]), simulate(1_100_000, 1))


@pytest.mark.parametrize(
    "options", [*KERNELS.values(), {"precision": "single"}, {"from_jump": 0}], ids=str
)
def test_kernels_resume_after_any_call(options, monkeypatch):
    settings = make_settings(n=3000, replicas=1, seed=1, **options)
    whole = engine.CpuEngine().compute(settings, 3000, range(9), int)()
    monkeypatch.setattr(engine, "STEPS_PER_CALL", 1)
    ticks = []
    assert digest(engine.CpuEngine().compute(settings, 3000, range(9), ticks.append)()) == digest(
        whole
    )
    assert len(ticks) > 50
    assert min(ticks) >= 0
    assert sum(ticks) == 9 * settings.goal(3000)


def test_seeds_sizes_and_replicas_are_independent_streams():
    def scores(n, seed):
        t = simulate(n, 4001, seed, p=0.3).t.values.ravel()
        return (t - t.mean()) / t.std()

    base = scores(500, 0)
    others = [scores(501, 0), scores(500, 1), scores(500, 2**32), scores(500, 2**62)]
    assert_mean(np.transpose([*others, np.roll(base, 1), np.roll(base, 8)]) * base[:, None], 0)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_mean(base * scores(500, 0), 0)


@given(st.integers(2, 3000), seeds, times, lazy_options, st.integers(1, 20))
def test_lanes_equal_one_by_one_by_time(monkeypatch, n, seed, t, variant, count):
    settings = make_settings(n=n, replicas=1, seed=seed, t=t, **variant)
    lanes, single = (
        digest_by(width, settings, range(count), monkeypatch)
        for width in (engine.LANES[settings.precision], 1)
    )
    assert lanes == single
