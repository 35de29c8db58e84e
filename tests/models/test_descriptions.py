"""What every description must get right, and what a description alone is enough for."""

import json
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from support.runs import assert_same_bits, run

import gpusync
from gpusync import analysis, models, theory
from gpusync.engines import kernel_arguments
from gpusync.models.axes import Axis
from gpusync.models.description import Model, Parameter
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


@pytest.fixture
def drippy(monkeypatch):
    """A model with a leak of its own, whose default is not the scrambler's, and a new parameter."""
    monkeypatch.setitem(models.MODELS, "drippy", None)

    @dataclass(frozen=True)
    class Drippy(Model):
        name = title = "drippy"
        methods = models.MODELS["additive"].methods
        leak: float = Parameter(0.5, "Made up.").as_field()
        tilt: float = Parameter(0.25, "Made up.").as_field()

        @property
        def threshold(self):
            return self.leak + self.tilt

    return Drippy


def test_a_new_model_leaves_the_parameters_of_the_others_alone(drippy):
    assert theory.mean_time(0.5, leak=0.5) == pytest.approx(4 * math.log(2))
    assert theory.mean_time(0.5) == pytest.approx(2 * math.log(2))
    with pytest.raises(gpusync.InputError, match="--leak must be below 1"):
        theory.mean_time(0.5, leak=2)


@pytest.mark.parametrize(
    ("given", "threshold"), [({}, 0.75), ({"leak": 0.0}, 0.25), ({"leak": 2, "tilt": -1.5}, 0.5)]
)
def test_a_models_own_keywords_reach_the_theory(drippy, given, threshold):
    assert theory.exponents(model="drippy", **given)["p_c"] == threshold


def test_a_models_own_keywords_reach_a_run(drippy, out):
    ensemble = run(out, model="drippy", tilt="0.125", n=20, replicas=3, seed=1, p=0.5)
    assert (ensemble.settings["leak"], ensemble.settings["tilt"]) == (0.5, 0.125)
    assert gpusync.simulate(20, replicas=3, **ensemble.settings).attrs["tilt"] == 0.125
    with pytest.raises(gpusync.InputError, match=r"no --tilt\. Drop that, or use --model drippy"):
        gpusync.simulate(20, replicas=3, tilt=0.125)


@pytest.mark.parametrize("model", list(models.MODELS))
def test_the_settings_of_a_store_simulate_it_again(model, out):
    variant = next(iter(models.MODELS[model].variants), {})
    ensemble = run(out, model=model, n=20, replicas=3, seed=1, p=None, **variant)
    again = gpusync.simulate(20, replicas=3, backend="cpu", **ensemble.settings)
    assert_same_bits(again, ensemble[20])


def test_the_scramblers_defaults_may_still_be_passed_to_any_theory():
    usual = {"coupling": 1.0, "window": "size", "leak": 0}
    assert theory.moment(2, 0.5, model="additive", **usual) == pytest.approx(4)
    with pytest.raises(gpusync.InputError, match="additive model has no --coupling"):
        theory.moment(2, 0.5, model="additive", coupling=2)


def test_a_misspelt_keyword_is_pythons_own_error(out):
    for call in (
        lambda: gpusync.simulate(5, replicas=1, cupling=2),
        lambda: gpusync.run_ensemble(out, cupling=2),
        lambda: gpusync.run_ensemble(out, resume=True, cupling=2),
        lambda: theory.mean_time(0.5, cupling=2),
    ):
        with pytest.raises(TypeError, match="unexpected keyword argument 'cupling'"):
            call()
    assert not out.exists()


def test_two_models_cannot_give_one_field_of_the_job_two_types(drippy, monkeypatch):
    monkeypatch.setattr(drippy, "constant_types", {"window_unit": "int32"})
    with pytest.raises(TypeError, match=r"drippy model needs another name for job\.window_unit"):
        kernel_arguments._fields_of_the_models()


def test_an_axis_stays_itself_on_its_way_to_a_worker():
    assert all(pickle.loads(pickle.dumps(axis)) is axis for axis in Axis)
