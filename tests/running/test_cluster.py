"""A real scheduler with worker processes, all on loopback."""

import logging
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster
from support.runs import assert_true_to_seed, files_of, finished_count, run, wait_until

import gpusync
from gpusync.running.cluster import client as client_side
from gpusync.running.cluster import worker
from gpusync.store import claim

# Dask leaves sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_same_bits_as_a_local_run(client, out, cli):
    run(out, n=2000, replicas=5)
    job = "--n", "40,2000", "--p", "0.3,0.7,1", "--replicas", 4500, "--out", out
    result = cli("ensemble", *job, "--scheduler", client.scheduler.address, "--backend", "cpu")
    assert result.status == 0
    assert "Back end: cpu on 2 Dask workers" in result.stderr
    assert_true_to_seed(out, {40: 4500, 2000: 4500})
    assert client.status == "running"


def test_tasks_in_flight_are_bounded_and_own_their_chunks(client, out, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    submit, chunks, in_flight = client_side.ClusterRunner._submit, [], []

    def watched(self, n, parts):
        chunks.extend({replica // 8 for part in parts for replica in part})
        in_flight.append(len(chunks) - finished_count(out, n) // 8)
        return submit(self, n, parts)

    monkeypatch.setattr(client_side.ClusterRunner, "_submit", watched)
    run(out, replicas=160, client=client)
    assert chunks == list(range(20))
    assert max(in_flight) == 2 * client_side.TASKS_PER_THREAD
    assert_true_to_seed(out, {40: 160})


def test_a_worker_that_does_not_see_the_store_stops_the_run_before_any_change(
    client, out, monkeypatch
):
    run(out)
    before, send = files_of(out), client.run

    def elsewhere(function, request, *arguments, **options):
        return send(
            function, request | {"store": str(out.parent / "unmounted")}, *arguments, **options
        )

    monkeypatch.setattr(client, "run", elsewhere)
    with pytest.raises(gpusync.BackendError, match=r"worker tcp://127.0.0.1.*does not see"):
        run(out, client=client, overwrite=True)
    assert files_of(out) == before


def test_a_worker_with_another_stream_version_is_refused(client, out, monkeypatch):
    monkeypatch.setattr(client_side, "STREAM_VERSION", 99)
    with pytest.raises(gpusync.BackendError, match="stream version 1, and the client 99"):
        run(out, client=client)
    assert not out.exists()


def request_for(out, token, backend):
    settings = {"n": 40, "replicas": 20, **gpusync.open_ensemble(out).settings}
    return {
        "store": str(out),
        "token": token,
        "stream_version": 1,
        "backend": backend,
        "settings": settings,
    }


def test_a_task_that_outlives_its_run_writes_nothing(out):
    run(out)
    (out / "N40/t/c/0/0").unlink()
    with claim.claim(out) as token:
        request = request_for(out, token, "cpu")
    with claim.claim(out), pytest.raises(gpusync.BackendError):
        worker.fill_chunks(request, 40, [(0, 20)])
    assert not (out / "N40/t/c/0/0").exists()


def test_a_worker_uses_its_gpu(stand_in, out):
    run(out)
    (out / "N40/t/c/0/0").unlink()
    with claim.claim(out) as token:
        request = request_for(out, token, "auto")
        assert worker.report(request, {40: 8})["backend"] == "cuda"
        worker.fill_chunks(request, 40, [(0, 20)])
    assert_true_to_seed(out, {40: 20})


def test_an_unreachable_scheduler(out, cli, monkeypatch):
    monkeypatch.setattr("gpusync.running.cluster.connection._TIMEOUT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound, so that nobody else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = cli("ensemble", "--out", out, "--scheduler", address)
    assert result.status == 2
    assert f"Cannot reach a Dask scheduler at '{address}'" in result.stderr
    assert not out.exists()


def test_a_worker_killed_midway(client, out):
    n, replicas = 8000, 30_000
    victim = min(client.run(os.getpid).values())
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, out, n=n, replicas=replicas, client=client)
        wait_until(lambda: finished_count(out, n) or running.done())
        os.kill(victim, signal.SIGKILL)
        assert finished_count(out, n) < replicas
        (out / f"N{n}/t/0.{'0' * 32}.partial").touch()  # as a kill in mid-write leaves it
        running.result()
    assert_true_to_seed(out, {n: replicas})
    assert not list(out.rglob("*.partial"))
