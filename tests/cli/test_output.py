"""What the commands print, and where."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from support.runs import COMMAND, shell

import gpusync
from gpusync.cli import _with_wildcards_expanded, app

JOB = "ensemble", "--n", "300", "--n", "1k", "--replicas", "200", "--backend", "cpu"


def test_a_run_says_what_it_does_and_closes_with_a_table(cli, tmp_path):
    out = tmp_path / "[bold]ρ {x} %s.zarr"
    result = cli(*JOB, "--out", out, "--seed", 1)
    ensemble = gpusync.open_ensemble(out)
    assert result.status == 0
    for said in "200 replicas", "N = 300, 1000", f"seed {ensemble.settings['seed']}", str(out):
        assert said in result.stderr
    assert re.search(r"Back end: cpu.*100%.*merges/s", result.stderr, re.S)
    assert not re.search("[\x1b\r]", result.stderr)

    (row,) = (line for line in result.stdout.splitlines() if re.match(r" *1000 +200 +0.5 ", line))
    mean, error, theory, std, _ = map(float, row.replace("±", "").split()[3:-1])
    t = ensemble[1000].t.sel(p=0.5).values
    assert (mean, std, error) == pytest.approx(
        (t.mean(), t.std(ddof=1), t.std() / 200**0.5), abs=1e-4
    )
    assert theory == pytest.approx(2 * np.log(2), abs=1e-4)


@pytest.mark.parametrize(
    "extra", [("--model", "erdos-renyi"), ("--replicas", 1), ("--p", "0,1"), ("--window", "fixed")]
)
def test_quiet_prints_only_the_table(cli, out, extra):
    result = cli(*JOB, "--out", out, "--quiet", *extra)
    assert (result.status, result.stderr) == (0, "")
    assert "replicas" in result.stdout
    assert "nan" not in result.stdout


def test_info(cli, out):
    cli(*JOB, "--out", out, "--seed", 2**63 - 1)
    facts = json.loads(cli("info", out, "--json").stdout)
    assert facts["settings"]["seed"] == 2**63 - 1
    assert {n: size["done"] for n, size in facts["replicas"].items()} == {"300": 200, "1000": 200}
    assert re.search(r"1000 +200 +200\n", cli("info", out).stdout)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX pseudo-terminal")
def test_a_terminal_gets_a_bar(out):
    ours, theirs = os.openpty()
    command, environment = [*COMMAND, *JOB, "--out", out], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        shown = b""
        while b"done in" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert "━" in shown.decode(errors="ignore")


def test_theory_that_does_not_apply_or_is_far_off_is_marked(cli, out):
    job = "--n", 400, "--replicas", 40_000, "--p", "0.2,1", "--seed", 1, "--model", "additive"
    lines = cli("ensemble", *job, "--out", out).stdout.splitlines()
    assert lines[1].split()[6].endswith("*")
    assert lines[2].split()[6] == "n/a"


def test_help_groups_the_flags(cli):
    groups = re.split(r"\n(?=\S)", cli("ensemble", "--help").stdout)
    flags = {text.split(":")[0]: re.findall(r"^  (--[\w-]+)", text, re.M) for text in groups}
    assert {"--n", "--model", "--leak"} <= {*flags["What to simulate"]}
    assert {"--p", "--t", "--record", "--pool"} <= {*flags["What to record"]}
    assert {"--backend", "--part", "--scheduler"} <= {*flags["Where to run"]}


def test_the_manual_lists_every_flag():
    page = (Path(__file__).parents[2] / "docs/cli.md").read_text("utf-8")
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for one in command.params for flag in one.opts}
    assert {flag for flag in flags if flag.startswith("--")} <= {*re.findall(r"`(--[\w-]+)", page)}


def test_help_cuts_no_description_short(cli):
    listed = " ".join(cli("--help").stdout.partition("Commands:")[2].split())
    assert "..." not in listed
    for command in app.registered_commands:
        assert f"{command.callback.__name__} {command.short_help}" in listed
        assert " ".join(command.callback.__doc__.split()).startswith(command.short_help)
        assert command.short_help.endswith(".")


@pytest.mark.parametrize("name", [each.callback.__name__ for each in app.registered_commands])
def test_help_shows_no_markup_and_no_python(cli, name):
    shown = " ".join(cli(name, "--help").stdout.split())
    assert not re.search(r"default: \(|\\\[|<(str|list)|\{STORE|\b(None|False)\b", shown)
    if name == "ensemble":
        assert "[default: lazy]" in shown and "[default: 4096]" in shown


def test_wildcards_are_expanded_as_a_posix_shell_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "[a] 2.zarr", "[a] 1.zarr", "a 1.zarr":
        (tmp_path / name).mkdir()
    untouched = ["[a] 1.zarr", "2**17", "%PATH%", "~"]
    expanded = _with_wildcards_expanded(["[a] *.zarr", "? 1.zarr", *untouched])
    assert expanded == ["[a] 1.zarr", "[a] 2.zarr", "a 1.zarr", *untouched]


def test_version_and_help_import_no_heavy_library():
    assert shell("--version").stdout == f"gpusync {gpusync.__version__}\n"
    script = "import sys, gpusync.cli as c; c.run_command(['--help']); print('@', *sys.modules)"
    shown, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split("@")
    assert "ensemble" in shown
    assert not {"numpy", "numba", "zarr", "xarray", "matplotlib"} & set(loaded.split())
