"""Bad input exits 2 with its cause before anything is written, and Python says the same."""

import os

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from support.runs import assert_true_to_seed, files_of, run

import gpusync
from gpusync.engines import machine
from gpusync.request.settings import make_settings

CASES = [
    ({"n": 1}, "--n must be a whole number from 2 to 2,147,483,647, not 1"),
    ({"n": 2.5}, "not 2.5"),
    ({"n": "1e12"}, "from 2 to 2,147,483,647, not 1e12"),
    ({"n": 2**31}, "not 2147483648"),
    ({"n": "128,000"}, "Write 128000, 128_000 or 128k"),
    ({"n": "1e999999999"}, "finite number of ordinary size"),
    ({"n": "two"}, "--n needs a number, not 'two'"),
    ({"n": "10,,20"}, "--n needs a number, not ''"),
    ({"n": float("nan")}, "finite number"),
    ({"p": "0,5"}, "Write decimals with a point"),
    ({"p": "0,01"}, "Write decimals with a point"),
    ({"p": float("nan")}, "--p needs a finite number"),
    ({"p": -0.1}, "--p must lie from 0 to 1"),
    ({"p": "0:1:0"}, "needs a step above 0"),
    ({"p": "0:1:1e-12"}, "Use a larger step"),
    ({"p": "0.9:0.1:0.1"}, "stops before it starts"),
    ({"p": "0:1"}, "start:stop:step"),
    ({"seed": -1}, "--seed must be a whole number from 0 to 9,223,372,036,854,775,807"),
    ({"seed": 2**63}, "not 9223372036854775808"),
    ({"replicas": 0}, "--replicas must be a whole number from 1"),
    ({"threads": 0}, "--threads must be a whole number from 1"),
    ({"exact_bins": 0}, "--exact-bins must be a whole number from 1"),
    ({"backend": "tpu"}, "--backend must be one of auto, cpu, cuda"),
    ({"model": "[red]x"}, "not '[red]x'"),
    ({"backend": "cpu", "device": 0}, "--device picks GPUs"),
    ({"backend": "cuda", "threads": 2}, "--threads is for the CPU"),
    ({"scheduler": "unused", "threads": 2}, "Drop --threads"),
    ({"model": "additive", "coupling": 1}, "additive model has no --coupling"),
    ({"model": "erdos-renyi", "method": "lazy", "leak": 0}, "has no --method, --leak"),
    ({"model": "additive", "window": "size"}, "has no --window"),
    ({"record_voltages": True}, "--record-voltages needs --method voltage"),
    (
        {"record": "t,voltage"},
        "must be one of t, largest, moment, counts, firings, jump, second, not",
    ),
    ({"record": "t", "model": "additive"}, "cannot take t, since the additive model has no clock"),
    ({"pool": 100}, "--pool must be a power of two, such as 64"),
    ({"pool": 4, "record": "t"}, "which --record leaves out"),
    ({"t": 1, "p": 0.5}, "by --p or by --t, and not by both"),
    ({"t": -1}, "--t must lie from 0 to"),
    ({"t": 1, "model": "constant"}, "has no --t, since it has no clock"),
    ({"t": 1, "record": "t"}, "cannot take t, since --t already fixes the times"),
    ({"model": "peskin", "p": 0.5}, "never synchronise, and so never reach a given p"),
    ({"model": "peskin", "method": "lazy"}, "peskin model has no --method"),
    ({"model": "peskin", "t": 1e11, "n": 10**6}, "might never end"),
    ({"part": "1/2"}, "--part needs --seed"),
    ({"part": "0/2", "seed": 1}, "The K of --part K/M must be a whole number from 1 to 2"),
    ({"part": "3", "seed": 1}, "--part must read K/M"),
    ({"leak": 1}, "no voltage would ever reach 1"),
    ({"leak": -1e9}, "--leak must be at least"),
    ({"leak": float("inf")}, "finite number"),
    ({"coupling": 0}, "nothing would ever merge"),
    ({"coupling": -1}, "--coupling must be above 0"),
    ({"coupling": 1e-9}, "would never end"),
    ({"coupling": 5e-324}, "would never end"),
    ({"coupling": 1e-5, "n": 10**9}, "Use a coupling of at least 0.001"),
    ({"method": "voltage", "n": 10**9}, "Use --method lazy"),
    ({"n": 10**9, "exact_bins": 10**9}, "would record 120.0 GB"),
    ({"n": 10**6, "replicas": 2 * 10**9, "p": "0:1:0.001"}, "TB of disk space"),
]


@pytest.mark.parametrize(("options", "cause"), CASES, ids=[str(options) for options, _ in CASES])
def test_bad_options(options, cause, cli, tmp_path):
    out, options = tmp_path / "new" / "run.zarr", {"n": 10, "replicas": 2} | options
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]
    result = cli("ensemble", "--out", out, *flags)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr
    with pytest.raises(gpusync.InputError) as raised:
        gpusync.run_ensemble(out, **options)
    assert result.stderr.split(", and ")[0].strip() == f"Error: {raised.value}".split(", and ")[0]
    assert not list(tmp_path.iterdir())


def test_a_job_too_large_for_memory(out, monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 10**9)
    with pytest.raises(gpusync.InputError, match=r"GB of memory, and 1.0 GB is free.*--threads"):
        run(out, n=2e9, replicas=64, threads=8)
    with pytest.raises(gpusync.InputError, match="run_ensemble, which streams to disk"):
        gpusync.simulate(2000, replicas=10**6)
    assert not out.exists()


FOREIGN = {
    "a file": lambda out: out.write_text("thesis"),
    "a folder": lambda out: (out.mkdir(), (out / "thesis.tex").write_text("thesis")),
    "another zarr": lambda out: zarr.create_group(out, attributes={"format_version": 1}),
    "broken JSON": lambda out: (out.mkdir(), (out / "zarr.json").write_text("{")),
    "other JSON": lambda out: (out.mkdir(), (out / "zarr.json").write_text("[1]")),
    "a dangling link": lambda out: out.symlink_to("nowhere"),
}


@pytest.mark.parametrize("foreign", FOREIGN)
def test_anything_but_a_store_is_never_touched(foreign, cli, out, tmp_path):
    FOREIGN[foreign](out)
    before = files_of(tmp_path), out.lstat().st_mtime_ns
    for command in ["ensemble", "--overwrite", "--out"], ["info"], ["verify", "--repair"]:
        result = cli(*command, out)
        assert result.status == 2
        assert str(out) in result.stderr
    assert (files_of(tmp_path), out.lstat().st_mtime_ns) == before


def test_an_out_that_cannot_be_written(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for out, cause in [
        (tmp_path / "file/run.zarr", "Cannot write to"),
        (tmp_path / ("x" * 300), "name too long"),
        ("", "must be a path"),
        ("s3://bucket/run.zarr", "not the URL"),
    ]:
        result = cli("ensemble", "--out", out)
        assert result.status == 2
        assert cause in result.stderr

    for command in "info", "analyze", "plot", "verify":
        assert cli(command, tmp_path / ("x" * 300)).status == 2
    assert cli("merge", tmp_path / ("x" * 300), "--out", tmp_path / "whole").status == 2
    assert cli("ensemble", "--out", tmp_path / ("x" * 300), "--dry-run").status == 2

    def denied(*arguments):  # permission bits would not stop a test that runs as root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", denied)
    assert "Permission denied" in cli("ensemble", "--out", tmp_path / "new").stderr


@pytest.mark.parametrize(
    "n", [True, None, [10, 20], [], 3 + 0j, np.array([True]), 10**5000], ids=type
)
def test_values_that_only_python_can_give(n):
    with pytest.raises(gpusync.InputError, match="--n"):
        gpusync.simulate(n, replicas=1)


@given(
    st.sampled_from(["n", "replicas", "p", "seed", "coupling", "leak", "exact_bins"]),
    st.text("0123456789.,:-+_ekM ", max_size=9) | st.text(max_size=4) | st.floats(),
)
def test_any_value_is_taken_or_refused_by_name(name, value):
    try:
        settings = make_settings(**{"n": 10, "replicas": 1, name: value})
    except gpusync.InputError as error:
        assert f"--{name.replace('_', '-')}" in str(error)
    else:
        assert (
            make_settings(n=settings.sizes, replicas=settings.replicas, **settings.identity())
            == settings
        )


@pytest.mark.parametrize(
    "given", [{"seed": 0}, {"model": "scrambler"}, {"leak": 0}, {"p": 1}, {"part": "1/2"}], ids=str
)
def test_resume_refuses_settings_by_name(given, cli, out):
    ((name, value),) = given.items()
    run(out)
    assert (
        f"cannot go with --{name}."
        in cli("ensemble", "--resume", "--out", out, f"--{name}", value).stderr
    )
    if name != "model":  # Python cannot tell that from its default
        with pytest.raises(gpusync.InputError, match=f"cannot go with --{name}"):
            gpusync.run_ensemble(out, resume=True, **given)


def test_resume_takes_only_what_is_not_given_from_the_store(cli, out):
    run(out, coupling=2)
    gpusync.run_ensemble(out, resume=True, progress=False)
    assert_true_to_seed(out, {40: 20})
    gpusync.run_ensemble(out, resume=True, replicas=4096, progress=False)
    assert cli("ensemble", "--resume", "--out", out, "--n", 9, "--replicas", 3).status == 0
    assert_true_to_seed(out, {9: 3, 40: 4096})
