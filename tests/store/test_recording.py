"""Runs that record less, or pool their counts."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import assert_same_bits, assert_true_to_seed, pooled, run, simulate
from support.strategies import grids, kernel_options, seeds

import gpusync

pytestmark = pytest.mark.usefixtures("small_chunks")
pools = st.sampled_from([1, 2, 8, 32, 2**30])


@given(st.integers(2, 300), seeds, grids, kernel_options, st.data())
def test_what_is_recorded_has_the_bits_of_a_full_run(n, seed, p, options, data):
    full = simulate(n, 11, seed, p=p, **options)
    names = data.draw(
        st.lists(st.sampled_from(sorted({*full} - {"origin", "origin_replica"})), min_size=1)
    )
    kept = full[list({*names, "origin", "origin_replica"})]
    assert_same_bits(simulate(n, 11, seed, p=p, record=names, **options), kept)


@given(st.integers(2, 300), st.integers(1, 70), pools, st.integers(1, 5), kernel_options)
def test_pooled_counts_are_the_exact_sums(n, replicas, pool, threads, options):
    found = simulate(n, replicas, p="0,0.6,1", pool=pool, threads=threads, **options)
    assert_same_bits(found, pooled(simulate(n, replicas, p="0,0.6,1", **options), pool))
    assert found.block_replicas.values.tolist() == np.bincount(found.replica // pool).tolist()


def test_sums_pass_32_bits():
    assert simulate(2 * 10**9, 4, p=0, pool=4).pooled_counts.max() == 8 * 10**9


@settings(max_examples=6)
@given(pools, st.lists(st.integers(1, 80), min_size=2, max_size=4))
def test_the_last_block_grows(tmp_path_factory, pool, requests):
    out = tmp_path_factory.mktemp("pooled")
    for threads, replicas in enumerate(requests, 1):
        run(out, replicas=replicas, pool=pool, threads=threads)
    assert_true_to_seed(out, {40: max(requests)})


def test_an_open_dataset_keeps_its_short_block_while_the_run_is_extended(out):
    opened = run(out, replicas=21, pool=16)[40]
    run(out, replicas=40, pool=16)
    assert_same_bits(opened, simulate(40, 21, 5, p="0.3,0.7,1", pool=16))


@pytest.mark.parametrize(
    ("options", "version", "arrays"),
    [
        ({}, 1, {"t", "largest", "moment", "counts"}),
        ({"record": "counts,moment,largest,t"}, 1, {"t", "largest", "moment", "counts"}),
        ({"record": "t"}, 2, {"t"}),
        ({"record": "counts", "pool": 4}, 2, {"pooled_counts"}),
        ({"model": "constant"}, 2, {"largest", "moment", "counts"}),
    ],
)
def test_only_what_is_new_makes_format_2(out, cli, options, version, arrays):
    ensemble = run(out, **options)
    assert json.loads(cli("info", out, "--json").stdout)["format_version"] == version
    assert zarr.open_group(out, mode="r").attrs["format_version"] == version
    plain = xr.open_zarr(out, group="N40", chunks=None)
    assert set(plain) == {*arrays, "done"}
    assert all(np.array_equal(plain[name], ensemble[40][name]) for name in arrays)
    assert cli("verify", out).status == 0


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"pool": None}, "--pool is 4 there and not given here"),
        ({"pool": 8}, "--pool is 4 there and 8 here"),
        ({"record": None}, "--record is t,counts there and t,largest,moment,counts here"),
    ],
)
def test_a_store_keeps_its_way_of_recording(out, change, named):
    options = {"record": "t,counts", "pool": 4}
    run(out, **options)
    with pytest.raises(gpusync.InputError, match=named):
        run(out, **options | change)


@pytest.mark.parametrize("pool", [4, 32])
@pytest.mark.parametrize("harm", ["sums", "short sums", "lost sums", "times", "flags"])
def test_damage_is_repaired_by_whole_blocks(out, cli, pool, harm):
    run(out, replicas=43, pool=pool)
    if harm in ("sums", "short sums"):
        zarr.open_array(out / "N40/pooled_counts", mode="r+")[-(harm != "sums"), 0, 0] += 1
    else:
        files = {"lost sums": "pooled_counts/c/1/0/0", "times": "t/c/1/0", "flags": "done/c/1"}
        (out / "N40" / files[harm]).unlink()
    assert cli("verify", out).status == 1
    assert cli("verify", out, "--repair", "--backend", "cpu").status == 0
    assert_true_to_seed(out, {40: 43})
