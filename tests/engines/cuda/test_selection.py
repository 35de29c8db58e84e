"""Which back end runs, and what the user is told when a GPU does not."""

import re
import sys
from types import SimpleNamespace

import pytest
from support.runs import assert_true_to_seed, run, shell

import gpusync
from gpusync import models
from gpusync.engines.cuda import discovery


@pytest.fixture(autouse=True)
def every_job_is_worth_a_gpu(monkeypatch):
    monkeypatch.setattr("gpusync.running.choice.GPU_START_SECONDS", 0)


def raising(error):
    def fail():
        raise error

    return fail


def cupy_with(monkeypatch, count, nvrtc_version=lambda: (12, 9)):
    cupy = SimpleNamespace(cuda=SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=count)))
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    nvrtc = SimpleNamespace(getVersion=nvrtc_version)
    monkeypatch.setitem(sys.modules, "cupy_backends.cuda.libs.nvrtc", nvrtc)


BROKEN = {
    "CuPy is not installed": lambda patch: patch.setitem(sys.modules, "cupy", None),
    "no GPU with a working NVIDIA driver": lambda patch: cupy_with(
        patch, raising(RuntimeError("cudaErrorInsufficientDriver:\ntoo old"))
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


def test_auto_weighs_a_gpu_that_works(cuda, cli, out):
    result = cli("ensemble", "--n", 10, "--replicas", 2, "--out", out)
    assert "and cuda on GPU 0" in result.stderr
    assert re.search(r"N = 10: (cpu|cuda), since probes suggest", result.stderr)
    assert "cuda: works on GPU 0" in cli("doctor").stdout


@pytest.mark.slow
def test_a_gpu_that_is_one_bit_off_is_not_used(stand_in, cli, out):
    stand_in.launcher.edit = lambda source: source.replace(
        "0.6931471805599453", "0.6931471805599454"
    )
    with pytest.raises(gpusync.BackendError, match="failed its self-check, with other t "):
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


def test_an_unwritable_home_is_mended_by_a_cache_folder(compilers, tmp_path, monkeypatch):
    (tmp_path / "home").touch()  # a file in its place stops even root
    monkeypatch.delenv("CUPY_CACHE_DIR", raising=False)
    said = shell("doctor", HOME=str(tmp_path / "home")).stdout
    if "\ncupy: " in said:
        pytest.skip("This CuPy makes no cache folder when it is imported.")
    assert "set CUPY_CACHE_DIR" in said
    assert "extra" not in said
