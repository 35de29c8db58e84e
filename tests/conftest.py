import math
import os
import shutil
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from gpusync.cli import run_command
from gpusync.engines import self_check
from gpusync.engines.cuda import discovery, engine
from gpusync.errors import BackendError

pytest.register_assert_rewrite("support")

from support.host_cuda import toolchain  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="Fail where no GPU works.")
    parser.addoption("--require-toolchain", action="store_true", help="Fail without g++ or NVRTC.")
    parser.addoption("--stand-in", action="store_true", help="Use the stand-in beside a real GPU.")


def pytest_configure(config):
    config.pluginmanager.import_plugin("support.leaks")
    config.pluginmanager.import_plugin("support.skip_summary")
    config.addinivalue_line("markers", "gpu: needs a real GPU, and is what .ci/gpu runs")
    config.addinivalue_line("markers", "self_checked: the stand-in does not skip the self-check")
    config.addinivalue_line("markers", "stand_in: the twin of such a test, on the stand-in")


_STAND_IN = pytest.StashKey()


def pytest_sessionstart(session):
    """CuPy is wired once, before any test imports it: to a real GPU, or else to the stand-in."""
    # From 12.9 on, NVRTC caches through the driver, and a hit lacks the report that tests read.
    os.environ["CUDA_CACHE_DISABLE"] = "1"
    _wire_stand_in(session.config)
    discovery.import_cupy_before_zarr()


def _wire_stand_in(config):
    if not (shutil.which("g++") and find_spec("cupy_backends")):
        return
    if toolchain.has_gpu() and not config.getoption("--stand-in"):
        return
    from support.host_cuda.driver import StandIn

    folder = Path(tempfile.mkdtemp())
    config.add_cleanup(partial(shutil.rmtree, folder))
    os.environ["CUPY_CACHE_DIR"] = str(folder)
    config.stash[_STAND_IN] = StandIn(folder)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """test_power_cuts checks what is flushed, and when."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def small_chunks(monkeypatch):
    """So that a few replicas span several chunks of data and of `done`, and threads share one."""
    monkeypatch.setattr("gpusync.running.plan.Crew._least_share", lambda *arguments: 1)
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 8)
    monkeypatch.setattr("gpusync.store.layout.DONE_CHUNK", 16)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def cli(capsys):
    """The command line, in this process."""

    def invoke(*arguments):
        capsys.readouterr()
        status = run_command(list(map(str, arguments)))
        stdout, stderr = capsys.readouterr()
        return SimpleNamespace(status=status, stdout=stdout, stderr=stderr)

    return invoke


def skip_unless_required(request, switch, reason):
    if reason:
        (pytest.fail if request.config.getoption(switch) else pytest.skip)(reason)


def _no_cupy():
    if find_spec("cupy_backends") is None:
        return "The CUDA tests need CuPy, which comes with the cuda12 or cuda13 extra."
    return None


@pytest.fixture
def compilers(request):
    skip_unless_required(request, "--require-toolchain", _no_cupy() or toolchain.what_is_missing())


@pytest.fixture
def stand_in(compilers, request, monkeypatch):
    """Gives real CuPy a device, on which the CUDA sources run on the host."""
    if _STAND_IN not in request.config.stash:
        pytest.skip("CuPy uses the real GPU here. Add --stand-in for this test.")
    import cupy

    device = request.config.stash[_STAND_IN]
    device.reset(devices=1)
    monkeypatch.setattr(cupy, "RawModule", device.launcher.watched(cupy.RawModule))
    # A launch here starts a process. On a busy machine, timed launches would never grow.
    monkeypatch.setattr(engine, "_LAUNCH_SECONDS", math.inf)
    if not request.node.get_closest_marker("self_checked"):  # it takes a second for each run
        monkeypatch.setattr(self_check, "require_known_bits", lambda engine, settings: None)
    yield device
    device.reset(devices=0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if where := getattr(item, "callspec", None) and item.callspec.params.get("cuda"):
            item.add_marker(where.replace("-", "_"))


@pytest.fixture(params=["stand-in", "gpu"])
def cuda(request):
    """Runs a test on the stand-in, and again on a real GPU."""
    if request.param == "stand-in":
        request.getfixturevalue("stand_in")
        return
    skip_unless_required(request, "--require-gpu", _no_cupy())
    if request.config.getoption("--stand-in"):
        skip_unless_required(request, "--require-gpu", "--stand-in hides any real GPU.")
    try:
        discovery.device_count()
    except BackendError as error:
        skip_unless_required(request, "--require-gpu", f"No GPU: {error}")
