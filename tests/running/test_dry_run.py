"""`ensemble --dry-run` foretells a run, refuses what it would, and leaves no trace."""

import re

import pytest
from support.runs import files_of, run

from gpusync import models
from gpusync.engines import machine
from gpusync.running import forecast
from gpusync.store import locking

JOB = "ensemble", "--n", 40, "--p", "0.3,0.7,1", "--seed", 5, "--backend", "cpu"


def test_it_says_the_plan_and_makes_no_folder(cli, tmp_path, monkeypatch):
    monkeypatch.delattr(locking, "claim")
    result = cli("ensemble", "--out", tmp_path / "new/run.zarr", "--backend", "cpu", "--dry-run")
    assert (result.status, result.stderr) == (0, "")
    assert "4,096 of N = 128000. That is 761,835,520 merges." in result.stdout
    assert "with a new seed" in result.stdout
    assert re.search(
        r"Back end: cpu.*\nTime: about.*\nMemory: about.*\nStore: about", result.stdout
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((*JOB, "--replicas", 50), "has 20 of these 50 replicas.\nReplicas left to compute: 30 of"),
        (("ensemble", "--resume"), "Nothing is left to compute."),
        (("ensemble", "--resume", "--n", "40,60"), "left to compute: 20 of N = 60."),
        ((*JOB, "--replicas", 9, "--overwrite", "--part", "1/3"), "deleted.\nReplicas left to c"),
    ],
)
def test_it_counts_what_a_store_holds_and_changes_none_of_it(cli, out, arguments, said):
    run(out)
    before = files_of(out), out.stat().st_mtime_ns
    assert said in cli(*arguments, "--out", out, "--dry-run").stdout
    assert (files_of(out), out.stat().st_mtime_ns) == before


def assert_refused_alike(cli, *arguments, saying):
    dry, real = cli(*arguments, "--dry-run"), cli(*arguments)
    assert (dry.status, dry.stderr) == (real.status, real.stderr)
    assert dry.status
    assert saying in dry.stderr


def test_it_refuses_what_the_run_refuses(cli, out, monkeypatch):
    run(out)
    job = *JOB, "--out", out
    assert_refused_alike(cli, *job, "--leak", 0.5, saying="other settings")
    assert_refused_alike(cli, *job, "--part", "1/2", saying="another share")
    assert_refused_alike(cli, *JOB, "--out", out.parent, saying="not a gpusync store")
    assert_refused_alike(cli, *JOB, "--out", out / "zarr.json/inside", saying="Cannot write")
    assert_refused_alike(cli, "ensemble", "--resume", "--out", out / "no", saying="no run to")
    assert_refused_alike(cli, "ensemble", "--device", 999, "--out", out / "new", saying="CUDA")
    with locking.claim(out):
        assert_refused_alike(cli, *job, saying="Another run is writing")
    for name, what in ("free_disk", "of disk space"), ("free_memory", "of memory"):
        with monkeypatch.context() as patch:
            patch.setattr(machine, name, lambda *path: 1000)
            assert_refused_alike(cli, *job, saying=what)
    (out / "N40/t/c/0/0").unlink()
    assert_refused_alike(cli, *job, saying="N40/t")


@pytest.mark.parametrize(
    "flags",
    [
        ("--n", 2000, "--replicas", 2048),
        ("--n", 2000, "--replicas", 2048, "--pool", 256),
        ("--n", 300, "--replicas", 2048, "--t", "1:30:1", "--record", "+synchrony"),
        *(
            pytest.param(("--n", 8000, "--replicas", 1024, "--model", name), marks=pytest.mark.slow)
            for name in models.MODELS
        ),
    ],
    ids=str,
)
def test_the_stores_size_is_within_a_factor_of_two(cli, out, flags):
    job = "ensemble", *flags, "--seed", 1, "--backend", "cpu", "--out", out
    number, unit = re.search(r"Store: about (\S+) (\w+)", cli(*job, "--dry-run").stdout).groups()
    cli(*job)
    stored = sum(map(len, files_of(out).values()))
    assert 0.5 < float(number) * {"kB": 1e3, "MB": 1e6}[unit] / stored < 2


def test_a_gpus_time_is_that_of_its_probe(stand_in, cli, out, monkeypatch):
    monkeypatch.setattr(forecast.probe, "batch_seconds", lambda *arguments: 30.0)
    two_waves = 2 * stand_in.multiprocessors * stand_in.threads_each
    job = "--n", 40, "--replicas", two_waves, "--backend", "cuda", "--out", out
    said = cli("ensemble", *job, "--dry-run").stdout
    assert re.search("Back end: cuda on GPU 0 .* with a thread for each replica", said)
    assert "of which 60.0 s is for computing" in said
    assert not out.exists()
