"""Which back end runs, and what the user is told when a GPU does not."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.runs import assert_true_to_seed, run, shell

import gpusync
from gpusync import models
from gpusync.engines import backends, self_check
from gpusync.engines.cuda import discovery
from gpusync.models.cuda_kernels import WARP_REPLICAS
from gpusync.request.settings import make_settings

TESTS = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def every_job_is_worth_a_gpu(monkeypatch):
    monkeypatch.setattr("gpusync.running.choice.AT_ONCE_SECONDS", 0)


def raising(error):
    def fail():
        raise error

    return fail


def cupy_with(monkeypatch, count, nvrtc_version=lambda: (12, 9), driver_version=0):
    runtime = SimpleNamespace(getDeviceCount=count, driverGetVersion=lambda: driver_version)
    driver = SimpleNamespace(get_build_version=lambda: 13000)
    cupy = SimpleNamespace(cuda=SimpleNamespace(runtime=runtime, driver=driver))
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    nvrtc = SimpleNamespace(getVersion=nvrtc_version)
    monkeypatch.setitem(sys.modules, "cupy_backends.cuda.libs.nvrtc", nvrtc)


BROKEN = {
    "CuPy is not installed": lambda patch: patch.setitem(sys.modules, "cupy", None),
    "no GPU with a working NVIDIA driver": lambda patch: cupy_with(
        patch, raising(RuntimeError("cudaErrorInsufficientDriver:\ntoo old"))
    ),
    "12.4, and this CuPy needs CUDA 13. Uninstall cupy-cuda13x and install gpusync's cuda12": (
        lambda patch: cupy_with(
            patch, raising(RuntimeError("cudaErrorInsufficientDriver")), driver_version=12040
        )
    ),
    "reports no GPU": lambda patch: cupy_with(patch, lambda: 0),
    "NVRTC, which compiles the kernels, is missing": lambda patch: cupy_with(
        patch, lambda: 1, raising(RuntimeError("libnvrtc.so.12 was not found"))
    ),
    "cupy-cuda12x and cupy-cuda13x are both installed": lambda patch: patch.setattr(
        discovery, "installed_wheels", lambda: {"cupy-cuda12x": "14", "cupy-cuda13x": "14"}
    ),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_without_a_working_gpu(reason, monkeypatch, cli, out):
    BROKEN[reason](monkeypatch)
    job = "ensemble", "--n", 10, "--replicas", 2, "--out", out

    refused = cli(*job, "--backend", "cuda")
    assert refused.status == 2
    assert reason in refused.stderr
    assert not out.exists()

    fallen_back = cli(*job)
    (line,) = (line for line in fallen_back.stderr.splitlines() if reason in line)
    assert fallen_back.status == 0
    assert line.startswith("Back end: cpu")

    doctor = cli("doctor")
    assert doctor.status == 0
    assert reason in doctor.stdout
    assert "cpu: works" in doctor.stdout


@pytest.mark.self_checked
def test_auto_takes_a_gpu_that_works_and_makes_no_cpu_engine(cuda, cli, out, monkeypatch):
    monkeypatch.delattr(backends, "CpuEngine")
    said = cli("ensemble", "--n", 10, "--replicas", 2, "--out", out).stderr
    assert re.search(r"Back end: cuda on GPU 0 .* with a warp for each replica, which gave", said)


@pytest.mark.slow
@pytest.mark.self_checked
def test_doctor_checks_every_kernel(cuda, cli):
    kernels = sum(len(settings.kernels.cuda) for settings in self_check.every_method())
    said = cli("doctor").stdout
    assert re.search(f"cuda: works on GPU 0 .* all {kernels} kernels give the CPU's bits", said)


@pytest.mark.slow
def test_the_main_job_runs_on_cuda_with_the_cpus_bits_and_without_numba(compilers, tmp_path):
    script = """
import sys
from support.on_stand_in import wire
wire()
from gpusync.cli import run_command
assert run_command("ensemble --n 2k,8k --replicas 512".split()) == 0
# The stand-in is small, so that took the thread kernel. On a large GPU, the main job takes this:
assert run_command("ensemble --n 2k --replicas 4 --backend cuda --out few.zarr".split()) == 0
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [TESTS.parent, TESTS]))}
    command = [sys.executable, "-c", script]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert re.findall(r"Back end: cuda on GPU 0 .* with a (\w+)", ended.stderr) == [
        "thread",
        "warp",
    ]
    assert_true_to_seed(tmp_path / "ensemble.zarr", {2000: 512, 8000: 512})
    assert_true_to_seed(tmp_path / "few.zarr", {2000: 4})


@pytest.fixture
def checked(stand_in, monkeypatch):
    """The names of the kernels that are sent to the self-check, which is not run."""
    names = []

    def note(engine, settings):
        names.append(engine.kernel_for(settings, 3).name)

    monkeypatch.setattr(self_check, "require_known_bits", note)
    return names


@pytest.mark.parametrize(
    ("more", "kernel", "layout"), [(0, "lazy_warp", "a warp"), (1, "lazy", "a thread")]
)
def test_the_kernel_in_use_is_checked_and_named(stand_in, checked, cli, out, more, kernel, layout):
    replicas = stand_in.multiprocessors * WARP_REPLICAS + more
    job = "--n", "2,3", "--p", 1, "--replicas", replicas, "--out", out
    assert f"with {layout} for each replica" in cli("ensemble", *job).stderr
    assert checked == [kernel]


def test_a_batch_that_is_halved_has_its_new_kernel_checked(stand_in, checked):
    from support.host_cuda.launching import finish_at_once

    stand_in.memory, stand_in.reported_memory = 600_000, 2**30
    stand_in.launcher.run = finish_at_once
    settings = make_settings(n=50, replicas=200)
    backends.open_gpu(0).compute(settings, 50, range(200), int)()
    assert checked == ["lazy", "lazy_warp"]


@pytest.mark.slow
@pytest.mark.self_checked
def test_a_gpu_that_is_one_bit_off_is_not_used(stand_in, cli, out):
    stand_in.launcher.edit = lambda source: source.replace(
        "0.6931471805599453", "0.6931471805599454"
    )
    with pytest.raises(gpusync.BackendError, match="failed its self-check, with other t, "):
        run(out, backend="cuda", device=0)
    assert not out.exists()
    with pytest.warns(RuntimeWarning, match="failed its self-check.*not used"):
        assert run(out, backend="auto").provenance[0]["backend"] == "cpu"
    assert_true_to_seed(out, {40: 20})
    assert "failed its self-check" in cli("doctor").stdout


def test_an_unknown_device_is_named(stand_in, out):
    stand_in.devices = 2
    with pytest.raises(gpusync.BackendError, match="no GPU 2; --device takes 0, 1"):
        run(out, backend="auto", device=[0, 2])


def test_doctor_fails_when_nothing_works(monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr("gpusync.engines.self_check.digest", lambda records: "other")
    result = cli("doctor")
    assert result.status == 1
    assert "cpu: does not work" in result.stdout


def test_a_gpu_too_old_for_nvrtc_13_is_sent_to_cuda12(stand_in, cli, out, monkeypatch):
    stand_in.devices = 4
    nvrtc_13 = SimpleNamespace(getVersion=lambda: (13, 0), getSupportedArchs=lambda: (75, 80, 90))
    monkeypatch.setattr(discovery, "_nvrtc", lambda: nvrtc_13)
    monkeypatch.setattr(models, "METHODS", {("additive", None): models.METHODS["additive", None]})
    stand_in.held_by_others = {0, 1, 2}
    for said in cli("ensemble", "--device", 3, "--out", out).stderr, cli("doctor").stdout:
        assert re.search(r"GPU 3 .* is sm_70, and NVRTC 13 .* cuda12 extra", said)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (("info", "run.zarr"), "stream version"),
        (("ensemble", "--resume", "--out", "run.zarr", "--backend", "cpu"), "replicas"),
        (("theory", "--p", 0.5, "--max-size", 2), "c_s"),
        (("doctor",), "set CUPY_CACHE_DIR"),
    ],
)
@pytest.mark.slow
def test_an_unwritable_home_stops_no_command(compilers, out, monkeypatch, command, said):
    run(out)
    (out.parent / "home").touch()  # a file in its place stops even root
    monkeypatch.delenv("CUPY_CACHE_DIR", raising=False)
    hidden = {"CUDA_VISIBLE_DEVICES": ""}
    ended = shell(*command, cwd=out.parent, HOME=str(out.parent / "home"), **hidden)
    assert ended.returncode == 0, ended.stderr
    assert said in ended.stdout


def with_cupy_that(folder, monkeypatch, source):
    """Puts a CuPy of that source in the way of any real one."""
    (folder / "cupy.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("CUPY_CACHE_DIR", str(folder))
    monkeypatch.setitem(sys.modules, "cupy", None)  # so that the entry is restored afterwards
    del sys.modules["cupy"]


def test_cupys_warning_of_no_toolkit_is_dropped(tmp_path, monkeypatch):
    warning = "CUDA path could not be detected. Set CUDA_PATH environment variable"
    with_cupy_that(tmp_path, monkeypatch, f"import warnings\nwarnings.warn({warning!r})\nok = 1")
    discovery.import_cupy_before_zarr()
    assert sys.modules["cupy"].ok


def test_a_cupy_that_would_stop_zarr_is_named(tmp_path, monkeypatch):
    with_cupy_that(tmp_path, monkeypatch, "raise RuntimeError('broken')")
    with pytest.raises(gpusync.BackendError, match=r"CuPy cannot be imported \(broken.*uninstall"):
        discovery.import_cupy_before_zarr()
