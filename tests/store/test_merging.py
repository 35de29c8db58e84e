"""Runs split into parts, and joined again."""

import errno
import itertools
import json
import os
import tracemalloc

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import assert_same_store, assert_true_to_seed, files_of, run

import gpusync
from gpusync.errors import GpusyncWarning
from gpusync.request.parts import edges

pytestmark = pytest.mark.usefixtures("small_chunks")
JOB = {"n": [40, 70], "replicas": 27}


def parts_in(folder, count, **options):
    paths = [folder / f"part{index}.zarr" for index in range(1, count + 1)]
    for index, path in enumerate(paths, 1):
        run(path, part=(index, count), **JOB | options)
    return paths


def merge(stores, out):
    return gpusync.merge_ensembles(stores, out, progress=False)


@given(
    st.sets(st.integers(2, 10**6), min_size=1, max_size=5),
    st.integers(1, 5000),
    st.sampled_from([None, 4, 64]),
    st.integers(1, 50),
)
def test_shares_tile_the_run_and_are_near_equal(sizes, replicas, pool, count):
    found = edges(sorted(sizes), replicas, pool, count)
    for its_edges in found.values():
        assert (its_edges[0], its_edges[-1]) == (0, replicas)
        assert all(edge % (pool or 1) == 0 or edge == replicas for edge in its_edges)
        assert 0 <= np.diff(its_edges).min() >= np.diff(its_edges).max() - 2 * (pool or 0.5)
    if not pool:
        assert np.ptp(sum(n * np.diff(its_edges) for n, its_edges in found.items())) <= max(sizes)


@settings(max_examples=10)
@given(
    st.integers(1, 5),
    st.integers(1, 40),
    st.sampled_from(
        [{}, {"pool": 4}, {"pool": 16}, {"record": "t"}, {"model": "peskin", "t": "1,3", "pool": 2}]
    ),
    st.randoms(),
)
@pytest.mark.slow
def test_merged_parts_equal_one_run(tmp_path_factory, count, replicas, options, random):
    folder = tmp_path_factory.mktemp("parts")
    parts = parts_in(folder, count, replicas=replicas, **options)
    before, given_order = files_of(folder), random.sample(parts * 2, 2 * count)
    merged = merge(given_order, folder / "merged.zarr")
    run(folder / "whole.zarr", **JOB | options | {"replicas": replicas})
    assert_same_store(merged.path, folder / "whole.zarr")
    assert before.items() <= files_of(folder).items()
    for entry in (entry for part in parts for entry in gpusync.open_ensemble(part).provenance):
        assert entry in merged.provenance


def test_a_part_resumes_is_analysed_alone_and_stores_only_its_share(out, cli):
    run(out, replicas=800, part="3/50")
    assert len(list((out / "N40/t/c").iterdir())) == 2
    zarr.open_array(out / "N40/done", mode="r+")[35:44] = False
    assert run(out, replicas=800, part="3/50")[40].replica.values.tolist() == list(range(32, 48))
    assert_true_to_seed(out)
    assert cli("verify", out).status == 0
    assert "unfinished" not in cli("analyze", out).stdout
    for part in None, "4/50":
        with pytest.raises(gpusync.InputError, match="--part is 3/50 there"):
            run(out, replicas=800, part=part)


def test_a_part_with_no_work_is_no_error(out, cli):
    result = cli("ensemble", "--n", 40, "--replicas", 2, "--seed", 1, "--part", "9/9", "--out", out)
    assert result.status == 0
    assert "no replicas" in result.stdout


@pytest.mark.parametrize("options", [{}, {"pool": 4}])
def test_gaps_are_named_and_then_computed(tmp_path, out, cli, options):
    first, second, _, fourth = parts_in(tmp_path, 4, replicas=32, **options)
    zarr.open_array(second / "N70/done", mode="r+")[12:16] = False
    result = cli("merge", first, second, fourth, tmp_path / "never.zarr", "--out", out)
    assert result.status == 0
    for said in "Part 3/4 is missing", "Part 2/4", "lacks 4 replicas", "never.zarr' is missing":
        assert said in result.stderr
    assert "N = 70: 20 of 32 replicas" in result.stdout
    filled = run(out, **JOB | options | {"replicas": 32})
    assert filled.provenance[-1]["replicas"] == {"40": [[16, 24]], "70": [[12, 24]]}
    assert_true_to_seed(out, {40: 32, 70: 32})


def test_a_longer_short_block_replaces_a_shorter(tmp_path, out):
    for replicas in 5, 11, 7:
        merge([run(tmp_path / f"{replicas}.zarr", replicas=replicas, pool=16)], out)
    assert_true_to_seed(out, {40: 11})


@pytest.mark.parametrize(
    ("change", "named"),
    [({"seed": 6}, "--seed is"), ({"leak": 0.5}, "--leak is"), ({"pool": 2}, "--pool is")],
)
def test_other_settings_are_refused_by_name(tmp_path, out, change, named):
    stores = run(tmp_path / "a"), run(tmp_path / "b", **change)
    with pytest.raises(gpusync.InputError, match=named):
        merge(stores, out)
    assert not out.exists()
    with pytest.raises(gpusync.InputError, match=named):
        merge(stores[:1], stores[1].path)


def test_an_input_is_never_the_output(tmp_path):
    parts = parts_in(tmp_path, 2)
    with pytest.raises(gpusync.InputError, match="would change the input"):
        merge(parts, parts[0])


def test_what_is_copied_is_checked(tmp_path, out):
    parts = parts_in(tmp_path, 2)
    zarr.open_array(parts[1] / "N40/t", mode="r+")[20, 1] = -1.0
    with pytest.raises(gpusync.StoreError, match=r"part2.zarr' is damaged.*never falls"):
        merge(parts, out)
    assert_true_to_seed(out)


@pytest.mark.parametrize("options", [{}, {"pool": 16}])
@pytest.mark.slow
def test_a_merge_may_be_killed_at_any_write(tmp_path, options):
    parts, rename = parts_in(tmp_path, 2, n=40, record="t,counts", **options), os.replace
    for allowed in itertools.count():
        out, writes = tmp_path / f"{allowed}.zarr", itertools.count()

        def replace(*paths, allowed=allowed, writes=writes):
            if next(writes) >= allowed:
                raise OSError(errno.EIO, "killed")
            rename(*paths)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "replace", replace)
            try:
                merge(parts, out)
                break
            except gpusync.StoreError:
                pass
        merge(parts, out)
        assert_true_to_seed(out, {40: 27})
    assert allowed > 15


@pytest.mark.slow
def test_analyze_combines_parts_and_seeds_and_counts_a_replica_once(tmp_path, out, cli):
    def mean_time(*stores):
        rows = json.loads(cli("analyze", *stores, "--json", "--max-theory-size", 1).stdout)
        return next((row["replicas"], row["value"]) for row in rows["observables"])

    parts, whole, other = parts_in(tmp_path, 3), run(out, **JOB), run(tmp_path / "b", seed=6)
    for stores in parts, [*parts[:2], out]:
        assert mean_time(*stores) == pytest.approx(mean_time(out))
    t = np.concatenate([whole[40].t[:, 0], other[40].t[:, 0]])
    assert mean_time(*parts, other.path) == (47, pytest.approx(t.mean()))
    assert "Part 3/3 is missing" in cli("analyze", *parts[:2]).stdout
    refused = cli("analyze", out, run(tmp_path / "c", coupling=2).path)
    assert refused.status == 2
    assert "--coupling is" in refused.stderr


def test_python_is_warned_of_a_missing_part(tmp_path, out):
    with pytest.warns(GpusyncWarning, match="Part 2/2 is missing"):
        merge(parts_in(tmp_path, 2)[:1], out)


@pytest.mark.slow
def test_a_merge_holds_no_chunk_for_each_part(tmp_path, monkeypatch):
    monkeypatch.setattr("gpusync.store.layout.MAX_CHUNK", 2**16)
    monkeypatch.setattr("gpusync.store.layout.DONE_CHUNK", 2**16)
    parts = parts_in(tmp_path, 8, n=40, replicas=8, record="counts")
    chunk_bytes = 4 * np.prod(zarr.open_array(parts[0] / "N40/counts").chunks)
    tracemalloc.start()
    try:
        merge(parts, tmp_path / "whole.zarr")
        assert tracemalloc.get_traced_memory()[1] < 4 * chunk_bytes
    finally:
        tracemalloc.stop()
