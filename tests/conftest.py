from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from gpusync.cli import run_command
from gpusync.engines.cuda import discovery
from gpusync.errors import BackendError
from gpusync.store import layout

pytest.register_assert_rewrite("support")

from support.host_cuda import toolchain  # noqa: E402
from support.host_cuda.fake_cupy import FakeCupy  # noqa: E402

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


@pytest.fixture
def small_chunks(monkeypatch):
    """So that a few replicas span several chunks of data and of `done`."""
    monkeypatch.setattr(layout, "MAX_CHUNK", 8)
    monkeypatch.setattr(layout, "DONE_CHUNK", 16)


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


@pytest.fixture
def compilers(request):
    skip_unless_required(request, "--require-toolchain", toolchain.what_is_missing())


@pytest.fixture
def stand_in(compilers, monkeypatch, tmp_path_factory):
    """Makes the CUDA back end run its sources on the host."""
    cupy = FakeCupy(tmp_path_factory.getbasetemp())
    monkeypatch.setattr(discovery, "import_cupy", lambda: cupy)
    return cupy


@pytest.fixture(params=["stand-in", "gpu"])
def cuda(request):
    """Runs a test on the stand-in, and again on a real GPU."""
    if request.param == "stand-in":
        request.getfixturevalue("stand_in")
        return
    try:
        discovery.device_count()
    except BackendError as error:
        skip_unless_required(request, "--require-gpu", f"No GPU: {error}")
