"""One repair brings back every replica that was finished, however much else is lost."""

import shutil

import pytest
from support.runs import DATA, assert_same_store, assert_true_to_seed, run
from support.stores import edit_root

import gpusync


def repair(cli, store):
    result = cli("verify", store, "--repair", "--backend", "cpu")
    assert result.status == 0, result.stderr
    return result


@pytest.mark.parametrize("lost", ["N12/done/c", "N12"])
def test_a_size_that_a_part_was_asked_for_earlier(out, cli, lost):
    shutil.copytree(original := DATA / "format_3_part_resumed.zarr", out)
    shutil.rmtree(out / lost)
    repair(cli, out)
    assert_same_store(out, original)


@pytest.mark.slow
def test_the_share_that_a_part_had_before_it_was_extended(out, cli):
    run(out, replicas=6, part="2/3", record="t")
    before = gpusync.run_ensemble(out, resume=True, replicas=30, progress=False)[40].replica.values
    (out / "N40/done/c/0").unlink()
    repair(cli, out)
    assert gpusync.open_ensemble(out)[40].replica.values.tolist() == [2, 3, *range(10, 20)]
    assert len(before) == 12


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"record": "t"}, [40, 50]),
        ({"record": "counts", "pool": 4}, [50]),
        ({"record": "jump"}, [50]),
    ],
)
def test_a_group_without_done_under_a_lost_root(out, cli, options, sizes):
    run(out, n=sizes, **options)
    shutil.rmtree(out / "N50/done")
    (out / "zarr.json").unlink()
    assert "Replicas computed again: 20." in repair(cli, out).stdout
    assert_true_to_seed(out, dict.fromkeys(sizes, 20))


def test_a_stray_group_without_done_is_named(old, cli):
    shutil.copytree(old / "N50", old / "N60", ignore=shutil.ignore_patterns("done"))
    assert "N60' lies in the store's folder" in cli("info", old).stdout


def test_a_users_own_zarr_is_no_store_that_has_lost_its_root(old, tmp_path):
    own = gpusync.open_ensemble(old)[50][["t"]].load()
    own.to_zarr(tmp_path / "own.zarr", group="N50", consolidated=False)
    with pytest.raises(gpusync.InputError, match="is not a gpusync store"):
        gpusync.open_ensemble(tmp_path / "own.zarr")


def test_a_restored_root_keeps_its_part_and_names_what_it_leaves_out(out, cli):
    shutil.copytree(DATA / "format_3_part_resumed.zarr", out)
    shutil.rmtree(out / "N12")
    edit_root(out, "settings", None)
    assert "no replica of theirs is there: N12." in repair(cli, out).stderr
    assert "part 2/3" in cli("info", out).stdout


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("lost", ["t/c/0/0", "done/c/0"])
def test_a_lost_chunk_beside_one_of_another_seed(out, tmp_path, cli, lost):
    run(out, record="t")
    other = run(tmp_path / "other.zarr", record="t", seed=9).path
    shutil.copy(other / "N40/t/c/2/0", out / "N40/t/c/2/0")
    (out / "N40" / lost).unlink()
    assert "Replicas computed again: 20." in repair(cli, out).stdout
    assert_true_to_seed(out, {40: 20})
