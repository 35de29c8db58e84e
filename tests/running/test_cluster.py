"""A real scheduler with worker processes, all on loopback."""

import logging
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from support.runs import assert_true_to_seed, files_of, finished_count, run, wait_until
from support.stores import FORMAT_3

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.request import ranges
from gpusync.running.cluster import client as client_side
from gpusync.running.cluster import worker
from gpusync.running.plan import Backlog
from gpusync.store import locking, manifest
from gpusync.store.location import Location

# Dask leaves sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client():
    with (
        # By default, a worker that is restarting 15 s after an earlier death is closed for good.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster,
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
    local, on_cluster = gpusync.open_ensemble(out).provenance
    assert all(on_cluster[name] == local[name] for name in ("machine", "versions"))


def test_a_dry_run_asks_the_workers_and_writes_nothing(client, out, cli):
    job = "--scheduler", client.scheduler.address, "--backend", "cpu", "--out", out
    said = cli("ensemble", *job, "--dry-run").stdout
    assert "Back end: cpu on 2 Dask workers" in said
    assert "MB on each worker" in said
    assert not out.exists()


def test_tasks_in_flight_are_bounded_and_own_their_chunks(client, out, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    submit, chunks, in_flight = client_side.ClusterRunner._submit, [], []

    def watched(self, task, allowed):
        chunks.extend({replica // 8 for part in task.parts for replica in part})
        in_flight.append(len(self._running) + 1)
        return submit(self, task, allowed)

    monkeypatch.setattr(client_side.ClusterRunner, "_submit", watched)
    run(out, replicas=160, client=client)
    assert chunks == list(range(20))
    assert max(in_flight) == 2 * client_side.TASKS_IN_FLIGHT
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
        "share": {40: 20},
        "chunks": {40: manifest.require(Location(out)).extents[40].chunk},
        "sees_lock": True,
    }


def test_a_task_that_outlives_its_run_writes_nothing(out):
    run(out)
    (out / "N40/t/c/0/0").unlink()
    with locking.claim(out) as claim:
        request = request_for(out, claim.token, "cpu")
    with locking.claim(out), pytest.raises(gpusync.BackendError):
        worker.fill_chunks(request, 40, [(0, 20)])
    assert not (out / "N40/t/c/0/0").exists()


def test_a_worker_uses_its_gpu(stand_in, out):
    run(out)
    (out / "N40/t/c/0/0").unlink()
    with locking.claim(out) as claim:
        request = request_for(out, claim.token, "cuda")
        stand_in.single_over_double, stand_in.threads_each = 64, 512
        report = worker.report(request)
        assert "--precision single" in report["advice"]
        assert "cupy" in report["versions"]
        backend, _, batch = report["crews"][40]
        wave = stand_in.multiprocessors * stand_in.threads_each
        assert (backend, batch) == ("cuda", wave // 32)
        assert report["layouts"] == ["a warp for each replica"]
        assert "--nthreads 3" in report["advice"]
        larger = worker.forecast(request | {"share": {40: 1000}})
        assert (larger["crews"][40][2], larger["layouts"]) == (wave, ["a thread for each replica"])
        stand_in.reported_memory = 1  # as while another task holds the device
        worker.fill_chunks(request, 40, [(0, 20)])
    assert_true_to_seed(out, {40: 20})


@pytest.mark.parametrize("pool", [4, 64])
def test_pooled_counts_come_back_from_the_workers(client, out, monkeypatch, pool):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    for replicas in 21, 150:
        run(out, replicas=replicas, pool=pool, record="t,counts", client=client)
        assert_true_to_seed(out, {40: replicas})


def test_a_cpu_worker_does_not_shrink_a_gpus_tasks(client, out, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    runner, (gpu, cpu), sizes = client_side.ClusterRunner, sorted(client.nthreads()), set()
    reports_of, submit = runner._reports_of, runner._submit

    def watched(self, task, allowed):
        sizes.add((*allowed, ranges.count(task.parts)))
        return submit(self, task, allowed)

    as_gpu = {gpu: {40: ("cuda", "pretended", 85)}}
    monkeypatch.setattr(runner, "_reports_of", lambda *both: reports_of(*both) | as_gpu)
    monkeypatch.setattr(runner, "_submit", watched)
    run(out, replicas=400, client=client)
    assert {(gpu, 80), (cpu, 8)} <= sizes
    assert all(size == 8 for address, size in sizes if address == cpu)
    assert_true_to_seed(out, {40: 400})


def test_gpu_tasks_are_even_and_a_lost_one_returns():
    backlog = Backlog({9: [range(5000)]}, {9: 256})
    first = backlog.for_gpus(9, 89_142, 2)
    assert (first.parts, backlog.for_gpus(9, 89_142, 2).parts) == (
        [range(2560)],
        [range(2560, 5000)],
    )
    assert not backlog.sizes
    backlog.give_back(first)
    assert backlog.for_cpu(9).parts == [range(256)]


@pytest.mark.slow
def test_a_worker_that_joins_later_is_counted(client, out, monkeypatch):
    monkeypatch.setattr(client_side, "_RECOUNT_SECONDS", 0.05)
    nthreads, submit, known = client.nthreads, client_side.ClusterRunner._submit, []

    def watched(self, *task):
        known.append(len(self._threads))
        return submit(self, *task)

    monkeypatch.setattr(client, "nthreads", lambda: nthreads(None if known else [min(nthreads())]))
    monkeypatch.setattr(client_side.ClusterRunner, "_submit", watched)
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    run(out, replicas=800, client=client)
    assert (known[0], known[-1]) == (1, 2)
    assert_true_to_seed(out, {40: 800})


@pytest.mark.parametrize("is_late", [False, True])
def test_a_worker_that_cannot_see_the_lock_only_warns(client, out, monkeypatch, is_late):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    monkeypatch.setattr(locking, "lock_descriptor", lambda descriptor, blocking: True)
    send = client.run

    def as_if_others_had_reported(*arguments, **options):
        return {at: one | {"sees_lock": True} for at, one in send(*arguments, **options).items()}

    if is_late:
        monkeypatch.setattr(client, "run", as_if_others_had_reported)
    with pytest.warns(GpusyncWarning, match="does not see this machine's lock") as warned:
        run(out, replicas=100, pool=16, client=client)
    assert sum(one.category is GpusyncWarning for one in warned) == 1
    assert_true_to_seed(out, {40: 100})


def test_a_client_that_was_replaced_says_so(client, out, monkeypatch):
    fill = client_side.ClusterRunner.fill

    def replaced(*arguments):
        with (out / locking.LOCK_FILE).open("r+b", buffering=0) as file:
            file.seek(1)
            file.write(b"another")
        fill(*arguments)

    monkeypatch.setattr(client_side.ClusterRunner, "fill", replaced)
    with pytest.raises(gpusync.StoreError, match="Another run has taken over"):
        run(out, client=client)
    assert not (out / "N40/t/c").exists()


def test_an_adaptive_cluster_starts_with_no_worker_and_may_lose_them_all(out, monkeypatch):
    monkeypatch.setattr(client_side, "_RECOUNT_SECONDS", 0.05)
    fill = client_side.ClusterRunner.fill
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **ON_LOOPBACK) as cluster,
        Client(cluster) as client,
    ):

        def fill_with_none_known(self, *arguments):
            self._threads = {}
            monkeypatch.setattr(client, "nthreads", dict)
            fill(self, *arguments)

        monkeypatch.setattr(client_side.ClusterRunner, "fill", fill_with_none_known)
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        run(out, client=client)
    assert_true_to_seed(out, {40: 20})


def test_a_run_that_loses_its_last_worker_says_so_and_waits(out, monkeypatch, caplog):
    monkeypatch.setattr(client_side, "_RECOUNT_SECONDS", 0.05)
    caplog.set_level(logging.INFO, "gpusync")
    fill = client_side.ClusterRunner.fill
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **ON_LOOPBACK) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor() as pool,
    ):

        def fill_once_it_has_left(*arguments):
            cluster.scale(0)
            wait_until(lambda: not client.nthreads())
            fill(*arguments)

        monkeypatch.setattr(client_side.ClusterRunner, "fill", fill_once_it_has_left)
        running = pool.submit(run, out, client=client)
        try:
            wait_until(lambda: "no worker left" in caplog.text or running.done())
        finally:
            cluster.scale(1)
        running.result()
    assert caplog.text.count("no worker left") == 1
    assert_true_to_seed(out, {40: 20})


def test_a_worker_that_leaves_at_the_start_stops_nothing(client, out, monkeypatch):
    ask = client.run

    def one_leaves(*arguments, **options):
        reports = ask(*arguments, **options)
        return reports | {min(reports): ConnectionResetError()}

    monkeypatch.setattr(client, "run", one_leaves)
    run(out, client=client)
    assert_true_to_seed(out, {40: 20})


def test_a_workers_own_fault_is_not_taken_for_its_leaving(client, out):
    def fail_once():
        kind = worker.machine.kind

        def refuse():
            worker.machine.kind = kind
            raise PermissionError(13, "Permission denied", "cpuinfo")

        worker.machine.kind = refuse

    client.run(fail_once, workers=[min(client.nthreads())])
    with pytest.raises(gpusync.BackendError, match=r"cannot take part.*denied: 'cpuinfo'"):
        run(out, client=client)


def test_an_unreachable_scheduler(out, cli, monkeypatch):
    monkeypatch.setattr("gpusync.running.cluster.client._TIMEOUT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound, so that nobody else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = cli("ensemble", "--out", out, "--scheduler", address)
    assert result.status == 2
    assert f"Cannot reach a Dask scheduler at '{address}'" in result.stderr
    assert not out.exists()


@pytest.mark.slow
def test_a_worker_killed_midway(client, out):
    n, replicas = 8000, 40_000
    victim = min(client.run(os.getpid).values())
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, out, n=n, replicas=replicas, client=client)
        wait_until(lambda: finished_count(out, n) or running.done())
        psutil.Process(victim).kill()
        assert finished_count(out, n) < replicas
        (out / f"N{n}/t/0.{'0' * 32}.partial").touch()  # as a kill in mid-write leaves it
        running.result()
    assert_true_to_seed(out, {n: replicas})
    assert not list(out.rglob("*.partial"))


@pytest.mark.parametrize("options", FORMAT_3.values(), ids=FORMAT_3)
@pytest.mark.slow
def test_format_3_on_a_cluster(client, out, monkeypatch, options):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    for replicas in 5, 43:
        run(out, replicas=replicas, client=client, **options)
    assert_true_to_seed(out, {40: 43})


def test_parts_by_time_on_a_cluster(client, out):
    run(out, model="peskin", t="0.5,3", part="2/3", replicas=50, pool=4, client=client)
    assert_true_to_seed(out, {40: 16})


@pytest.mark.slow
def test_workers_that_keep_dying_are_named_as_the_cause(client, out, monkeypatch):
    submit = client.submit

    def deadly(function, *arguments, **options):
        if function is not worker.fill_chunks:
            return submit(function, *arguments, **options)
        return submit(os._exit, 1, pure=False)

    monkeypatch.setattr(client, "submit", deadly)
    with pytest.raises(gpusync.GpusyncError, match=r"4 workers died.*memory limit") as raised:
        run(out, client=client)
    assert "installed" not in str(raised.value)
    client.wait_for_workers(2, timeout=120)
