"""The models, arrays and settings of formats 3 and 4, through all that a store does."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from support.runs import assert_same_bits, assert_same_store, assert_true_to_seed, run
from support.stores import FORMAT_3, FORMAT_4, edit_root, unfinish
from support.strategies import grids, kernel_options, offsets, seeds, times

import gpusync
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.request.settings import make_settings
from gpusync.running import repair
from gpusync.store import layout, verification
from gpusync.store.group import Group
from gpusync.store.location import Location
from gpusync.store.manifest import Manifest

pytestmark = pytest.mark.usefixtures("small_chunks")
each_kind = pytest.mark.parametrize(
    "options",
    [
        pytest.param(options, id=name, marks=[pytest.mark.slow] * (name != "by offset"))
        for name, options in (FORMAT_3 | FORMAT_4).items()
    ],
)


@each_kind
def test_parts_resume_merge_and_read_from_a_zip(tmp_path, out, cli, options):
    parts = [run(tmp_path / f"{k}.zarr", part=(k, 2), **options).path for k in (1, 2)]
    unfinish(parts[1], 40, 16)
    assert cli("ensemble", "--resume", "--backend", "cpu", "--out", parts[1]).status == 0
    merged = gpusync.merge_ensembles(parts, out, progress=False)
    assert_true_to_seed(out, {40: 20})
    assert zarr.open_group(out, mode="r").attrs["format_version"] == (
        4 if options in FORMAT_4.values() else 3
    )
    assert "to the same bits" in cli("verify", out).stdout
    assert_same_store(out, shutil.make_archive(tmp_path / "run", "zip", out))
    plain = xr.open_zarr(out, group="N40", chunks=None).drop_vars("done")
    assert all(np.array_equal(plain[name], merged[40][name]) for name in plain)


@each_kind
def test_a_lost_chunk_and_a_lost_root_are_repaired(out, cli, options):
    settings = run(out, **options).settings
    name = next(name for name in ("synchrony", "jump", "t") if (out / "N40" / name).exists())
    next(file for file in (out / "N40" / name).rglob("*0") if file.is_file()).unlink()
    with pytest.raises(gpusync.StoreError, match=f"N40/{name}/c/.* is missing"):
        gpusync.open_ensemble(out)[40].load()
    (out / "zarr.json").unlink()
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert gpusync.open_ensemble(out).settings == settings
    assert_true_to_seed(out, {40: 20})


def test_the_two_precisions_never_share_a_store(out, tmp_path):
    double, single = run(out), run(tmp_path / "single", precision="single")
    with pytest.raises(gpusync.InputError, match="--precision is double there and single here"):
        run(out, precision="single")
    with pytest.raises(gpusync.InputError, match="--precision is"):
        gpusync.merge_ensembles([double, single], tmp_path / "both")
    shutil.copytree(single.path / "N40", out / "N40", dirs_exist_ok=True)
    with pytest.raises(gpusync.StoreError, match="holds data of another run"):
        double[40]


def test_a_strangers_jumps_are_not_taken_over(out, tmp_path):
    run(out, record="jump")
    (run(tmp_path / "other", record="jump", n=50, seed=9).path / "N50").rename(out / "N50")
    with pytest.raises(gpusync.InputError, match="was not written as part of this store"):
        run(out, record="jump", n=50)


@given(st.integers(2, 200), seeds, kernel_options, st.data())
def test_sound_replicas_obey_the_laws(n, seed, options, data):
    axes = {"p": grids, "from_jump": offsets} | ({} if "model" in options else {"t": times})
    axis = data.draw(st.sampled_from(list(axes)))
    record = "+jump,second" + ",firings" * ("model" not in options) + ",synchrony" * (axis == "t")
    grid = {axis: data.draw(axes[axis])}
    settings = make_settings(n=n, replicas=9, seed=seed, record=record, **grid, **options)
    found = Manifest(settings.identity(), extents={n: layout.Extent(9, 8)})
    batch = CpuEngine().compute(settings, n, range(9), int)()
    assert not list(verification.broken_by_rows(Group(Location("."), found, n), range(9), batch))


@pytest.mark.parametrize(
    ("name", "place", "value", "law"),
    [
        ("jump", 9, 21, "the jump fits the merges before it"),
        ("jump", 9, 1, "no merge raises the largest cluster by more than the jump"),
        ("jump_merges", 9, 3, "each snapshot stands at its offset from the jump"),
        ("second", (9, 1), 39, "the second cluster fits the largest"),
        ("second", (9, 1), 1, "the second cluster fits the bins"),
        ("second", (9, 1), 0, "there is a second cluster unless all are one"),
        ("firings", (9, 2), 0, "the firings never fall"),
    ],
)
def test_wrong_values_under_a_good_checksum_are_found(out, cli, name, place, value, law):
    expected = run(out, p=None, from_jump="-0.2,0,0.025", record="+second,firings")[40].load()
    zarr.open_array(out / "N40" / name, mode="r+")[place] = value
    assert f"replicas 9 to 9: it is not true that {law}" in cli("verify", out).stdout
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_same_bits(gpusync.open_ensemble(out)[40], expected)


def test_the_sample_finds_a_strangers_jumps(out, cli, tmp_path):
    run(out, record="jump")
    other = run(tmp_path / "other", record="jump", seed=9).path
    for name in "jump", "jump_merges":
        shutil.copytree(other / "N40" / name / "c", out / "N40" / name / "c", dirs_exist_ok=True)
    assert "N40/jump does not hold this run's replica" in cli("verify", out).stdout


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"record": "+jump,second,firings", "precision": "single"}, "the jump, up to p = 0.02"),
        ({"record": "jump"}, "nothing was computed again"),
        ({"p": None, "from_jump": "-0.99,0"}, "nothing was computed again"),
    ],
)
def test_the_sample_of_a_slow_replica_leaves_out_its_jump(out, cli, monkeypatch, options, said):
    run(out, **{"n": 10_000, "p": "0.01,0.02,0.9,1", "replicas": 2} | options)
    monkeypatch.setattr(repair, "_MOST_SECONDS", 2e-5)
    result = cli("verify", out)
    assert (result.status, said in result.stdout) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("was_reached", "value", "law"),
    [
        (True, np.inf, "the time of synchrony is known if it was reached"),
        (True, np.nan, "the time of synchrony is known if it was reached"),
        (True, 0.1, "a replica is one cluster from its time of synchrony on"),
        (False, 3.6, "the time of synchrony is known if it was reached"),
    ],
)
def test_a_wrong_time_of_synchrony_is_found(out, cli, was_reached, value, law):
    expected = run(out, **FORMAT_4["synchrony"])[40].load()
    row = np.flatnonzero(np.isfinite(expected.synchrony) == was_reached)[0]
    zarr.open_array(out / "N40/synchrony", mode="r+")[row] = value
    assert f"replicas {row} to {row}: it is not true that {law}" in cli("verify", out).stdout
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_same_bits(gpusync.open_ensemble(out)[40], expected)


def test_a_sample_that_stops_early_leaves_out_the_time_of_synchrony(out, cli, monkeypatch):
    stored = run(out, n=1000, t="0.001,50", record="+synchrony", replicas=2)[1000]
    assert np.isfinite(stored.synchrony).all()
    monkeypatch.setattr(repair, "_MOST_SECONDS", 1e-5)
    result = cli("verify", out)
    assert result.status == 0
    assert "without the time of synchrony, up to time = 0.001" in result.stdout


def test_a_format_is_neither_too_low_for_its_run_nor_newer_than_ours(out):
    run(out, **FORMAT_4["synchrony"])
    edit_root(out, "format_version", 3)
    with pytest.raises(gpusync.StoreError, match="settings that need format 4"):
        gpusync.open_ensemble(out)
    edit_root(out, "format_version", 5)
    with pytest.raises(gpusync.InputError, match=r"store format 5.*Upgrade gpusync"):
        gpusync.open_ensemble(out)
