"""Stores that arrive zipped, or at a URL."""

import http.server
import pickle
import shutil
import socket
import sys
import threading
import zipfile
from functools import partial

import pytest
import xarray as xr
import zarr
from support.hints import hinted
from support.runs import DATA, assert_same_bits, assert_same_store, files_of, run, shell

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.store import reader


class Handler(http.server.SimpleHTTPRequestHandler):
    """Like most hosts of data, it lists no folder."""

    def list_directory(self, path):
        self.send_error(404)

    def do_GET(self):
        if self.path in self.server.failing:
            self.send_error(503)
        else:
            super().do_GET()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path):
    handler = partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.failing, server.url = set(), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def zipped(store, base=None):
    """As `zip -r` makes it from the folder `base`: deflated, and with entries for folders."""
    base = base or store.parent
    return shutil.make_archive(store.with_suffix(""), "zip", base, store.relative_to(base))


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


def test_a_stray_group_in_a_zip_is_named(out):
    shutil.copytree(DATA / "format_1.zarr", out)
    shutil.copytree(out / "N50", out / "N60")
    with pytest.warns(GpusyncWarning, match="N60' lies in the store's folder"):
        gpusync.open_ensemble(zipped(out))


def test_a_servers_failure_is_not_called_damage(out, server):
    run(out)
    server.failing.add("/run.zarr/N40/t/c/0/0")
    with pytest.raises(gpusync.StoreError, match=r"^Cannot read N40/t/c/0/0 of .*503"):
        gpusync.open_ensemble(f"{server.url}/run.zarr")[40].load()
    for name, said in ("other.zarr", "holds no gpusync store"), ("other.zip", "no such file"):
        with pytest.raises(gpusync.InputError, match=said):
            gpusync.open_ensemble(f"{server.url}/{name}")
    with socket.socket() as ours:  # bound, so that nobody else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(gpusync.InputError, match="Check the URL and the connection"):
            gpusync.open_ensemble(f"http://127.0.0.1:{ours.getsockname()[1]}/run.zarr")


def test_without_fsspec_the_extra_is_named(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(gpusync.InputError, match="needs gpusync's remote extra"):
        gpusync.open_ensemble(f"{server.url}/run.zarr")


def test_a_store_named_twice_is_opened_once(out, monkeypatch):
    monkeypatch.chdir(run(out).path.parent)
    (only,) = reader.open_all(["run.zarr", out, gpusync.open_ensemble(out), "./run.zarr/"])
    assert (reader.label_of(only), only.path) == ("run.zarr", out)
