import shutil

import pytest
from support.runs import DATA
from support.server import serving


@pytest.fixture
def old(out):
    """A store that costs no run: 12 replicas of N = 50 in format 1, copied to `out`."""
    return shutil.copytree(DATA / "format_1.zarr", out)


@pytest.fixture
def server(tmp_path, monkeypatch):
    with serving(tmp_path, monkeypatch) as server:
        yield server
