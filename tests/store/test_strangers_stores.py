"""A store from elsewhere does no harm, whatever its root, its links and its files claim."""

import json
import os
import shutil
import struct
import tracemalloc
import zipfile

import google_crc32c
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.runs import DATA, assert_same_store, assert_true_to_seed, files_of, run
from support.stores import DROP, edit_root, repacked
from support.strategies import grids, kernel_options, seeds

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.request.settings import MAX_COUNT, make_settings
from gpusync.store import chunks, layout, locking, metadata, root_check
from gpusync.store.manifest import Manifest

with_links = pytest.mark.skipif(os.name != "posix", reason="needs POSIX: links and pipes")
PART = {"index": 1, "count": 2, "replicas": 12, "share": {"50": [0, 6]}}
RESUME = "ensemble", "--resume", "--backend", "cpu", "--replicas", 13, "--out"
REPAIR = "verify", "--repair", "--backend", "cpu"
WRONG = [
    ("discarded", ["50/../../mine"], "an entry of discarded"),
    ("discarded", [50], "both sizes and discarded"),
    ("discarded", "50", "not a list"),
    ("format_version", True, "format_version"),
    ("stream_version", "1", "stream_version"),
    ("store_id", DROP, "no store_id"),
    ("settings", None, "as settings"),
    ("settings.model", DROP, "no settings.model"),
    ("settings.model", "other", "no run can have"),
    ("settings.seed", DROP, "no settings.seed"),
    ("settings.seed", None, "settings.seed"),
    ("settings.coupling", DROP, "no settings.coupling"),
    ("settings.coupling", "1", "settings.coupling"),
    ("settings.n", 3, "no run can have"),
    ("settings.p", ["0:1:0.001"], "the grid"),
    ("settings.p", [1, 0.5], "settings.p"),
    ("settings.p", [float("nan")], "no run can have"),
    ("settings.record", ["t"] * 1000, "far too long"),
    ("settings.precision", "single", "need format 3"),
    ("provenance", [{}], "no provenance[0].time"),
    ("provenance.#0.versions", {}, "versions.gpusync"),
    ("provenance.#0.replicas.50", [[0, MAX_COUNT]], "a range [start, stop] within 0 to 12"),
    ("sizes.50.replicas", 4, "within 0 to 4"),
    ("sizes.50.replicas", 2**31, "sizes.50.replicas"),
    ("sizes.50.chunk", "8", "sizes.50.chunk"),
    ("sizes.50.chunk", 0, "sizes.50.chunk"),
    ("sizes.50.chunk", 24, "a power of two"),
    ("sizes.50.chunk", 2**16, "more than 32 MiB"),
    ("sizes.050", {"replicas": 1, "chunk": 1}, "a key of sizes"),
    ("gpusync_part", PART | {"index": 3}, "gpusync_part.index"),
    ("gpusync_part", PART | {"share": {}}, "at least one N"),
    ("gpusync_part", PART | {"replicas": MAX_COUNT}, "more replicas of N = 50"),
]


@pytest.fixture
def mine(tmp_path):
    """A folder of the user's beside the store, with files under names that a store has too."""
    folder = tmp_path / "mine"
    for name in "zarr.json", "0", "c/0/0", f"0.{'a' * 32}.partial":
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    before = files_of(folder)
    yield folder
    assert files_of(folder) == before


@pytest.mark.parametrize(("place", "value", "said"), WRONG, ids=lambda value: str(value)[:20])
def test_a_wrong_root_is_refused_by_name(old, mine, place, value, said):
    edit_root(old, place, value)
    before = files_of(old)
    for use in gpusync.open_ensemble, lambda store: gpusync.run_ensemble(store, resume=True):
        with pytest.raises(gpusync.StoreError, match=r"is damaged: zarr.json .*--repair") as raised:
            use(old)
        assert said in str(raised.value)
    assert files_of(old) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "value"), [("discarded", [50]), ("settings.seed", DROP), ("sizes.50.replicas", 4)]
)
def test_its_repair_keeps_the_replicas_and_the_provenance(old, cli, place, value):
    runs = gpusync.open_ensemble(old).provenance
    edit_root(old, place, value)
    assert cli("verify", old).status == 1
    repaired = cli(*REPAIR, old)
    assert (repaired.status, "computed again: 0." in repaired.stdout) == (0, True)
    assert_same_store(old, DATA / "format_1.zarr")
    assert gpusync.open_ensemble(old).provenance == runs


def places_in(value, way=""):
    members = value.items() if isinstance(value, dict) else ()
    if isinstance(value, list):
        members = [(f"#{index}", member) for index, member in enumerate(value)]
    for key, member in members:
        yield f"{way}{key}"
        yield from places_in(member, f"{way}{key}.")


ROOT = (DATA / "format_2_pooled_part.zarr/zarr.json").read_text()
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.sampled_from(list(places_in(json.loads(ROOT)["attributes"]))),
    st.just(DROP) | SCALARS | st.lists(SCALARS | st.just({}), max_size=2) | st.just({"12": []}),
)
def test_no_edit_of_the_root_ends_in_a_traceback(out, cli, place, value):
    if not out.exists():
        shutil.copytree(DATA / "format_2_pooled_part.zarr", out)
    (out / "zarr.json").write_text(ROOT)
    edit_root(out, place, value)
    result = cli("info", out)
    assert result.status == 0 or result.stderr.startswith("Error: ")


@given(
    st.integers(2, 10**7),
    seeds,
    grids,
    kernel_options,
    st.sampled_from([1, 32, MAX_COUNT]),
    st.sampled_from([None, 1, 2**30]),
)
def test_the_root_of_any_run_passes(n, seed, p, options, exact_bins, pool):
    job = {"seed": seed, "p": p, "exact_bins": exact_bins, "pool": pool} | options
    assume(exact_bins < MAX_COUNT or n < 10**6)  # or no run would be allowed to record so much
    asked = make_settings(n=n, replicas=MAX_COUNT, **job)
    extents = {n: layout.Extent(MAX_COUNT, layout.chunk_length(asked, n))}
    attributes = Manifest(asked.identity(), extents=extents).as_attributes()
    assert root_check.passes(root_check.check, json.loads(json.dumps(attributes)))


@pytest.mark.parametrize("key", ["zarr.json", "N50/zarr.json", "N50/t/zarr.json"])
@pytest.mark.parametrize("depth", [200, 200_000])
def test_deep_brackets_are_damage(old, key, depth):
    deep = f'"attributes": {{"deep": {"[" * depth}{"]" * depth}, '
    (old / key).write_text((old / key).read_text().replace('"attributes": {', deep, 1))
    with pytest.raises(gpusync.StoreError, match=f"{key} (is not valid metadata|nests)"):
        gpusync.open_ensemble(old)[50]


def test_a_claim_of_endless_replicas_is_cut_to_what_the_arrays_hold(old, cli):
    edit_root(old, "sizes.50.replicas", MAX_COUNT)
    repaired = cli(*REPAIR, old)
    assert (repaired.status, "It now says 12." in repaired.stderr) == (0, True)
    assert_same_store(old, DATA / "format_1.zarr")


def test_a_claim_of_a_whole_group_that_no_disk_holds_is_refused(old, cli, monkeypatch):
    monkeypatch.setattr("gpusync.engines.machine.free_disk", lambda path: 10**6)
    edit_root(old, "sizes.60", {"replicas": 10**6, "chunk": 8})
    before, refused = files_of(old), cli(*REPAIR, old)
    assert (refused.status, "of disk space" in refused.stderr) == (2, True)
    assert files_of(old) == before


def peak_of_refusal(store, said):
    """The most bytes that Python and NumPy held while the store was refused with those words."""
    tracemalloc.start()
    try:
        with pytest.raises(gpusync.StoreError, match=said):
            gpusync.open_ensemble(store)[50].load()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("key", ["zarr.json", "N50/zarr.json", "N50/t/zarr.json", "N50/t/c/0/0"])
@pytest.mark.parametrize("publish", [lambda store: store, repacked], ids=["folder", "zip"])
def test_a_file_that_is_too_large_is_not_read(old, key, publish, monkeypatch):
    monkeypatch.setattr(metadata, "MAX_BYTES", 2**20)
    os.truncate(old / key, 2**23)
    assert peak_of_refusal(publish(old), f"{key} is larger than the .* bytes") < 2**22


@pytest.mark.slow
@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_entry_that_understates_its_size_is_not_expanded(old, method):
    (old / "N50/p/c/0").unlink()
    with zipfile.ZipFile(archive := repacked(old), "a") as opened:
        opened.writestr("N50/p/c/0", bytes(2**24), method, compresslevel=1)
        opened.getinfo("N50/p/c/0").file_size = 40
    assert peak_of_refusal(archive, "N50/p/c/0 cannot be read") < 0.75 * 2**24


def test_a_chunk_that_claims_more_than_its_layout_is_not_expanded(old):
    (old / "N50/t/c/0/0").write_bytes(b"".join(chunks.encoded(np.zeros(2**20))))
    assert peak_of_refusal(old, "N50/t/c/0/0 is cut short or corrupt") < 2**22


def test_a_chunk_whose_header_points_past_its_end(old):
    packed = bytearray((old / "N50/t/c/0/0").read_bytes()[:-4])
    struct.pack_into("<I", packed, 12, 2**30)
    checksum = google_crc32c.value(bytes(packed)).to_bytes(4, "little")
    (old / "N50/t/c/0/0").write_bytes(packed + checksum)
    with pytest.raises(gpusync.StoreError, match="N50/t/c/0/0 is cut short or corrupt"):
        gpusync.open_ensemble(old)[50].load()


def test_metadata_with_too_many_values_are_not_parsed(old):
    (old / "N50/zarr.json").write_text("[" + "[]," * (metadata.MAX_BYTES // 30) + "0]")
    assert peak_of_refusal(old, "N50/zarr.json has more than the .* values") < 2**23


def test_a_claim_of_endless_bins_takes_no_memory(old):
    edit_root(old, "settings.exact_bins", MAX_COUNT)
    edit_root(
        old, "sizes", {str(2**25): {"replicas": 1, "chunk": 1}, "50": {"replicas": 12, "chunk": 8}}
    )
    tracemalloc.start()
    try:
        with pytest.raises(gpusync.StoreError, match="is missing"):
            gpusync.open_ensemble(old)[2**25]
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_limit_of_a_folders_root_grows_with_its_groups(out, monkeypatch):
    monkeypatch.setattr(metadata, "MAX_BYTES", 2**14)
    monkeypatch.setattr("gpusync.store.manifest._SMALL_ROOT_BYTES", 2**10)
    assert run(out, n=[2, 3, 4], replicas=1).sizes == (2, 3, 4)
    assert (out / "zarr.json").stat().st_size > 2**14
    edit_root(out, "note", [[[[[[[[[[0] * 4000]]]]]]]]])  # too long only once zarr has indented it
    with pytest.raises(gpusync.StoreError, match="more than gpusync reads"):
        run(out, n=2, replicas=2)
    assert gpusync.open_ensemble(out).sizes == (2, 3, 4)


@with_links
def test_a_pipe_in_place_of_a_chunk_is_not_waited_for(old):
    (old / "N50/t/c/0/0").unlink()
    os.mkfifo(old / "N50/t/c/0/0")
    with pytest.raises(gpusync.StoreError, match="is not an ordinary file"):
        gpusync.open_ensemble(old)[50].load()


@with_links
@pytest.mark.parametrize(
    ("link", "name"), [(os.symlink, "0"), (os.link, "0"), (os.symlink, "not there yet")]
)
def test_a_lock_file_that_is_a_link_is_replaced(old, mine, cli, link, name):
    link(mine / name, old / locking.LOCK_FILE)
    assert cli(*RESUME, old).status == 0


@with_links
def test_a_backup_by_hard_links_does_not_free_a_live_runs_lock(old, tmp_path):
    with locking.claim(old):
        os.link(old / locking.LOCK_FILE, tmp_path / "backup")
        with pytest.raises(gpusync.InputError, match="Another run is writing"):
            gpusync.run_ensemble(old, resume=True)


@with_links
@pytest.mark.parametrize("key", ["N50", "N50/t", "N50/t/c", "N50/t/c/0", "N50/done/c"])
def test_nothing_is_written_through_a_link_to_a_folder(old, mine, cli, key):
    shutil.rmtree(old / key)
    (old / key).symlink_to(mine)
    assert cli(*RESUME, old).status != 0
    refused = cli(*REPAIR, old)
    assert (refused.status, f"{key}' is a link" in refused.stderr) == (2, True)


@pytest.mark.slow
@with_links
@pytest.mark.parametrize("key", ["N50/t/c/0/0", "N50/t/zarr.json", "N50/zarr.json", "zarr.json"])
def test_a_link_in_place_of_a_file_is_itself_replaced(old, mine, cli, key):
    (old / key).unlink()
    (old / key).symlink_to(mine / "0")
    assert cli(*REPAIR, old).status == 0
    assert not (old / key).is_symlink()


@with_links
def test_other_links_in_the_store_lead_no_writer_astray(old, mine, cli):
    for name, target in {"N60": mine, "Notes": mine, "again": old, "and again": old}.items():
        (old / name).symlink_to(target)
    assert cli(*RESUME, old).status == 0
    assert cli(*RESUME, old, "--n", 60).status == 2


@pytest.mark.slow
@with_links
def test_linked_groups_and_stores_keep_working(old, tmp_path, cli):
    (old / "N50").symlink_to((old / "N50").rename(tmp_path / "disk"))
    (tmp_path / "empty").mkdir()
    (old / "N60").symlink_to(tmp_path / "empty")
    (alias := tmp_path / "alias").symlink_to(old)
    (left_over := tmp_path / f"disk/t/c/0/0.{'a' * 32}.partial").touch()
    assert cli(*RESUME, alias, "--n", "50,60").status == 0
    (tmp_path / "disk/t/c/0/0").unlink()
    assert cli(*REPAIR, alias).status == 0
    assert_true_to_seed(old, {50: 13, 60: 13})
    assert ((tmp_path / "empty/t").exists(), left_over.exists()) == (True, False)

    before = files_of(tmp_path / "disk")
    run(alias, n=50, overwrite=True)
    assert (files_of(tmp_path / "disk"), (old / "N50").is_symlink()) == (before, False)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX: control characters in a name")
def test_no_escape_sequence_reaches_the_terminal(old, cli):
    text = "\x1b]0;title\x07\x9b2J\u202e\r"
    for place in "time", "backend", "device", "machine", "versions.gpusync":
        edit_root(old, f"provenance.#0.{place}", f"{text}\udc9b\nis sound")
    store = old.rename(old.with_name(text))
    shown = [repr(gpusync.open_ensemble(store))]
    assert r"\x1b]0;title\x07\x9b2J\u202e\r\udc9b\nis sound" in shown[0]
    shutil.copytree(store / "N50", store / text)
    with pytest.warns(GpusyncWarning) as caught:
        gpusync.open_ensemble(store)
    shown += [str(warning.message) for warning in caught]
    (store / "N50/t/c/0/0").unlink()
    commands = ["info"], ["info", "--json"], ["analyze"], ["verify"], REPAIR, RESUME
    for command in *commands, ["merge", "--out", f"{store}2"]:
        result = cli(*command, store)
        shown += [result.stdout, result.stderr]
    assert not set("".join(shown)) & set("\x1b\x07\x9b\u202e\r")
