"""Batches and threads."""

import os
import threading
import weakref

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.runs import assert_true_to_seed, run

from gpusync.engines import machine
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.request import ranges
from gpusync.request.settings import make_settings
from gpusync.running import plan
from gpusync.store import layout
from gpusync.store.group import Group
from gpusync.store.layout import chunk_length
from gpusync.store.writer import Writer

replica_sets = st.sets(st.integers(0, 60))


def as_ranges(replicas):
    return ranges.joined(range(replica, replica + 1) for replica in replicas)


def planned(n, pending, threads, chunk=None):
    settings = make_settings(n=n, replicas=1)
    crew = plan.crew_of([CpuEngine()] * threads, settings, n, chunk or chunk_length(settings, n))
    return [batch.replicas for batch in crew.batches(pending)]


@given(replica_sets, replica_sets)
def test_ranges_behave_as_sets(first, second):
    assert ranges.without(as_ranges(first), as_ranges(second)) == as_ranges(first - second)


@given(
    st.sampled_from([2, 2000, 10**7, 10**9]), replica_sets, st.integers(0, 5000), st.integers(1, 70)
)
def test_batches_cover_what_is_pending_exactly_once(n, scattered, more, threads):
    pending = ranges.joined([*as_ranges(scattered), range(70, 70 + more)])
    batches = planned(n, pending, threads)
    assert all(batches)
    assert ranges.joined(batches) == pending
    assert ranges.count(batches) == ranges.count(pending)


def test_a_few_huge_replicas_use_every_thread():
    assert list(map(len, planned(10**9, [range(4)], 4))) == [1, 1, 1, 1]
    assert list(map(len, planned(10**9, [range(16)], 2))) == [8, 8]
    assert list(map(len, planned(10**9, [range(18)], 2))) == [8, 8, 1, 1]
    assert list(map(len, planned(128_000, [range(4096)], 64))) == [64] * 64


def test_many_threads_do_not_queue_to_rewrite_a_chunk_of_quick_replicas():
    assert len(planned(2000, [range(4096)], 64)) <= 4
    assert list(map(len, planned(2000, [range(4096)], 64, plan.UNCHUNKED))) == [64] * 64


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity on this system")
def test_threads_follow_the_affinity():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert machine.allowed_cpus() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.usefixtures("small_chunks")
def test_writing_overlaps_computing_with_two_batches_in_memory_at_most(out, monkeypatch):
    monkeypatch.setattr(machine, "allowed_cpus", lambda: 1)
    compute, save = CpuEngine.compute, Writer.save
    batches, second_computed, alive = [], threading.Event(), []

    def watched_compute(*arguments):
        fetch = compute(*arguments)
        batches.append(weakref.ref(fetch))
        alive.append(sum(batch() is not None for batch in batches))
        if len(batches) == 2:
            second_computed.set()
        return fetch

    def slow_save(*arguments):
        assert second_computed.wait(60)
        save(*arguments)

    monkeypatch.setattr(CpuEngine, "compute", watched_compute)
    monkeypatch.setattr(Writer, "save", slow_save)
    run(out, replicas=160, threads=1)
    assert len(batches) == 20
    assert max(alive) <= 3  # the third may be on its way out


@pytest.mark.usefixtures("small_chunks")
def test_one_engine_keeps_every_cpu_writing(out, monkeypatch):
    monkeypatch.setattr(machine, "allowed_cpus", lambda: 4)
    write, four_at_once = Group.write, threading.Barrier(4, timeout=60)

    def write_together(*arguments):
        four_at_once.wait()
        return write(*arguments)

    monkeypatch.setattr(Group, "write", write_together)
    run(out, replicas=64, threads=1, record="t")
    assert_true_to_seed(out, {40: 64})


def test_small_replicas_share_few_files():
    settings = make_settings(n=2000, replicas=10**7, record="t")
    assert 10**7 / chunk_length(settings, 2000) + 10**7 / layout.DONE_CHUNK < 980
