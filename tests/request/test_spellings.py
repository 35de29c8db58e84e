"""The ways in which a request can be written."""

import shutil

import numpy as np
import pytest
import xarray as xr
from support.runs import assert_same_bits, assert_true_to_seed, run, simulate

import gpusync
from gpusync.request.settings import make_settings


@pytest.mark.parametrize(
    "n",
    [
        "128_000,2k",
        ["2e3", "128K", "2000"],
        " 2000 , 0.128M ",
        np.array([128000, 2000], np.int32),
        np.array([2e3, 1.28e5]),
        xr.DataArray([2000, 128000]),
        (np.uint64(2000), np.float32(128000)),
        range(2000, 128001, 126000),
        np.geomspace(2000, 128000, 2) * (1 + 2e-16),
    ],
    ids=repr,
)
def test_spellings_of_sizes(n):
    assert make_settings(n=n, replicas=1).sizes == (2000, 128000)


@pytest.mark.parametrize(
    "p",
    [
        "0.1:0.3:0.1",
        "0.3,.1,2e-1,0.1",
        "0.1:0.35:0.1",
        ["0.1", 0.2, "0.3"],
        np.float32([0.1, 0.2, 0.3]),
    ],
    ids=repr,
)
def test_spellings_of_a_grid(p):
    assert make_settings(n=10, replicas=1, p=p).grid == (0.1, 0.2, 0.3)


def test_the_default_grid():
    expected = [*np.arange(5, 90, 5) / 100, *np.arange(90, 100) / 100, 0.995, 0.999, 1]
    assert make_settings(n=10, replicas=1).grid == tuple(expected)


def test_numpy_scalars_are_numbers_like_any_other(out):
    given = {"seed": np.uint64(2**63 - 1), "p": np.array(0.5), "coupling": np.float32(1.5)}
    stored = run(out, n=np.int16(30), replicas=np.int64(3), threads=np.int8(2), **given)[30]
    assert_same_bits(stored, simulate(30, 3, seed=2**63 - 1, p=0.5, coupling=1.5))
    assert stored.attrs["seed"] == 2**63 - 1


def test_a_drawn_seed_is_kept_and_repeats_the_run():
    first, second = (gpusync.simulate(50, replicas=2) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    assert_same_bits(first, simulate(50, 2, first.attrs["seed"]))


def test_a_slow_voltage_run_is_warned_of():
    with pytest.warns(RuntimeWarning, match=r"N = 50,000, expect about [\d.]+ s on 1 CPU core"):
        simulate(50_000, 1, method="voltage", p=0.0001, threads=1)


def test_powers_and_any_letter_case():
    loud = {"model": "Scrambler", "method": "VOLTAGE", "window": "Fixed", "record": "T,Counts"}
    settings = make_settings(n="2^17,2**11", replicas="2^3", pool="2**2", **loud)
    assert (settings.sizes, settings.replicas, settings.pool) == ((2048, 131072), 8, 4)
    assert (settings.method, settings.model.window) == ("voltage", "fixed")
    assert settings.record == ("t", "counts")
    assert gpusync.simulate(5, replicas=1, backend="CPU").sizes["replica"] == 1


def test_grids_from_numpy_are_taken_as_given(out):
    p = np.arange(0.5, 1.01, 0.05)
    ensemble = run(out, n=np.geomspace(100, 1600, 5), p=p, replicas=2)
    assert p[-1] > 1
    assert ensemble.sizes == (100, 200, 400, 800, 1600)
    assert ensemble[100].merges.sel(p=p).values.tolist() == [*range(50, 100, 5), 99]


def test_grids_that_differ_by_rounding_are_one_grid(out, cli):
    p = np.linspace(0.1, 0.9, 9)
    run(out, p=p)
    job = "ensemble", "--out", out, "--p", "0.1:0.9:0.1", "--replicas", 30, "--n"
    assert cli(*job, 40).status == 0
    assert gpusync.open_ensemble(out)[40].p.values.tolist() == p.tolist()
    assert_true_to_seed(out, {40: 30})


def test_rounding_that_moves_a_snapshot_is_another_grid(out):
    run(out, n=10, p=np.nextafter(0.25, 0))
    with pytest.raises(gpusync.InputError, match="enough to move a snapshot of N = 10"):
        run(out, n=10, p=0.25)


def test_what_could_be_one_grouped_number_is_warned_of(out, cli):
    result = cli("ensemble", "--n", "16,384", "--replicas", 2, "--quiet", "--out", out)
    assert "write 16384" in result.stderr
    assert gpusync.open_ensemble(out).sizes == (16, 384)
    assert make_settings(n="16,3840,384", replicas=1).sizes == (16, 384, 3840)


def test_values_apart_by_a_space_get_their_mend(out, cli):
    result = cli("ensemble", "--n", 2000, 8000, "--out", out)
    assert result.status == 2
    assert "--n 2000,8000" in result.stderr


@pytest.mark.parametrize("kind", ["gztar"])
def test_a_packed_store_gets_its_mend(out, cli, kind):
    run(out)
    packed = shutil.make_archive(out, kind, out)
    for command in ["info"], ["analyze"], ["verify"], ["ensemble", "--out"]:
        result = cli(*command, packed)
        assert result.status == 2
        assert "unpack it" in result.stderr.lower()
