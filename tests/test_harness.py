"""The test run itself: leaks fail their own test, and skips are told once."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parent
SAMPLE = """
import gc, zipfile, pytest
gc.disable()

def leaky(folder):
    cycle = [open(folder / "file", "w")]
    cycle.append(cycle)
    return cycle

@pytest.fixture
def own(tmp_path):
    return leaky(tmp_path)

@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return leaky(tmp_path_factory.mktemp("shared"))

def test_sound(): open(__file__).close()
def test_leaks(tmp_path): leaky(tmp_path)
def test_next(): gc.collect()
def test_fixture_leaks(own): pass
def test_forgets_a_zip(tmp_path): zipfile.ZipFile(tmp_path / "a.zip", "w")
def test_closes_a_zip(tmp_path): zipfile.ZipFile(tmp_path / "a.zip", "w").close()
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_may_leak(tmp_path): leaky(tmp_path)
@pytest.mark.parametrize("case", range(2))
def test_skips(case): pytest.skip("for one reason")
def test_skips_too(): pytest.skip("for one reason")
def test_shares(shared): pass
def test_last(shared): pass
"""


def test_a_leak_fails_its_own_test_and_a_reason_to_skip_is_said_once(tmp_path):
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    (tmp_path / "conftest.py").write_text(
        "pytest_plugins = 'support.leaks', 'support.skip_summary'"
    )
    alone = {"PYTHONPATH": str(TESTS), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    said = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rfE", "--tb=no", "-W", "error", "--basetemp=tmp"],
        cwd=tmp_path,
        env=os.environ | alone,
        capture_output=True,
        text=True,
    ).stdout
    blamed = [line.split("::")[1].split()[0] for line in said.splitlines() if "::test_" in line]
    assert blamed == ["test_forgets_a_zip", "test_leaks", "test_fixture_leaks", "test_last"], said
    assert said.count("for one reason") == said.count("3 skipped: for one reason") == 1
