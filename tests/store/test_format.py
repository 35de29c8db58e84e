"""What a store holds, as gpusync and as plain xarray see it."""

import inspect
import pickle
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numcodecs import Blosc
from support.engines import cuda_engine
from support.runs import (
    BY_P,
    KERNELS,
    assert_same_bits,
    files_of,
    run,
    simulate,
)

import gpusync


@pytest.mark.parametrize(
    "options", [*map(KERNELS.get, BY_P), {"method": "voltage", "record_voltages": True}]
)
@pytest.mark.usefixtures("small_chunks")
def test_plain_xarray_reads_what_was_simulated(out, options):
    ensemble = run(out, n="40,90", **options)
    plain = xr.open_zarr(out, group="N90", chunks=None)
    assert plain.done.all()
    assert plain.counts.dims == ("replica", "p", "bin")
    assert plain.counts.dtype.kind == "u"
    assert plain.k.values.tolist() == [2, 3, 4]
    assert plain.merges.values.tolist() == [27, 63, 89]
    assert (plain.s_min[1:] == plain.s_max[:-1] + 1).all()
    fresh = simulate(90, 20, **ensemble.settings)
    recorded = fresh.drop_vars(["origin", "origin_replica"])
    assert all(np.array_equal(plain[name], fresh[name], equal_nan=True) for name in recorded)
    xr.testing.assert_identical(ensemble[90], fresh)
    assert set(xr.open_datatree(out, engine="zarr").children) == {"N40", "N90"}


@pytest.mark.slow
def test_it_opens_without_gpusync_and_without_a_warning(out):
    run(out)
    script = (
        "import sys, xarray; sys.modules['gpusync'] = None;"
        "print(int(xarray.open_zarr(sys.argv[1], group='N40').largest.max().compute()))"
    )
    result = subprocess.run([sys.executable, "-c", script, out], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("40\n", "")


def test_root_attributes(out):
    run(out)
    attributes = zarr.open_group(out, mode="r").attrs
    assert (attributes["format_version"], attributes["stream_version"]) == (1, 1)
    assert attributes["settings"]["seed"] == 5
    (entry,) = attributes["provenance"]
    assert entry["backend"] == "cpu"
    assert entry["versions"]["gpusync"] == gpusync.__version__
    assert entry["time"]
    assert entry["device"]
    assert entry["machine"] == f"{platform.system()} {platform.machine()}"


def test_provenance_names_the_libraries_of_a_gpu(stand_in, out):
    assert "cupy" not in run(out, replicas=2).provenance[0]["versions"]
    versions = run(out, replicas=4, backend="cuda").provenance[1]["versions"]
    assert cuda_engine().versions.items() < versions.items()
    assert "cupy" in versions


def unpacked(store):
    return {
        name: Blosc().decode(contents[:-4]) if "c" in name.parts else contents
        for name, contents in files_of(store).items()
    }


@pytest.mark.parametrize("options", [{"pool": 4}, {"method": "voltage", "record_voltages": True}])
def test_zarr_would_write_the_same_chunks(out, tmp_path, options):
    run(out, **options)
    copy = shutil.copytree(out, tmp_path / "copy", ignore=shutil.ignore_patterns("c"))
    for name, array in zarr.open_group(out / "N40", mode="r").arrays():
        with zarr.config.set({"array.write_empty_chunks": True}):
            zarr.open_array(copy / "N40" / name, mode="r+")[:] = array[:]
    assert unpacked(copy) == unpacked(out)
    # With an older numcodecs, zarr cannot tell Blosc the size of an item, and so shuffles nothing.
    if "typesize" in inspect.signature(Blosc).parameters:
        assert files_of(copy) == files_of(out)


def test_a_store_is_read_whole_if_xarray_moves_its_lazy_arrays(out, monkeypatch):
    expected = run(out, pool=8)[40].load()
    monkeypatch.delattr("xarray.core.indexing.IndexingSupport")
    found = gpusync.open_ensemble(out)[40]
    monkeypatch.undo()
    shutil.rmtree(out)
    xr.testing.assert_identical(found, expected)


def test_chunks_of_zeros_are_written_too(out):
    ensemble = run(out, p=0)
    assert (out / "N40/t/c/0/0").exists()
    assert not ensemble[40].t.values.any()


@pytest.fixture
def with_gaps(out, small_chunks):
    run(out, replicas=30)
    done = zarr.open_array(out / "N40/done", mode="r+")
    done[3:11] = done[17] = False
    return gpusync.open_ensemble(out)


def indexers(length):
    positions = st.integers(-length, length - 1)
    return positions | st.slices(length) | st.lists(positions, min_size=1, max_size=9)


@settings(max_examples=20)
@given(indexers(21), indexers(3), indexers(35))
def test_lazy_indexing_equals_indexing_in_memory(with_gaps, replica, p, bin):
    finished = [0, 1, 2, *range(11, 17), *range(18, 30)]
    expected = simulate(40, 30, **with_gaps.settings).sel(replica=finished)
    picks = {"replica": replica, "p": p, "bin": bin}
    xr.testing.assert_equal(with_gaps[40].isel(picks), expected.isel(picks))


def test_a_lazy_dataset_pickles_and_chunks(with_gaps):
    lazy = with_gaps[40]
    assert_same_bits(pickle.loads(pickle.dumps(lazy)), lazy.chunk(replica=5).compute())


def test_a_dataset_never_mixes_two_runs(out):
    opened = run(out)[40]
    run(out, seed=6, overwrite=True)
    with pytest.raises(gpusync.StoreError, match="overwritten since it was opened"):
        opened.load()


def test_the_ensemble_is_a_mapping_that_displays_itself(tmp_path):
    ensemble = run(tmp_path / "&b[red]", n=[70, 40])
    assert ensemble.sizes == tuple(ensemble) == (40, 70)
    assert np.int32(40) in ensemble
    assert "&amp;b[red]" in ensemble._repr_html_()
    with pytest.raises(KeyError, match=r"The sizes are \[40, 70\]"):
        ensemble[41]


def test_python_gets_signed_counts_and_the_store_keeps_its_own(out):
    for result in run(out)[40], simulate(40, 3):
        assert result.counts.dtype == np.int64
        assert -40 < result.counts.diff("p").min() < 0
    assert zarr.open_array(out / "N40/counts").dtype == np.uint32


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_drawn_seed_survives_netcdf(tmp_path):
    result = gpusync.simulate(30, replicas=8, p=0.5)
    result.to_netcdf(tmp_path / "run.nc")
    loaded = xr.load_dataset(tmp_path / "run.nc")
    assert loaded.attrs["seed"] == result.attrs["seed"]
    summaries = (gpusync.analysis.summarize(one, quantities="t_std") for one in (loaded, result))
    xr.testing.assert_identical(*summaries)
