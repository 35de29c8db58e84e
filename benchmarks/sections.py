"""The measurements. Each section yields rows of (what, measured, target)."""

import json
import logging
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

import gpusync
from benchmarks import baselines, dry_run, gpu, host, merging, peers, precision, release, waiting
from benchmarks.measure import (
    Ratio,
    Rows,
    command,
    draw,
    merge_timer,
    ratio,
    run_seconds,
    seconds_of,
)
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.machine import allowed_cpus
from gpusync.request.settings import make_settings

N = 128_000
CPU = "ensemble", "--backend", "cpu"
# The exponents (a, b). In a scan of all of them, those near a = b = 0.5 cost the most.
_POWERS = (0.25, 0.25), (0.5, 0), (0.5, 0.5), (0.6, 0.6), (0.75, 0.25), (0.75, 0.75), (1, 0.25)


def _draws(found: Ratio) -> str:
    """A ratio to NumPy's time for one draw, and the time itself."""
    return f"{found} draws, {found.seconds * 1e9:,.1f} ns"


def merge() -> Rows:
    """The cost of a merge on one core."""
    whole = ratio(merge_timer(N, 4096, allowed_cpus()))
    yield "lazy, 128,000 × 4,096, all cores, with store", _draws(whole), "≤ 3"
    yield "its kernel alone, at the quietest moments", _quietest(), ""
    yield "our random numbers alone", _draws(ratio(baselines.random_numbers)), ""
    yield "straightforward numba lazy loop", _draws(ratio(partial(baselines.plain_lazy, N))), ""
    plain = ratio(partial(baselines.plain_rules, N), rounds=1)
    yield "NumPy rules as written", _draws(plain), ""


def _quietest() -> str:
    """The fastest merge over the fastest draw. A busy core slows a draw more than a merge."""
    settings = make_settings(n=N, replicas=8, seed=1)
    batch = partial(CpuEngine().compute, settings, N, range(8), lambda merges: None)
    pairs = [(seconds_of(batch) / (8 * N), draw(samples=9)) for _ in range(600)]
    fastest, unit = map(min, zip(*pairs, strict=True))
    return f"{fastest / unit:.2f} draws, {fastest * 1e9:.1f} ns"


def sizes() -> Rows:
    """The cost of a merge over that at N = 128,000."""
    usual = merge_timer(N, 512)
    for flags, job, most in [
        ("", {}, 1.5),
        (", --pool 256", {"pool": 256}, 1.35),
        (", --record t", {"record": "t"}, 1.25),
    ]:
        yield f"N = 2,000{flags}", str(ratio(merge_timer(2000, 32_768, **job), usual)), f"≤ {most}"
    yield "N = 3e7, 8 replicas a core", str(ratio(merge_timer(3 * 10**7, 8), usual)), "≤ 1.5"
    yield "N = 3e7, 1 replica a core", str(ratio(merge_timer(3 * 10**7, 1), usual)), ""


def jumps() -> Rows:
    """The cost of a run that finds the jump, over that of a default run."""
    for n, replicas in (N, 512), (2000, 32_768):
        usual = merge_timer(n, replicas)
        for flags, job, most in [
            ("--record +jump", {"record": "+jump"}, 1.15),
            ("--from-jump -0.1:0.1:0.01", {"from_jump": "-0.1:0.1:0.01"}, 2.2),
        ]:
            found = ratio(merge_timer(n, replicas, **job), usual)
            yield f"N = {n:,}, {flags}", str(found), f"≤ {most}"


def models() -> Rows:
    """Other models and methods."""
    usual = merge_timer(N, 512)
    additive = merge_timer(N, 256, model="additive")
    yield "additive over scrambler", str(ratio(additive, usual)), "≤ 2"
    erdos_renyi = merge_timer(N, 256, model="erdos-renyi", p="0.05:0.9:0.05")
    yield "Erdős–Rényi to p = 0.9 over scrambler", str(ratio(erdos_renyi, usual)), "≤ 3"
    explosive, plain = (merge_timer(N, 128, model=name) for name in ("product-rule", "erdos-renyi"))
    yield "product rule over Erdős–Rényi, to p = 1", str(ratio(explosive, plain)), "≤ 4"
    yield "leak 0.5 over no leak", str(ratio(merge_timer(N, 512, leak=0.5), usual)), ""
    voltage = merge_timer(16_000, 8, method="voltage")
    faster = ratio(partial(baselines.plain_rules, 16_000), voltage)
    yield "NumPy rules over voltage method, N = 16,000", str(faster), "≥ 5"


def power() -> Rows:
    """A merge of the power model over one of the additive model, for the kernels i^a j^b."""
    for n, replicas, rounds in (10**5, 32, 9), (10**7, 1, 3):
        additive = merge_timer(n, replicas, model="additive")
        for a, b in _POWERS:
            timer = merge_timer(n, replicas, model="power", homogeneity=a + b, skew=a - b)
            yield f"N = {n:,}, a = {a}, b = {b}", str(ratio(timer, additive, rounds)), "≤ 3.5"
    for model in "additive", "power":
        huge = command(*CPU, "--model", model, "--n", "1e8", "--replicas", 1)
        used = f"{huge.peak_bytes / 1e6:.0f} MB, {huge.seconds:.1f} s"
        yield f"one {model} replica of N = 1e8", used, ""


def history() -> Rows:
    """A merge of one replica's history over a merge of an ensemble."""
    for model in "scrambler", "additive":
        gpusync.history(100, seed=1, model=model)
        for n, replicas in (N, 128), (4 * 10**6, 8):
            one = partial(gpusync.history, n, seed=1, model=model)
            ensemble = merge_timer(n, replicas, model=model)
            found = ratio(lambda one=one, n=n: seconds_of(one) / n, ensemble)
            yield f"{model}, N = {n:,}", f"{found}, {found.seconds * 1e9:.0f} ns", "≤ 10"
    tiny = partial(gpusync.history, 2, seed=1)
    fixed = statistics.median(seconds_of(tiny) for _ in range(41))
    yield "the cost of a call, whatever N", f"{fixed * 1e3:.1f} ms", ""


def peskin() -> Rows:
    """The deterministic oscillators, to t = 10."""
    for leak in 0.0, 0.5:
        job = {"model": "peskin", "t": "0.25:10:0.25", "leak": leak}
        firings = (
            gpusync.simulate(N, replicas=1, seed=1, record="firings", **job).firings[0, -1].item()
        )
        a_merge, merges = merge_timer(N, 512, **job), make_settings(n=N, replicas=1, **job).goal(N)
        found = ratio(lambda timer=a_merge, share=merges / firings: timer() * share)
        yield f"a firing, leak {leak}, with start and store", _draws(found), "" if leak else "≤ 3"
    huge = command(*CPU, "--model", "peskin", "--n", "1e8", "--replicas", 1, "--t", 10)
    yield (
        "one replica of N = 1e8",
        f"{huge.peak_bytes / 1e6:.0f} MB, {huge.seconds:.1f} s",
        "< 2,000 MB",
    )


def threads() -> Rows:
    """Speed on two threads, and with narrower vectors."""
    one, two = merge_timer(N, 1024), merge_timer(N, 2048, threads=2)
    yield "two threads over one", str(ratio(one, lambda: two() / 2)), "≥ 1.85"
    if not precision.has_avx512():
        yield "time with AVX2 over AVX-512", "not measured: no AVX-512 here", "≤ 1.5"
        return
    avx2 = partial(_merge_in_new_process, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")
    yield "time with AVX2 over AVX-512", str(ratio(avx2, _merge_in_new_process)), "≤ 1.5"


def _merge_in_new_process(**environment: str) -> float:
    """The seconds of a merge in a process with these environment variables."""
    script = f"from benchmarks.measure import merge_timer; print(merge_timer({N}, 1024)())"
    return json.loads(
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)
    )


def memory() -> Rows:
    """Whole commands, start-up included."""
    run_seconds(n=N, replicas=1)
    run_seconds(n=100, replicas=1)
    usual, tenfold = command(*CPU), command(*CPU, "--replicas", 40_960)
    yield "default run: time", f"{usual.seconds:.1f} s", "about 20 s"
    yield "default run: memory", f"{usual.peak_bytes / 1e6:.0f} MB", "< 1,000 MB"
    stored = f"{usual.stored_bytes / 1e6:.0f} MB in {usual.files} files"
    yield "default run: store", stored, "< 100 MB, < 1,000"
    yield "ten times the replicas: time", f"{tenfold.seconds / usual.seconds:.2f}", "≤ 11"
    yield "ten times the replicas: memory", f"{tenfold.peak_bytes / usual.peak_bytes:.2f}", "≤ 1.2"
    for n in "1e8", "1e9":
        huge = command(*CPU, "--n", n, "--replicas", 1)
        used = f"{huge.peak_bytes / 1e6:.0f} MB, {huge.seconds:.1f} s"
        yield f"one replica of N = {n}", used, "< 1,000 MB"


def startup() -> Rows:
    """Waiting for a command."""
    tiny = "ensemble", "--n", 100, "--replicas", 8
    with tempfile.TemporaryDirectory() as cache:
        first = command(*tiny, NUMBA_CACHE_DIR=cache)
        cached = statistics.median(command(*tiny, NUMBA_CACHE_DIR=cache).seconds for _ in range(5))
    helped = statistics.median(command("--help").seconds for _ in range(9))
    yield "--help", f"{helped:.2f} s", "≤ 0.3 s"
    yield "tiny run, cached", f"{cached:.2f} s", "≤ 2 s"
    yield "tiny run, first compile", f"{first.seconds:.1f} s", "≤ 15 s"


def cluster() -> Rows:
    """Two one-thread Dask workers on this machine."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local, Client(local) as dask:
        run_seconds(n=N, replicas=1024, client=dask)
        run_seconds(n=N, replicas=16)
        here, there = (
            partial(run_seconds, n=N, replicas=16_384, **where)
            for where in ({"threads": 2}, {"client": dask})
        )
        yield "speed over two local threads", str(ratio(here, there, rounds=2)), "≥ 0.85"


SECTIONS = {
    section.__name__: section
    for section in (
        *(merge, release.release, sizes, precision.precision, precision.bias, jumps, history),
        *(models, power, peers.peers, peskin),
        *(threads, memory, startup, cluster, gpu.gpu, gpu.first_run, dry_run.estimates),
        *(host.ceiling, host.merging, merging.parts, waiting.results, waiting.front),
    )
}
