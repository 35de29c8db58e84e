"""The parts of .ci/gpu and its benchmark that a rehearsal on the stand-in does not reach."""

import importlib
import os
import runpy
import sys
from functools import partial
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the script is for Linux")


@pytest.fixture
def script():
    return runpy.run_path(str(REPOSITORY / ".ci/gpu"))["prove"].__globals__


def report_of(script, folder, *steps):
    script["STEPS"], script["said_by"] = steps, lambda *command: "a card"
    return script["prove"](folder, False), (folder / "report.md").read_text("utf-8")


def python(source):
    return lambda step: step.run(sys.executable, "-c", source)


def test_a_step_that_fails_or_hangs_does_not_stop_the_next(script, tmp_path):
    passed, report = report_of(
        script,
        tmp_path,
        ("hangs", python("import time; time.sleep(600)"), 0),
        ("fails", python("raise SystemExit('the cause')"), 60),
        ("works", python("pass"), 60),
    )
    assert not passed
    for said in "It ran out of time", "after `the cause`", "| works | passed |", "driver: a card":
        assert said in report
    assert "no measurement" not in report


@pytest.mark.parametrize(("errors", "result"), [(0, "passed"), (9, "**failed**")])
def test_the_sanitizers_verdict_is_reported(script, tmp_path, monkeypatch, errors, result):
    mock = tmp_path / "compute-sanitizer"
    mock.write_text(f"#!/bin/sh\necho cuda: works\necho $2 SUMMARY: {errors}\nexit {errors}\n")
    mock.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    _, report = report_of(script, tmp_path, ("step", partial(script["sanitizer"], "memcheck"), 60))
    assert f"| step | {result} |" in report
    assert f"memcheck SUMMARY: {errors}" in report


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY)
    return importlib.import_module("benchmarks.gpu")


def test_the_benchmark_finds_where_two_kernels_cross(benchmark):
    said = benchmark.crossing(
        lambda count: "warp" if count < 9000 else "thread", (64, 4096, 65_536), 100
    )
    assert said.startswith("warp.cu at 8,192 replicas and thread.cu at 11,585")
    assert said.endswith("82 to 116 a multiprocessor")


def test_the_benchmark_says_why_no_gpu_works(benchmark, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    ((_, result, _),) = benchmark.gpu()
    assert result.startswith("not measured, since no GPU works: CuPy is not installed")
