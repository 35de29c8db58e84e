"""Continuing, extending and replacing a run."""

import json
import warnings

import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import assert_true_to_seed, files_of, run
from support.stores import unfinish

import gpusync
from gpusync.request.placement import make_placement
from gpusync.running.run import resume_store

pytestmark = pytest.mark.usefixtures("small_chunks")


@settings(max_examples=6)
@given(st.lists(st.tuples(st.sampled_from([40, 41]), st.integers(1, 40)), min_size=2, max_size=4))
def test_any_sequence_of_runs_equals_one_run(tmp_path_factory, requests):
    out, most = tmp_path_factory.mktemp("sequence"), {}
    for threads, (n, replicas) in enumerate(requests, 1):
        run(out, n=n, replicas=replicas, threads=threads)
        most[n] = max(replicas, most.get(n, 0))
        assert xr.open_zarr(out, group=f"N{n}").sizes["replica"] == most[n]
    assert_true_to_seed(out, most)


def test_a_finished_run_is_left_as_it_is(out):
    run(out)
    before = files_of(out)
    run(out)
    run(out, replicas=3)
    assert files_of(out) == before


def test_the_stores_seed_is_taken_unless_it_is_overwritten(out):
    drawn = run(out, seed=None).settings["seed"]
    assert run(out, seed=None, replicas=30).settings["seed"] == drawn
    assert run(out, seed=None, overwrite=True).settings["seed"] != drawn
    assert_true_to_seed(out, {40: 20})


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 6}, "--seed is 5 there and 6 here"),
        ({"p": "0.3,0.8,1"}, "--p is another grid, with 0.7 only there and 0.8 only here"),
        ({"exact_bins": 8}, "--exact-bins is 32 there and 8 here"),
        ({"model": "additive"}, "--model is scrambler there and additive here"),
        ({"method": "voltage"}, "--method is lazy there and voltage here"),
        ({"coupling": 2, "leak": 0.1}, "--coupling is 1.0 there and 2.0 here; --leak is 0.0 there"),
        ({"window": "fixed"}, "--window is size there and fixed here"),
    ],
)
def test_other_settings_are_refused_by_name(out, change, named):
    run(out)
    before = files_of(out)
    with pytest.raises(gpusync.InputError, match=named):
        run(out, **change)
    assert files_of(out) == before


def test_overwriting_replaces_the_run_and_nothing_else(out):
    run(out, n="40,50")
    (out / "notes.txt").write_text("mine")
    ensemble = run(out, n="50,60", replicas=3, model="additive", overwrite=True)
    assert len(ensemble.provenance) == 1
    assert {path.name for path in out.iterdir()} == {"N50", "N60", "notes.txt", "zarr.json"}
    assert_true_to_seed(out, {50: 3, 60: 3})


def test_a_users_attributes_and_consolidation_neither_vanish_nor_mislead(out):
    run(out)
    with warnings.catch_warnings(action="ignore"):  # zarr warns of consolidating in format 3
        zarr.open_group(out, mode="r+").attrs["note"] = "for figure 2"
        zarr.consolidate_metadata(out)
    run(out, replicas=33)
    assert zarr.open_group(out, mode="r").attrs["note"] == "for figure 2"
    assert xr.open_zarr(out, group="N40").sizes["replica"] == 33


def test_a_group_copied_in_by_hand_is_not_taken_over(out, tmp_path):
    run(out)
    run(tmp_path / "other", n=50, seed=9)
    (tmp_path / "other/N50").rename(out / "N50")
    with pytest.raises(gpusync.InputError, match="N50' was not written as part of this store"):
        run(out, n=50)


def test_a_newer_format_is_refused(out, cli):
    run(out)
    root = json.loads((out / "zarr.json").read_text())
    root["attributes"]["format_version"] = 99
    (out / "zarr.json").write_text(json.dumps(root))
    before = files_of(out)
    for command in (
        ["info"],
        ["verify", "--repair"],
        ["analyze"],
        ["ensemble", "--overwrite", "--out"],
    ):
        result = cli(*command, out)
        assert result.status == 2
        assert "store format 99" in result.stderr
        assert "Upgrade gpusync" in result.stderr
    assert files_of(out) == before


def test_replicas_are_traced_to_their_stream_version(out, cli, monkeypatch):
    run(out, replicas=11)
    zarr.open_array(out / "N40/done", mode="r+")[4:6] = False
    for module in "store.manifest", "running.run":
        monkeypatch.setattr(f"gpusync.{module}.STREAM_VERSION", 2)
    extension = cli("ensemble", "--out", out, "--n", 40, "--p", "0.3,0.7,1", "--replicas", 25)
    assert "began with stream version 1, and new replicas use 2" in extension.stderr
    assert json.loads(cli("info", out, "--json").stdout)["replicas"]["40"] == {
        "done": 25,
        "requested": 25,
        "stream_versions": {"1": [[0, 4], [6, 11]], "2": [[4, 6], [11, 25]]},
    }
    assert "stream version 2: replicas 4 to 5, 11 to 24" in cli("info", out).stdout


def resume(out, **more):
    return resume_store(out, make_placement(backend="cpu"), shown=False, **more)


@pytest.mark.parametrize("options", [{}, {"pool": 4, "model": "peskin", "t": "0.5,2"}])
def test_resuming_takes_everything_from_the_store(out, options):
    run(out, n=40, replicas=20, **options)
    run(out, n=50, replicas=7, **options)
    for n in 40, 50:
        unfinish(out, n, 4)
    assert resume(out).sizes == (40, 50)
    assert_true_to_seed(out, {40: 20, 50: 7})
    before = files_of(out)
    resume(out)
    assert files_of(out) == before
    resume(out, sizes="50,60")
    assert_true_to_seed(out, {40: 20, 50: 7, 60: 20})
    resume(out, replicas="12")
    assert_true_to_seed(out, {40: 20, 50: 12, 60: 20})


def test_a_part_resumes_only_its_share(out):
    share = {n: stored.replica.values for n, stored in run(out, n="40,50", part="2/3").items()}
    unfinish(out, 50, 0)
    resume(out)
    for n, stored in gpusync.open_ensemble(out).items():
        assert stored.replica.values.tolist() == share[n].tolist()


def test_there_must_be_a_run_to_resume(out):
    with pytest.raises(gpusync.InputError, match="holds no run to resume"):
        resume(out)
    assert not out.exists()
