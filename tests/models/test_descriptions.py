"""What every description must get right, and what a description alone is enough for."""

import json

import numpy as np
from support.runs import run

from gpusync import analysis, models, theory
from gpusync.models.description import Model
from gpusync.models.scrambler import FINE_STREAM


def test_no_two_kernels_share_a_stream():
    streams = [FINE_STREAM, *(kernel.stream for kernel in models.METHODS.values())]
    assert len(set(streams)) == len(streams)
    assert all(0 < stream < 256 for stream in streams)


def test_a_bare_description_runs_through_every_command(cli, out, tmp_path, monkeypatch):
    monkeypatch.setitem(models.MODELS, "bare", None)  # so that it is forgotten afterwards

    class Bare(Model):
        name = title = "bare"
        methods = models.MODELS["additive"].methods

    job = "--model", "bare", "--n", "50,200", "--replicas", 40, "--p", "0.5,0.8,1", "--seed", 1
    closing = cli("ensemble", *job, "--backend", "cpu", "--out", out)
    table, document = cli("analyze", out), cli("analyze", out, "--json")
    figures = cli("plot", out, "--out", tmp_path / "figures")
    assert {result.status for result in (closing, table, document, figures)} == {0}
    assert "theory" not in closing.stdout
    assert "nan" not in closing.stdout + table.stdout
    assert {row["theory"] for row in json.loads(document.stdout)["observables"]} == {None}
    assert {"run_giant.png", "run_sizes.png", "run_moments.png"} <= {
        path.name for path in (tmp_path / "figures").iterdir()
    }
    assert "No theory of the bare model" in cli("theory", "--model", "bare").stderr
    assert np.isnan(theory.moment(2, 0.5, model="bare"))
    twin = analysis.summarize(
        run(tmp_path / "twin", model="additive", n=200, seed=1, replicas=40, p=0.5)
    )
    assert f"{twin['m'].item():.4f}" in closing.stdout
