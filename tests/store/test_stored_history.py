"""`Ensemble.history` tells a store's own replicas again."""

import numpy as np
import pytest
import xarray as xr
from support.runs import DATA, run
from support.stores import edit_root

import gpusync


def test_it_has_the_stores_seed_and_parameters(out):
    ensemble = run(out, coupling=2, leak=0.3, pool=4, exact_bins=3)
    history, stored = ensemble.history(np.int64(40), 7), ensemble[40].sel(replica=7)
    assert history.t.sel(merge=stored.merges.values).values.tolist() == stored.t.values.tolist()
    expected = gpusync.history(40, seed=5, replica=7, p=0.5, coupling=2, leak=0.3)
    xr.testing.assert_identical(ensemble.history(40, stored.replica, p=0.5), expected)


def test_a_released_store_without_a_clock():
    ensemble = gpusync.open_ensemble(DATA / "format_3_part_resumed.zarr")
    history = ensemble.history(20, 8)
    largest = np.maximum.accumulate((history.absorber + history.absorbed).values)
    assert np.diff(largest, prepend=1).max() == ensemble[20].jump.sel(replica=8)


def test_what_cannot_be_told_again_is_refused(old):
    with pytest.raises(gpusync.InputError, match="single precision has no history"):
        gpusync.open_ensemble(DATA / "format_3_single.zarr").history(12, 0)
    ensemble = gpusync.open_ensemble(old)
    with pytest.raises(KeyError, match=r"The sizes are \[50\]"):
        ensemble.history(51, 0)
    with pytest.raises(gpusync.InputError, match="from 0 to 11, not 12"):
        ensemble.history(50, 12)
    edit_root(old, "provenance.#0.stream_version", 2)
    with pytest.raises(gpusync.InputError, match="was made with stream version 2"):
        ensemble.history(50, 0)
