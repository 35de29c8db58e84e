"""Published stores, as repositories really serve them."""

import logging
import socket
import sys
import threading
import time
from pathlib import Path

import pytest
from support.runs import assert_same_store
from support.stores import zipped

import gpusync
from gpusync.store import remote


@pytest.fixture
def archive(old):
    return Path(zipped(old)).read_bytes()


@pytest.fixture
def closed_port():
    with socket.socket() as ours:  # bound, so that nobody else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{ours.getsockname()[1]}"


def sending(body, **headers):
    def answer(handler):
        handler.begin(**headers)
        handler.wfile.write(body)

    return answer


@pytest.mark.parametrize("name", ["files/1234", "RUN.ZIP", "get?id=7", "run.zip/content?dl=1"])
def test_an_archive_may_have_any_name(old, archive, server, name):
    server.answers["/" + name.partition("?")[0]] = [sending(archive)]
    assert_same_store(f"{server.url}/{name}", old)


@pytest.mark.parametrize("answer", [403, 500, "the archive", "a page"])
def test_whatever_the_server_says_of_the_paths_below_it(old, archive, server, answer):
    bodies = {"the archive": sending(archive), "a page": sending(b"<html>")}
    server.answers |= {"/7": [sending(archive)], "/7/zarr.json": [bodies.get(answer, answer)]}
    assert gpusync.open_ensemble(f"{server.url}/7").sizes == (50,)


def test_a_folders_query_goes_with_each_file(old, server):
    assert_same_store(f"{server.url}/run.zarr?key=abc", old)
    assert all(path.endswith("?key=abc") for path in server.requests)


@pytest.mark.parametrize("name", ["run.zarr", "run.zip"])
def test_the_proxy_of_the_environment_is_used(old, archive, server, closed_port, monkeypatch, name):
    monkeypatch.setenv("http_proxy", server.url)
    assert_same_store(f"{closed_port}/{name}", old)
    assert all(url.startswith(closed_port) for url in server.requests)


@pytest.mark.parametrize("path", ["/run.zip", "/1234", "/run.zarr/zarr.json"])
@pytest.mark.parametrize(("status", "tries"), [(401, 1), (403, 1), (429, 4), (500, 4)])
def test_a_refusal_is_quoted_and_only_a_passing_one_is_tried_again(server, path, status, tries):
    server.answers[path] = [status]
    with pytest.raises(gpusync.InputError, match=f"the server answered {status}"):
        gpusync.open_ensemble(server.url + path.removesuffix("/zarr.json"))
    assert server.requests.count(path) == tries


@pytest.mark.parametrize("name", ["run.zip", "1234", "run.zarr"])
def test_a_refused_connection_is_not_a_missing_file(server, closed_port, name):
    with pytest.raises(gpusync.InputError, match=r"refused the connection. Check the URL"):
        gpusync.open_ensemble(f"{closed_port}/{name}")


def test_what_is_not_there_or_is_a_web_page(server):
    server.answers["/page.zip"] = [sending(b"<html>Please log in.")]
    said = {
        "a.zarr": "holds no gpusync store",
        "a.zip": "no such file",
        "page.zip": "download link",
    }
    for name in said:
        with pytest.raises(gpusync.InputError, match=said[name]):
            gpusync.open_ensemble(f"{server.url}/{name}")


def test_a_busy_server_and_a_broken_connection_are_waited_out(old, archive, server, monkeypatch):
    pauses = []
    monkeypatch.setattr(remote.time, "sleep", pauses.append)
    cut_off = sending(archive + bytes(100), Content_Length=len(archive) + 200)
    busy = sending(b"", status=429, Retry_After=7)
    server.answers |= {"/run.zip": [busy, 503, cut_off, None], "/run.zarr/N50/t/c/0/0": [502, None]}
    assert_same_store(f"{server.url}/run.zip", f"{server.url}/run.zarr")
    assert pauses == [7, 0, 0, 0]


def test_a_servers_failure_is_not_called_damage(old, server):
    server.answers["/run.zarr/N50/t/c/0/0"] = [503]
    with pytest.raises(gpusync.StoreError, match=r"^Cannot read N50/t/c/0/0 of .*503"):
        gpusync.open_ensemble(f"{server.url}/run.zarr")[50].load()


def test_silence_is_limited(server, monkeypatch):
    given_up = threading.Event()

    def fall_silent(handler):
        sending(b"PK", Content_Length=100)(handler)
        given_up.wait(120)

    monkeypatch.setattr(remote, "SILENCE_SECONDS", 0.05)
    server.answers["/run.zip"] = [fall_silent]
    try:
        with pytest.raises(gpusync.InputError, match=r"sent nothing for 0.05 seconds"):
            gpusync.open_ensemble(f"{server.url}/run.zip")
    finally:
        given_up.set()


@pytest.mark.slow
def test_the_whole_time_is_not_limited(archive, server, monkeypatch):
    def trickle(handler):
        sending(archive[:-60], Content_Length=len(archive))(handler)
        for byte in archive[-60:]:
            time.sleep(0.1)
            handler.wfile.write(bytes([byte]))

    client = pytest.importorskip("aiohttp.client")
    monkeypatch.setattr(client, "DEFAULT_TIMEOUT", client.ClientTimeout(total=1))  # and not 300 s
    monkeypatch.setattr(remote, "SILENCE_SECONDS", 5.0)
    server.answers["/run.zip"] = [trickle]
    assert gpusync.open_ensemble(f"{server.url}/run.zip").sizes == (50,)


def test_a_download_shows_its_progress(archive, server, cli, monkeypatch, caplog):
    with caplog.at_level(logging.DEBUG, "gpusync"):
        gpusync.Ensemble(f"{server.url}/run.zip")
    assert caplog.records[-1].done == 1
    monkeypatch.setattr("gpusync.running.progress._FIRST_LINE_SECONDS", 0)
    assert "%  Downloaded 0.0 of 0.0 MB" in cli("info", f"{server.url}/run.zip").stderr
    assert not cli("info", f"{server.url}/run.zip", "--quiet").stderr


@pytest.mark.parametrize("key", ["zarr.json", "N50/t/c/0/0"])
def test_a_file_that_never_ends_is_refused(old, server, key, monkeypatch):
    def without_end(handler):
        sending(b"{")(handler)
        while True:
            handler.wfile.write(bytes(2**16))

    monkeypatch.setattr("gpusync.store.metadata.MAX_BYTES", 2**20)
    server.answers[f"/run.zarr/{key}"] = [without_end]
    with pytest.raises(gpusync.StoreError, match=f"{key} is larger than"):
        gpusync.open_ensemble(f"{server.url}/run.zarr")[50].load()


def test_fsspecs_other_protocols(old, archive):
    as_url = old.with_suffix(".zip").as_uri()
    for url in old.as_uri(), as_url, f"zip://run.zarr::{as_url}":
        assert_same_store(url, old)


def test_without_fsspec_the_extra_is_named(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(gpusync.InputError, match="needs gpusync's remote extra"):
        gpusync.open_ensemble(f"{server.url}/run.zarr")
