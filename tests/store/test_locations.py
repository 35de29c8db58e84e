"""Stores that arrive zipped, or at a URL."""

import ast
import multiprocessing
import pickle
import re
import shutil
import sys
import zipfile

import pytest
import xarray as xr
import zarr
from support.hints import hinted
from support.runs import assert_same_bits, assert_same_store, files_of, run, shell
from support.stores import repacked, unfinish, zipped

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.store import reader


def with_backslashes(store):
    """As Windows PowerShell's Compress-Archive may name the files."""
    with zipfile.ZipFile(store.with_suffix(".zip"), "w") as archive:
        for name, contents in files_of(store).items():
            entry = zipfile.ZipInfo()
            entry.filename = "\\".join([store.name, *name.parts])
            archive.writestr(entry, contents)
    return archive.filename


WAYS = {
    "zip of the folder": lambda store, url: zipped(store),
    "zip from inside": lambda store, url: zipped(store, store),
    "zip from far above": lambda store, url: zipped(store, store.parents[1]),
    "zip with backslashes": lambda store, url: with_backslashes(store),
    "URL": lambda store, url: f"{url}/run.zarr/",
    "URL of a zip": lambda store, url: zipped(store) and f"{url}/run.zip",
}


@pytest.fixture(params=WAYS)
def publish(request, server):
    return lambda store: WAYS[request.param](store, server.url)


def test_a_published_store_reads_like_its_folder(out, publish, cli, tmp_path):
    local = run(out, pool=8, record="t,counts")
    ensemble = gpusync.open_ensemble(given := publish(out))
    xr.testing.assert_identical(ensemble[40], local[40])
    assert_same_bits(pickle.loads(pickle.dumps(ensemble[40])), local[40])
    assert reader.stem_of(ensemble) == "run"
    assert cli("info", given, "--json").stdout == cli("info", out, "--json").stdout
    assert cli("verify", given).status == cli("merge", given, "--out", tmp_path / "new").status == 0
    assert_same_store(out, tmp_path / "new")


@pytest.mark.slow
@pytest.mark.parametrize("way", ["zip of the folder", "URL"])
def test_it_is_analysed_and_plotted(out, server, cli, tmp_path, way):
    run(out, record="t")
    given = WAYS[way](out, server.url)
    result = shell("analyze", given, "--csv")
    assert (result.stdout, result.returncode) == (cli("analyze", out, "--csv").stdout, 0)
    assert "nclosed" not in result.stderr
    assert cli("plot", given, "--out", tmp_path / "figures").status == 0
    assert list((tmp_path / "figures").glob("run_*.png"))


def test_a_lost_chunk_is_never_zeros_and_nothing_is_written(out, publish, cli):
    run(out, record="largest")
    (out / "N40/largest/c/0/0").unlink()
    given = publish(out)
    before = files_of(out.parent)
    with pytest.raises(gpusync.StoreError, match=r"N40/largest/c/0/0 is missing.*Fetch it again"):
        gpusync.open_ensemble(given)[40].load()
    for command in ["verify", "--repair"], ["ensemble", "--overwrite", "--out"]:
        result = cli(*command, given)
        assert (result.status, "writes only" in result.stderr) == (2, True)
    assert files_of(out.parent) == before


def test_a_lost_chunk_is_an_error_with_zarrs_other_pipeline(out):
    pipelines = pytest.importorskip("zarr.core.codec_pipeline")
    if not hasattr(pipelines, "FusedCodecPipeline"):
        pytest.skip("This zarr has one pipeline.")
    expected = run(out)[40].load()
    (out / "N40/largest/c/0/0").unlink()
    with zarr.config.set({"codec_pipeline.path": f"{pipelines.__name__}.FusedCodecPipeline"}):
        for given in out, zipped(out):
            stored = gpusync.open_ensemble(given)[40]
            assert_same_bits(stored[["t"]], expected[["t"]])
            with pytest.raises(gpusync.StoreError, match="largest/c/0/0 is missing"):
                stored.load()


def test_the_advice_for_a_damaged_zip_mends_its_copy(out, cli, tmp_path, monkeypatch):
    run(out)
    (out / "N40/t/c/0/0").unlink()
    (command,) = hinted(cli("verify", archive := zipped(out)).stderr)
    shutil.unpack_archive(archive, tmp_path / "elsewhere")
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert cli(*command).status == 0


def test_a_zip_of_several_stores_asks_which(tmp_path):
    for index in 1, 2:
        run(tmp_path / f"parts/{index}.zarr", part=(index, 2))
    archive = zipped(tmp_path / "parts")
    with pytest.raises(gpusync.InputError, match=r"holds 2 stores. Name one, as in .*1.zarr"):
        gpusync.open_ensemble(archive)
    assert gpusync.open_ensemble(f"{archive}/parts/2.zarr")[40].replica[0] == 10


def test_zips_that_are_cut_short_corrupt_or_of_something_else(out, tmp_path):
    run(out)
    whole, bad = (tmp_path / zipped(out)).read_bytes(), tmp_path / "bad.zip"
    bad.write_bytes(whole[:-50])
    with pytest.raises(gpusync.InputError, match="not a whole zip"):
        gpusync.open_ensemble(bad)
    with zipfile.ZipFile(bad, "w") as archive:
        archive.writestr("notes.txt", "mine")
    with pytest.raises(gpusync.InputError, match="holds no gpusync store"):
        gpusync.open_ensemble(bad)
    place = whole.index(b"N40/t/c/0/0") + 60
    (tmp_path / "flipped.zip").write_bytes(whole[:place] + b"wrong" + whole[place + 5 :])
    with pytest.raises(gpusync.StoreError, match="N40/t/c/0/0 cannot be read"):
        gpusync.open_ensemble(tmp_path / "flipped.zip")[40].load()


def test_a_stray_group_in_a_zip_is_named(old):
    shutil.copytree(old / "N50", old / "N60")
    with pytest.warns(GpusyncWarning, match="N60' lies in the store's folder"):
        gpusync.open_ensemble(zipped(old))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_the_other_methods_of_compression(old, method):
    assert_same_store(repacked(old, method), old)


@pytest.mark.parametrize(
    ("offset", "value", "said"),
    [(8, 1, "is encrypted"), (10, 9, "compressed with Deflate64"), (10, 98, "with method 98")],
)
def test_a_zip_that_cannot_be_unpacked_is_not_called_damaged(old, offset, value, said):
    archive = repacked(old)
    contents = bytearray(archive.read_bytes())
    for entry in re.finditer(b"PK\x01\x02", bytes(contents)):
        contents[entry.start() + offset] = value
    archive.write_bytes(contents)
    with pytest.raises(gpusync.InputError, match=f"{said}.*Unpack it"):
        gpusync.open_ensemble(archive)


@pytest.mark.parametrize("name", ["parts/*.zarr", "parts/3.zarr", "1.zarr"])
def test_a_wrong_name_in_a_zip_gets_the_right_ones(old, tmp_path, name):
    for index in 1, 2:
        shutil.copytree(old, tmp_path / f"parts/{index}.zarr")
    with pytest.raises(gpusync.InputError, match=r"holds 'parts/1.zarr', 'parts/2.zarr'") as raised:
        gpusync.open_ensemble(f"{zipped(tmp_path / 'parts')}/{name}")
    assert ("wildcards" in str(raised.value)) == ("*" in name)
    advised = ast.literal_eval(re.search("as in ('.*?')", str(raised.value))[1])
    assert gpusync.open_ensemble(advised).sizes == (50,)


def test_a_zip_that_has_lost_its_root_says_so(old):
    (old / "zarr.json").unlink()
    with pytest.raises(gpusync.StoreError, match=r"zarr.json is missing. Fetch it again"):
        gpusync.open_ensemble(zipped(old))


def test_a_replaced_zip_is_shown_and_never_mixed_with_the_old(out):
    run(out, record="t")
    ensemble = gpusync.open_ensemble(zipped(out))
    opened = ensemble[40]
    unfinish(out, 40, 8)  # the same store, and arrays of the same length
    zipped(out)
    assert ensemble[40].sizes["replica"] == 8
    with pytest.raises(gpusync.StoreError, match="Open it again"):
        opened.load()
    run(out, n=50, record="t", overwrite=True)
    zipped(out)
    assert ensemble.sizes == (50,)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a fork that is safe, as on Linux")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("way", ["zip of the folder", "URL", "URL of a zip"])
def test_forked_workers_use_their_parents_ensemble(old, server, way):
    ensemble = gpusync.open_ensemble(WAYS[way](old, server.url))
    expected, opened = ensemble[50].load(), ensemble[50]

    def read():
        assert_same_bits(opened.copy(deep=True), expected)
        assert_same_bits(ensemble[50], expected)

    workers = [multiprocessing.get_context("fork").Process(target=read, daemon=True) for _ in "ab"]
    for worker in workers:
        worker.start()
    read()
    for worker in workers:
        worker.join(120)
    assert [worker.exitcode for worker in workers] == [0, 0]


def test_the_folder_of_a_task_that_never_began_is_left_out(old, tmp_path):
    (empty := tmp_path / "2.zarr").mkdir()
    with pytest.warns(GpusyncWarning, match="2.zarr' is empty, and is left out"):
        assert reader.open_all([old, empty]) == [gpusync.open_ensemble(old)]
    for given in [empty], [old, tmp_path / "mistyped.zarr"]:
        with pytest.raises(gpusync.InputError):
            reader.open_all(given)


def test_a_store_named_twice_is_opened_once(out, monkeypatch):
    monkeypatch.chdir(run(out).path.parent)
    (only,) = reader.open_all(["run.zarr", out, gpusync.open_ensemble(out), "./run.zarr/"])
    assert (reader.label_of(only), only.path) == ("run.zarr", out)
