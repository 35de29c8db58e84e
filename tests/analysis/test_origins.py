"""Runs with different seeds are told apart, and a Dataset alone says which seeds it holds."""

import json

import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from support.runs import simulate

from gpusync import analysis
from gpusync.errors import GpusyncWarning
from gpusync.models import origin

ONCE_LIKE_1 = 1073741790  # its origin was that of seed 1 in gpusync 0.1
SCRAMBLER = {"n": 200, "model": "scrambler"}
SEEDS = st.integers(0, 2**21) | st.integers(0, 2**31 - 1)


def sim(seed=1, **options):
    return simulate(200, 64, seed, p="0.5,1", record="t", **options)


@given(SEEDS, SEEDS)
@example(1, ONCE_LIKE_1)
@example(2**20 - 1, 2**20)
def test_a_seed_under_2_to_the_31_can_be_read_from_its_origin(seed, other):
    first, second = (
        origin.origin_of(SCRAMBLER | {"seed": one, "method": "lazy"}) for one in (seed, other)
    )
    assert origin.LOWEST <= first < origin.BEYOND
    assert (first == second) == (seed == other)
    assert origin.law_in(first) == origin.law_in(second)
    assert origin.seed_of(origin.stream_in(first), ["lazy", "voltage"]) == seed


@given(st.integers(0, 2**20 - 1))
def test_the_two_methods_share_no_small_stream(seed):
    stream = origin.stream_of({"seed": seed, "method": "voltage"})
    assert origin.seed_of(stream, ["voltage"]) == seed
    assert origin.seed_of(stream, ["lazy"]) is None


@pytest.mark.parametrize("seeds", [(1, ONCE_LIKE_1), (ONCE_LIKE_1, 1), (2**62, 5)])
def test_no_run_is_taken_for_a_repeat_of_another(seeds):
    runs = list(map(sim, seeds))
    for data in runs, xr.concat(runs, "replica"):
        summary = analysis.summarize(data)
        assert summary.replicas == 128
        assert summary.seeds == ",".join(map(str, sorted(seeds)))


def test_a_dataset_that_the_last_release_saved_is_still_known():
    run = sim(ONCE_LIKE_1)
    settings = json.loads(run.origin.attrs["settings"])
    saved = run.assign(origin=xr.full_like(run.origin, origin.former_origin_of(settings)))
    del saved.origin.attrs["numbering"]
    assert (saved.origin == sim(1).origin).all()
    assert analysis.summarize([saved, run]).replicas == 64
    assert analysis.summarize([saved, sim(1)]).replicas == 128


@pytest.mark.parametrize(("second", "seeds"), [(2, "1,2"), (2**62, "1")])
def test_the_seeds_of_a_join_do_not_depend_on_the_process(second, seeds, monkeypatch):
    joined = xr.concat([sim(1), sim(second)], "replica")
    here = analysis.summarize(joined)
    monkeypatch.setattr(origin, "_seen", {})
    xr.testing.assert_identical(analysis.summarize(joined), here)
    assert here.seeds == seeds
    assert ("has lost some of the seeds" in here.notes) == (second > 2)


def test_a_join_without_origin_is_noticed():
    with pytest.warns(GpusyncWarning, match="runs were joined"):
        analysis.summarize(xr.concat([sim(), sim(coupling=2)], "replica")[["t"]])


def test_a_bootstrap_without_origin_is_no_join():
    with pytest.warns(GpusyncWarning) as caught:
        analysis.summarize(sim()[["t"]].isel(replica=[0, 1, 1, 2, 3]))
    assert ["only 4 distinct" in str(one.message) for one in caught] == [True]
