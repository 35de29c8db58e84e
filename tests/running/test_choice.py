"""--backend auto among simulated devices. Their time passes on a clock of their own."""

import math
import threading

import pytest

from gpusync.engines import backends, cost, machine, probe
from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError, GpusyncWarning
from gpusync.request import defaults
from gpusync.request.placement import make_placement
from gpusync.request.settings import make_settings
from gpusync.running.local import LocalRunner
from gpusync.store.layout import chunk_length

clock = threading.local()


class Device:
    """Each of its lanes takes `merge_seconds` a merge, and replicas beyond the lanes take turns."""

    def __init__(self, backend, lanes, merge_seconds, memory=math.inf):
        self.backend, self.device, self.lockstep = (
            backend,
            f"simulated {backend}",
            backend == "cuda",
        )
        self.lanes, self.merge_seconds, self.memory = lanes, merge_seconds, memory
        self.busy, self.versions = 0.0, {}

    def prepare(self, settings, replicas):
        pass

    def kernel_for(self, settings, replicas):
        return settings.kernels.cuda[-1]

    def advice(self, settings):
        return None

    def batch_size(self, settings, n, suggested):
        if self.memory < n:
            raise BackendError("it has too little memory. Use --backend cpu.")
        return int(min(200_000, self.memory / n)) if self.lockstep else suggested

    def works_one_by_one(self, settings, n, replicas):
        return not self.lockstep

    def host_bytes(self, settings, n, replicas):
        return 0

    def seconds(self, n, replicas):
        return (n - 1) * self.merge_seconds * max(1, replicas / self.lanes)

    def compute(self, settings, n, replicas, tick):
        assert self.lockstep, "to compute on the CPU is to compile for it"
        left, call = self.seconds(n, len(replicas)), 1e-3
        merges_a_second = len(replicas) * (n - 1) / left
        while left > 0:
            call = min(2 * call, left)
            left, self.busy = left - call, self.busy + call
            clock.now = getattr(clock, "now", 0.0) + call + 2e-5
            tick(round(call * merges_a_second))
        return dict


CORE = {"lanes": 1, "merge_seconds": 2e-8}
GPUS = {
    "fast": {"lanes": 30_000, "merge_seconds": 1.4e-6},
    "slow": {"lanes": 100, "merge_seconds": 2e-5},
    "small": {"lanes": 30_000, "merge_seconds": 1.4e-6, "memory": 3e8},
}


@pytest.fixture
def runner_with(monkeypatch):
    monkeypatch.setattr(probe, "perf_counter", lambda: getattr(clock, "now", 0.0))
    monkeypatch.setattr(discovery, "require_cupy_installed", lambda: None)
    monkeypatch.setattr(cost, "_slowness", lambda: 1.0)
    monkeypatch.setattr(machine, "allowed_cpus", lambda: 64)
    monkeypatch.setattr(machine, "free_memory", lambda: 10**12)

    def make(gpu, threads, backend="auto", **request):
        monkeypatch.setattr(backends, "CpuEngine", lambda: Device("cpu", **CORE))
        monkeypatch.setattr(backends, "gpus", lambda *arguments: [gpu or pytest.fail("started")])
        settings = make_settings(**{"record": "t"} | request)
        pending = {n: [range(settings.replicas)] for n in settings.sizes}
        chunks = {n: chunk_length(settings, n) for n in pending}
        return LocalRunner(
            settings, make_placement(backend=backend, threads=threads), pending, chunks
        )

    return make


def chosen(runner):
    return {int(n): run["backend"] for run in runner.provenance() for n in run["replicas"]}


@pytest.mark.parametrize("kind", GPUS)
@pytest.mark.parametrize("threads", [1, 4, 64])
@pytest.mark.parametrize(
    ("n", "replicas"),
    [(10**9, 1), (10**8, 60), (10**7, 1000), (10**6, 10**4), (128_000, 40_000), (2000, 10**7)],
)
def test_auto_takes_the_gpu_unless_the_cpu_is_clearly_faster(
    runner_with, kind, threads, n, replicas
):
    gpu = Device("cuda", **GPUS[kind])
    seconds = {"cpu": Device("cpu", **CORE).seconds(n, math.ceil(replicas / threads))}
    if gpu.memory >= n:
        rounds = math.ceil(replicas / gpu.batch_size(None, n, 0))
        seconds["cuda"] = rounds * gpu.seconds(n, replicas / rounds)
    backend = chosen(runner_with(gpu, threads, n=n, replicas=replicas))[n]
    on_gpu = seconds.get("cuda", math.inf)
    if on_gpu <= seconds["cpu"] + 2:
        assert backend == "cuda"
    if on_gpu > 5 * seconds["cpu"] + 2:
        assert backend == "cpu"
    assert gpu.busy <= 3 * probe.PROBE_SECONDS


@pytest.mark.parametrize("kind", GPUS)
@pytest.mark.parametrize("threads", [1, 8, 64])
def test_the_main_job_takes_any_gpu_whatever_the_cores(runner_with, kind, threads):
    gpu = Device("cuda", **GPUS[kind])
    runner = runner_with(gpu, threads, n=defaults.SIZES, replicas=defaults.REPLICAS)
    assert set(chosen(runner).values()) == {"cuda"}
    assert gpu.busy == 0


def test_each_n_has_its_own_back_end_and_the_reason_is_said(runner_with):
    runner = runner_with(Device("cuda", **GPUS["small"]), 2, n="1e5,1e8,1e9", replicas=2000)
    assert chosen(runner) == {10**5: "cuda", 10**8: "cpu", 10**9: "cpu"}
    for said in (
        "N = 100000: cuda on simulated cuda with a thread for each replica, which gave",
        "N = 100000000: cpu on 2 threads, since that should take about 33.3 min, and a probe",
        "N = 1000000000: cpu on 2 threads, since it has too little memory",
    ):
        assert said in runner.description


def test_a_job_that_is_over_at_once_starts_no_gpu(runner_with):
    runner = runner_with(None, 1, n=30_000, replicas=100)
    assert chosen(runner) == {30_000: "cpu"}
    assert "sooner than a GPU would have started" in runner.description


def test_a_time_warning_speaks_of_the_back_end_in_use(runner_with):
    job = {"n": 10**6, "replicas": 1, "method": "voltage"}
    with pytest.warns(GpusyncWarning, match=r"about 20.0 s on simulated cuda"):
        runner_with(Device("cuda", **GPUS["slow"]), None, "cuda", **job)
    with pytest.warns(GpusyncWarning, match=r"min on 1 CPU core"):
        runner_with(None, 1, "cpu", **job)


def test_a_gpu_with_slow_doubles_advises_single_once(stand_in, out, cli):
    stand_in.single_over_double = 64

    def times_said(*flags):
        job = "--n", "40,50", "--replicas", 4, "--p", 0.5, "--out", out, "--overwrite"
        return cli("ensemble", *job, *flags).stderr.count("--precision single uses that")

    assert times_said("--backend", "cuda") == 1
    assert times_said("--backend", "cpu") == times_said("--device", 0, "--precision", "single") == 0
