"""A user adds arrays of their own with xarray, which replaces the attributes of that group."""

import shutil
import warnings

import pytest
import xarray as xr
import zarr
from support.hints import hinted
from support.runs import DATA, assert_true_to_seed, files_of, run
from support.stores import unfinish

import gpusync

RELEASED = [
    pytest.param(path.name, marks=[pytest.mark.slow] * (path.stem != "format_1"))
    for path in sorted(DATA.glob("format_*.zarr"))
]


def add(store, group=None, name="w", **attributes):
    with warnings.catch_warnings(action="ignore"):  # zarr warns of consolidating in format 3
        own = xr.Dataset({name: ("q", [1.0])}, attrs=attributes)
        own.to_zarr(store, mode="a", group=group)


def chunks_of(store):
    return {name: contents for name, contents in files_of(store).items() if "c" in name.parts}


def assert_restored(cli, store, group, **attributes):
    before = gpusync.open_ensemble(store)
    settings, expected = before.settings, {n: stored.load() for n, stored in before.items()}
    add(store, group, **attributes)
    chunks, refused = chunks_of(store), cli("info", store)
    assert (refused.status, "to_zarr" in refused.stderr) == (1, True)
    (command,) = hinted(refused.stderr)
    repaired = cli(*command)
    assert (repaired.status, "computed again: 0." in repaired.stdout) == (0, True)
    assert ("provenance" in repaired.stderr) == (group is None)

    assert chunks_of(store) == chunks
    assert gpusync.open_ensemble(store).settings == settings
    for n, stored in expected.items():
        xr.testing.assert_equal(gpusync.open_ensemble(store)[n], stored)
    plain = xr.open_zarr(store, group=group, chunks=None)
    assert (plain.w.item(), plain.attrs["note"]) == (1.0, attributes["note"])


@pytest.mark.parametrize("in_root", [True, False])
@pytest.mark.parametrize("name", RELEASED)
def test_a_released_store_is_restored(out, cli, name, in_root):
    (n, *_) = gpusync.open_ensemble(shutil.copytree(DATA / name, out)).sizes
    assert_restored(cli, out, None if in_root else f"N{n}", note="mine")


@pytest.mark.parametrize("pool", [2, 32])
@pytest.mark.usefixtures("small_chunks")
def test_a_store_of_sums_alone_is_restored_and_extended(out, cli, pool):
    run(out, record="counts", pool=pool)
    assert_restored(cli, out, None, note="mine")
    run(out, record="counts", pool=pool, replicas=45)
    assert_true_to_seed(out, {40: 45})


def test_a_users_attributes_do_not_make_a_group_a_strangers(out, cli):
    run(out)
    assert_restored(cli, out, "N40", note="mine", n=[40, 50], seed=1, model="scrambler")


def test_the_root_and_one_group_are_restored_from_another(out, cli):
    run(out, n="40,50")
    add(out), add(out, "N40"), add(out, "N50", "second", **zarr.open_group(out / "N50").attrs)
    before = files_of(out)
    with pytest.raises(gpusync.StoreError, match="to_zarr"):
        run(out, overwrite=True)
    assert files_of(out) == before
    assert cli("verify", out, "--repair").status == 0
    assert_true_to_seed(out, {40: 20, 50: 20})


def test_a_size_that_was_not_yet_begun_is_restored_too(out, cli):
    run(out, n="40,50")
    unfinish(out, 40, 0)
    for name in "t", "largest", "moment", "counts":
        shutil.rmtree(out / "N40" / name / "c")
    assert_restored(cli, out, None, note="mine")
    assert cli("ensemble", "--resume", "--backend", "cpu", "--out", out).status == 0
    assert_true_to_seed(out, {40: 20, 50: 20})


def test_a_part_with_an_empty_share_is_restored(out, cli):
    assert not run(out, replicas=16, pool=8, part="3/3")[40].sizes["replica"]
    assert_restored(cli, out, None, note="mine")


@pytest.mark.parametrize("contents", [None, b"", b'{"zarr_format": 3, "node'])
def test_a_lost_root_is_restored(out, cli, contents):
    run(out)
    (out / "zarr.json").unlink() if contents is None else (out / "zarr.json").write_bytes(contents)
    assert cli("verify", out).status == 1
    assert cli("verify", out, "--repair").status == 0
    assert_true_to_seed(out, {40: 20})


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda out: add(out, "N40"), "no group still has its settings"),
        (lambda out: (out / "N40/t/zarr.json").unlink(), "does not match the store's settings"),
        (
            lambda out: (run(out.parent / "b", n=50, seed=9).path / "N50").rename(out / "N50"),
            "--seed is 9 there and 5 here",
        ),
    ],
)
def test_settings_are_never_guessed(out, cli, harm, said):
    run(out)
    add(out), harm(out)
    before, result = files_of(out), cli("verify", out, "--repair")
    assert (result.status, said in result.stderr) == (1, True)
    assert files_of(out) == before


def test_a_group_of_the_users_own_is_safe(out, cli):
    derived = run(out)[40].counts.mean("replica").to_dataset(name="mean_counts")
    with warnings.catch_warnings(action="ignore"):
        derived.to_zarr(out, mode="a", group="derived")
    run(out, replicas=30)
    assert "derived" not in cli("verify", out).stdout
    run(out, seed=6, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(out, group="derived", chunks=None), derived)
