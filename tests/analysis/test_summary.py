import numpy as np
import pytest
import xarray as xr
from support.runs import simulate
from support.synthetic import dataset

from gpusync import analysis, theory
from gpusync.analysis import inputs
from gpusync.analysis.formatting import plus_minus, with_error
from gpusync.errors import InputError


@pytest.fixture(scope="module")
def data():
    return dataset(1001, 200, 1, "scrambler", p="0.1,0.5,0.9,1")


def summarize(data):
    return analysis.summarize(data, max_theory_size=0)


def test_it_matches_plain_averages(data):
    summary = summarize(data).sel(n=1001)
    density = data["counts"] / (data["s_max"] - data["s_min"] + 1) / 1001
    m = data["largest"] / 1001
    for name, values in {"t_mean": data.t, "m": m, "moment": data.moment, "c_s": density}.items():
        np.testing.assert_allclose(summary[name], values.mean("replica"), rtol=1e-12)
        error = values.std("replica", ddof=1) / np.sqrt(200)
        np.testing.assert_allclose(summary[f"{name}_error"], error, rtol=1e-10)
    np.testing.assert_allclose(summary["t_std"], data.t.std("replica", ddof=1))
    np.testing.assert_allclose(summary["m_var"], m.var("replica", ddof=1))
    np.testing.assert_allclose(summary["c_s_var"], density.var("replica", ddof=1))


def test_theory_is_taken_at_the_exact_merge_count_and_over_the_whole_bin(data):
    at = analysis.summarize(data, max_theory_size=100).sel(n=1001, p=0.5)
    assert at["t_mean_theory"] == theory.mean_time(501 / 1001)
    wide = at.sel(s=90, method="ffill")
    sizes = np.arange(wide["s"], wide["s_max"] + 1)
    assert sizes.size > 1
    assert wide["c_s_theory"].item() == pytest.approx(
        theory.cluster_density(sizes, 501 / 1001).mean()
    )
    assert at["c_s_theory"].isel(s=at["s_max"] > 100).isnull().all()


def test_the_block_size_and_the_order_of_dimensions_change_nothing(data, monkeypatch):
    whole = summarize(data)
    monkeypatch.setattr(inputs, "_BLOCKS_A_READ", 2)
    monkeypatch.setattr(inputs, "_BLOCK_VALUES", 30)
    xr.testing.assert_allclose(summarize(data.transpose("bin", "k", "p", "replica")), whole)


@pytest.mark.parametrize("chunk", [2, 16, 128])
def test_the_length_of_a_stores_chunks_changes_no_bit(data, chunk, monkeypatch):
    monkeypatch.setattr(inputs, "_BLOCKS_A_READ", 2)
    monkeypatch.setattr(inputs, "_BLOCK_VALUES", 3000)
    chunked = data.copy()
    for variable in chunked.data_vars.values():
        variable.encoding["preferred_chunks"] = {"replica": chunk}
    xr.testing.assert_identical(summarize(chunked), summarize(data))


def test_unfinished_rows_are_left_out_with_a_note(data):
    done = xr.DataArray(np.arange(200) % 3 > 0, dims="replica")
    summary = summarize(data.where(done, 0).assign(done=done))
    xr.testing.assert_allclose(summary, summarize(data.isel(replica=done)))
    assert "133 of 200 replicas" in summary.attrs["notes"]


def test_an_n_with_no_finished_replica_is_only_noted(data):
    empty = dataset(50, 0, 1, "scrambler").assign_attrs(replicas_requested=200)
    summary = summarize({50: empty, 1001: data})
    assert summary["n"].values.tolist() == [1001]
    assert "N = 50 is unfinished: 0 of 200" in summary.attrs["notes"]


def test_sizes_and_grids_that_differ_are_padded_and_can_be_saved(data, tmp_path):
    summary = summarize({1001: data, 20: dataset(20, 40, 1, "scrambler", p="0.3,0.5")})
    xr.testing.assert_equal(
        summary["c_s"].sel(n=[1001], p=data["p"].values), summarize(data)["c_s"]
    )
    assert summary["c_s"].sel(n=20, s=slice(21, None)).isnull().all()
    assert summary["merges"].sel(n=20).values.tolist() == [-1, 6, 10, -1, -1]
    summary.to_netcdf(tmp_path / "summary.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "summary.nc", engine="scipy"), summary)


def test_cautions(data):
    summary = summarize(data).sel(n=1001)
    assert summary["t_mean_caution"].values.tolist() == ["", "", "finite-size", "finite-size"]
    assert summary["moment_caution"].sel(p=0.5).values.tolist() == ["finite-size"] * 3
    assert "few-carriers" in summary["c_s_caution"].sel(p=0.1).sel(s=90, method="ffill").item()
    assert summarize(data.isel(replica=slice(9)))["t_mean_caution"][0, 0] == "few-replicas"
    spiked = data.copy(deep=True)
    spiked["moment"][0, 0, 0] *= 100
    assert summary["moment_caution"][0, 0] == ""
    assert summarize(spiked)["moment_caution"][0, 0, 0] == "few-carriers"


def test_a_moment_whose_tail_was_never_sampled_is_flagged_though_it_looks_normal():
    # Real runs of this size have read M_3 at p = 0.25 four errors low, with a modest kurtosis.
    summary = analysis.summarize(
        dataset(128_000, 4096, 1, "scrambler", p="0.25"), quantities="moment"
    )
    assert summary["moment_caution"].values.ravel().tolist() == ["", "few-carriers", "few-carriers"]


def test_one_replica_has_means_and_no_errors(data):
    one = data.isel(replica=[0])
    assert summarize(one)["t_mean"].notnull().all()
    assert summarize(one)["t_mean_error"].isnull().all()
    assert analysis.synchrony_time(one)["density_error"].isnull().all()
    assert (analysis.exponents(one)["caution"] == "no-fit").all()


def test_synchrony_errors_cover_a_known_distribution():
    shape = dataset(2, 1000, 0, "scrambler", p=[1])
    rng, experiments = np.random.default_rng(3), 100
    scores = []
    for _ in range(experiments):
        shape["t"][:] = rng.exponential(size=(1000, 1))
        found = analysis.synchrony_time(shape, bins=10).sel(n=2)
        low, high = found["t_min"].values, found["t_max"].values
        assert found["density"].values @ (high - low) == pytest.approx(1)
        truth = {
            "t_mean": 1,
            "t_std": 1,
            "percentile": -np.log1p(-found["percent"].values / 100),
            "density": ((np.exp(-low) - np.exp(-high)) / (high - low))[:3],
        }
        scores.append(
            np.concatenate(
                [
                    (found[name].values.ravel()[: np.size(value)] - value)
                    / found[f"{name}_error"].values.ravel()[: np.size(value)]
                    for name, value in truth.items()
                ]
            )
        )
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    np.testing.assert_allclose(spread, 1, atol=4 / np.sqrt(2 * experiments))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.386312, 0.00011, "1.38631(11)"),
        (-0.5, 0.0996, "-0.50(10)"),
        (39220.0, 610.0, "3.922(61)e4"),
        (1.37e-5, 2.4e-6, "1.37(24)e-5"),
        (3.0, 450.0, "0.0(45)e2"),
        (1.0, 0.0, "1"),
        (np.nan, np.nan, "-"),
    ],
)
def test_with_error(value, error, text):
    assert with_error(value, error) == text


def test_both_notations_round_alike():
    assert plus_minus(1.386312, 0.00011) == "1.38631 ± 0.00011"
    assert plus_minus(-0.5, 0.0996) == "-0.50 ± 0.10"
    assert plus_minus(1.5, np.nan) == "1.5"


@pytest.mark.parametrize("coupling", [1, 5])
def test_the_end_of_peskins_first_period_is_finite_size(coupling):
    times = np.array([0.3, 1]) / (1 + coupling)
    data = simulate(2000, 400, model="peskin", coupling=coupling, t=times)
    found = analysis.summarize(data, quantities="c").isel(n=0)
    early, end = abs(found.c - found.c_theory) / found.c_error
    assert early < 4 < end
    assert found.c_caution.values.tolist() == ["", "finite-size"]


def test_binders_ratio_of_a_uniform_variable():
    shape = dataset(10**6, 4000, 0, p=[0.5])[["largest"]]
    shape["largest"][:] = np.random.default_rng(1).uniform(0, 10**6, (4000, 1))
    found = analysis.summarize(shape, quantities="binder").squeeze()
    m = shape.largest.values / 10**6
    assert found.binder.item() == pytest.approx((m**4).mean() / (m**2).mean() ** 2)
    linearised = 9 * m**4 - 54 / 5 * m**2
    assert found.binder_error.item() == pytest.approx(
        linearised.std() / 4000**0.5, rel=4 / 126**0.5
    )
    assert abs(found.binder - 9 / 5) < 4 * found.binder_error < 3 - found.binder  # not a Gaussian's


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: analysis.summarize("ensemble.zarr"), "open_ensemble"),
        (lambda d: analysis.summarize({}), "No replica"),
        (lambda d: analysis.summarize({1: 2}), "not int"),
        (lambda d: analysis.summarize(d.sel(p=0.5)), "lost its p dimension"),
        (lambda d: analysis.summarize(d.drop_vars("t"), quantities="t_std"), "hold no t"),
        (lambda d: analysis.summarize({1: d, 2: d}), "same N"),
        (lambda d: analysis.summarize({1: d, 2: dataset(9, 2, 0)}), "differ in model"),
        (lambda d: analysis.summarize(dataset(9, 2, 0), quantities=["t_std"]), "has no 't_std'"),
        (lambda d: analysis.synchrony_time(d.isel(p=[0])), "p = 1"),
        (lambda d: analysis.fit_exponent(d, "beta"), "Choose from"),
        (lambda d: analysis.fit_exponent(d, "tau", window=(9, 3)), "low < high"),
        (lambda d: analysis.fit_exponent(d, "tau", p=0.6), "nearest is 0.5"),
        (lambda d: analysis.fit_exponent(d, "sigma", p=0.5), "not p"),
    ],
)
def test_bad_input(data, call, words):
    with pytest.raises(InputError, match=words):
        call(data)
