"""Real processes, whose output is cut off, closed, or cannot show Greek."""

import os
import shlex
import subprocess

import pytest
from support.runs import COMMAND, assert_true_to_seed, run, shell, start

GPUSYNC = shlex.join(COMMAND)
JOB = f"{GPUSYNC} ensemble --n 300 --replicas 200 --backend cpu --out run.zarr"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and devices")


def bash(script, folder):
    command = ["bash", "-o", "pipefail", "-c", script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=240)


@pytest.mark.parametrize(
    "script",
    [
        f"ulimit -f 4; PYTHONUNBUFFERED=1 {GPUSYNC} analyze run.zarr --csv --quiet >f",
        f"ulimit -f 4; {GPUSYNC} theory --model additive >f",
        f"{GPUSYNC} info run.zarr >/dev/full",
        f"{GPUSYNC} verify run.zarr --quiet >&-",
        f"{GPUSYNC} --version >/dev/full",
    ],
)
@needs_posix
def test_results_that_were_not_written_fail_in_one_line(out, script):
    run(out)
    result = bash(script, out.parent)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: The results were not written in full")
    assert result.stderr.count("\n") == 1


def test_a_reader_that_stops_early_gets_a_quiet_end():
    with start("theory", "--model", "additive", "--max-size", "1e5") as process:
        assert process.stdout.readline() == "p,s,c_s\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_results_that_a_file_refuses_fail_in_one_line(tmp_path):
    (tmp_path / "kept").touch()
    with (tmp_path / "kept").open() as read_only:
        result = subprocess.run([*COMMAND, "--version"], stdout=read_only, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
    assert result.stderr.startswith(b"Error: The results were not written in full")


@pytest.mark.parametrize("ending", ["2>&-", "2>/dev/full", "2>&1 | head -1"])
@pytest.mark.slow
@needs_posix
def test_losing_the_display_does_not_stop_a_run(out, ending):
    assert bash(f"{JOB} {ending}", out.parent).returncode == 0
    assert_true_to_seed(out, {300: 200})


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_plain_terminal_gets_plain_spellings(tmp_path, encoding):
    command = [*shlex.split(JOB), "--out", "σ.zarr"]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    table, hints = result.stdout.decode(encoding).split("Next")
    assert "<t>" in table and "sigma_t" in table and "\\" not in table
    assert len({len(line) for line in table.splitlines()[:4]}) == 1
    assert b"sigma.zarr" not in result.stderr and "sigma.zarr" not in hints


def test_usetex_without_latex_is_one_line(out, tmp_path):
    run(out)
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    result = shell("plot", out, cwd=tmp_path, PATH="")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "text.usetex is on, but latex is missing" in result.stderr
