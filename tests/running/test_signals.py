"""Real processes, really stopped."""

import json
import os
import random
import signal
import time

import psutil
import pytest
from support.runs import assert_true_to_seed, finished_count, run, start, wait_until

import gpusync
from gpusync.store import locking

N = 4000
JOB = "ensemble", "--n", N, "--p", "0.5,1", "--seed", 3, "--backend", "cpu", "--threads", 2
ENDLESS = 500_000
with_signals = pytest.mark.skipif(os.name != "posix", reason="needs POSIX: signals")


@pytest.fixture
def started():
    processes = []
    yield lambda *arguments: processes.append(start(*arguments)) or processes[-1]
    for process in processes:
        process.kill()
        process.communicate()


@pytest.mark.slow
def test_kills_at_random_moments_lose_nothing_finished(out, started, cli):
    moments, finished = random.Random(1), 0
    for _ in range(4):
        process = started(*JOB, "--replicas", ENDLESS, "--out", out)
        wait_until(lambda before=finished: finished_count(out, N) > before)
        time.sleep(moments.uniform(0, 0.1))
        seen = finished_count(out, N)
        process.kill()
        process.wait()
        finished = finished_count(out, N)
        assert seen <= finished < ENDLESS
    last = int(gpusync.open_ensemble(out)[N].replica[-1])
    assert cli(*JOB, "--replicas", last + 5, "--out", out).status == 0
    assert_true_to_seed(out, {N: last + 5})
    assert cli("verify", out).status == 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
@pytest.mark.slow
@with_signals
def test_a_running_store_can_be_read_and_the_run_stopped(out, started, cli, number, status):
    process = started(*JOB, "--replicas", ENDLESS, "--out", out)
    wait_until(lambda: finished_count(out, N))
    seen = json.loads(cli("info", out, "--json").stdout)["replicas"][str(N)]["done"]
    assert cli("analyze", out).status == 0
    assert "Another run is writing" in cli(*JOB, "--out", out).stderr

    process.send_signal(number)
    stderr = process.communicate()[1]
    assert process.returncode == status
    assert "Finished replicas are kept" in stderr
    assert "Traceback" not in stderr
    assert 0 < seen <= finished_count(out, N) < ENDLESS
    assert not [*out.rglob("*.partial"), *out.glob(".*")]
    assert_true_to_seed(out)


@pytest.mark.slow
@with_signals
def test_ctrl_c_stops_inside_one_huge_replica(out, started):
    process = started("ensemble", "--n", "2e9", "--replicas", 1, "--backend", "cpu", "--out", out)
    assert any("merges/s" in line for line in process.stderr)
    assert psutil.Process(process.pid).memory_info().rss < 1e9
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert finished_count(out, 2 * 10**9) == 0


@pytest.mark.slow
def test_a_killed_run_no_longer_holds_its_lock(out, started):
    process = started(*JOB, "--replicas", ENDLESS, "--out", out)
    wait_until(lambda: finished_count(out, N))
    with (out / locking.LOCK_FILE).open("rb", buffering=0) as file:
        file.seek(1)
        claim = locking.Claim(out, f"-{file.read().decode()}")
    assert claim.is_held()
    process.kill()
    process.wait()
    wait_until(lambda: not claim.is_held())  # Windows drops it a moment later
    assert claim.stands()


@pytest.mark.parametrize("command", ["theory", "analyze"])
@pytest.mark.slow
@with_signals
def test_long_theory_shows_progress_and_stops_on_ctrl_c(out, started, command):
    run(out, n=100_000, replicas=2)
    slow = {"theory": ["--max-size", "1e5"], "analyze": [out, "--csv", "--max-theory-size", "1e5"]}
    process = started(command, *slow[command])
    assert any("%  Solving the rate equation" in line for line in process.stderr)
    children = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGINT)
    assert (process.wait(), process.stdout.read()) == (130, "")
    assert "Traceback" not in process.stderr.read()
    assert not psutil.wait_procs(children, 60)[1]
