"""Data of another run is never read as this run's."""

import shutil

import pytest
import zarr
from support.runs import DATA, assert_true_to_seed, files_of, run

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.running import repair

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def other(tmp_path):
    return tmp_path / "other.zarr"


def copy_over(source, target, name):
    shutil.copytree(source / name, target / name, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["N40", "N40/t"])
@pytest.mark.parametrize(
    "change", [{"seed": 9, "coupling": 2}, {"seed": 9}, {"leak": 0.1}, {"p": "0.3,0.8,1"}], ids=str
)
def test_every_reader_refuses_it(out, other, cli, tmp_path, name, change):
    run(out)
    run(other, **change)
    copy_over(other, out, name)
    before = files_of(out)
    with pytest.raises(gpusync.StoreError, match="holds data of another run"):
        gpusync.open_ensemble(out)[40]
    with pytest.raises(gpusync.StoreError, match="holds data of another run"):
        run(out, replicas=30)
    for command, *more in ["analyze"], ["info"], ["verify"], ["merge", "--out", tmp_path / "new"]:
        assert cli(command, out, *more).status == 1
    assert files_of(out) == before


def test_repair_sets_the_stranger_aside(out, other, cli):
    run(out)
    run(other, seed=9)
    copy_over(other, out, "N40")
    assert "--seed is 9 there and 5 here" in cli("verify", out).stdout
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert files_of(out / "N40.foreign-1") == files_of(other / "N40")
    shutil.rmtree(out / "N40.foreign-1")
    assert_true_to_seed(out, {40: 20})


def test_in_a_store_of_the_first_release(out, other, cli):
    shutil.copytree(DATA / "format_1.zarr", out)
    run(other, n=50, replicas=12, **gpusync.open_ensemble(out).settings | {"coupling": 2})
    copy_over(other, out, "N50")
    result = cli("analyze", out)
    assert (result.status, result.stdout) == (1, "")
    assert "--coupling is 2.0 there" in result.stderr


@pytest.mark.parametrize("options", [{}, {"pool": 4, "record": "counts"}])
def test_chunks_that_obey_every_law_are_found_by_the_sample(out, other, cli, options):
    run(out, **options)
    run(other, seed=9, **options)
    assert "computed replicas 0" in cli("verify", out).stdout
    copy_over(other, out, "N40/pooled_counts/c" if options else "N40/t/c")
    found = cli("verify", out)
    assert found.status == 1
    assert "does not hold this run's replica" in found.stdout
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_true_to_seed(out, {40: 20})


def test_the_sample_has_a_bounded_cost_and_says_what_it_left_out(out, cli, monkeypatch):
    run(out, n=10_000, p="0.01,0.02,0.9,1", replicas=2)
    monkeypatch.setattr(repair, "_MOST_SECONDS", 2e-5)
    assert "up to p = 0.02" in cli("verify", out).stdout
    monkeypatch.setattr(repair, "_MOST_SECONDS", 0)
    assert "nothing was computed again" in cli("verify", out).stdout


def test_a_group_that_is_not_in_the_store_is_named(out, other, cli):
    run(out)
    run(other, n=50)
    copy_over(other, out, "N50")
    with pytest.warns(GpusyncWarning, match="N50' lies in the store's folder"):
        assert gpusync.open_ensemble(out).sizes == (40,)
    for command in "info", "verify", "analyze":
        result = cli(command, out)
        assert "N50' lies in the store's folder" in result.stdout + result.stderr


def test_a_dataset_that_is_open_notices_the_swap(out, other):
    opened = run(out)[40]
    run(other, seed=9)
    copy_over(other, out, "N40")
    with pytest.raises(gpusync.StoreError, match="another run"):
        opened.load()
    assert zarr.open_group(out / "N40").attrs["seed"] == 9
