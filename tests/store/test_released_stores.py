"""The stores that releases wrote open whole, with the values that those releases read."""

import json
import shutil
import warnings

import numpy as np
import pytest
from support.released_stores import values_of
from support.runs import DATA, assert_same_bits, assert_true_to_seed, files_of, run

import gpusync

VALUES = json.loads((DATA / "format_values.json").read_text())


def test_every_released_format_has_a_store():
    assert sorted(VALUES) == sorted(path.name for path in DATA.glob("format_*.zarr"))
    roots = (json.loads((DATA / name / "zarr.json").read_text()) for name in VALUES)
    assert {root["attributes"]["format_version"] for root in roots} == {1, 2, 3}


@pytest.mark.parametrize("name", VALUES)
def test_each_value_is_the_one_that_the_release_read(name):
    assert json.dumps(values_of(DATA / name)) == json.dumps(VALUES[name])  # as text, for the NaNs


@pytest.mark.slow
@pytest.mark.parametrize("name", VALUES)
def test_each_is_verified_merged_and_extended(tmp_path, cli, name):
    store = shutil.copytree(DATA / name, tmp_path / "old.zarr")
    done = {int(n): len(arrays["replica"]) for n, arrays in VALUES[name].items()}
    assert_true_to_seed(store, done)
    assert cli("verify", store).status == cli("analyze", store).status == 0
    with warnings.catch_warnings(action="ignore"):  # of the part that is not there
        shared = gpusync.merge_ensembles([store], whole := tmp_path / "whole.zarr").settings
    gpusync.run_ensemble(whole, n=min(done), replicas=21, progress=False, **shared)
    assert_true_to_seed(whole, done | {min(done): 21})


def test_the_released_format_1_store(tmp_path, cli):
    store = shutil.copytree(DATA / "format_1.zarr", tmp_path / "old.zarr")
    expected = json.loads((DATA / "format_1_values.json").read_text())
    old = gpusync.open_ensemble(store)[50].load()
    for name, sums in expected.items():
        assert old[name].sum(set(old[name].dims) - {"p"}).values.tolist() == pytest.approx(sums)
    assert cli("verify", store).status == 0
    assert cli("analyze", store).status == 0
    mean_time = gpusync.analysis.summarize(old).t_mean.sel(n=50).values
    assert mean_time == pytest.approx(np.array(expected["t"]) / 12)
    assert files_of(store) == files_of(DATA / "format_1.zarr")

    shared = gpusync.open_ensemble(store).settings
    extended = gpusync.run_ensemble(store, n=[50, 60], replicas=21, progress=False, **shared)
    assert_same_bits(extended[50].isel(replica=slice(12)), old)
    assert_true_to_seed(store, {50: 21, 60: 21})


def test_a_store_of_the_first_release_merges_with_other_sizes(tmp_path, out):
    old = shutil.copytree(DATA / "format_1.zarr", tmp_path / "old.zarr")
    run(tmp_path / "new.zarr", n=[50, 60], **gpusync.open_ensemble(old).settings)
    gpusync.merge_ensembles([old, tmp_path / "new.zarr"], out)
    assert_true_to_seed(out, {50: 20, 60: 20})
    assert json.loads((out / "zarr.json").read_text())["attributes"]["format_version"] == 1
