"""Which back end runs, and what the user is told when a GPU does not."""

import sys
from types import SimpleNamespace

import pytest
from support.runs import assert_true_to_seed, run

import gpusync
from gpusync.engines.cuda import discovery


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


def test_auto_takes_a_gpu_that_works(cuda, cli, out):
    result = cli("ensemble", "--n", 10, "--replicas", 2, "--out", out)
    assert "Back end: cuda on GPU 0" in result.stderr
    assert "cuda: works on GPU 0" in cli("doctor").stdout


def test_a_gpu_that_is_one_bit_off_is_not_used(stand_in, cli, out):
    stand_in.edit = lambda source: source.replace("0.6931471805599453", "0.6931471805599454")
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
    monkeypatch.setattr("gpusync.engines.self_check._KNOWN_DIGEST", "other")
    result = cli("doctor")
    assert result.status == 1
    assert "cpu: does not work" in result.stdout
