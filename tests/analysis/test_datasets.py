"""What could be done with a Dataset before it had `origin` can still be done."""

import tempfile

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

import gpusync
from gpusync import analysis

JOB = {"n": 60, "replicas": 8, "p": "0.2,0.5,1", "seed": 1}
ORIGIN = ["origin", "origin_replica"]


@pytest.fixture(scope="module", params=["memory", "store"])
def runs(request, tmp_path_factory):
    def run(coupling):
        if request.param == "memory":
            return simulate(**JOB, coupling=coupling)
        path = tmp_path_factory.mktemp("datasets") / "run.zarr"
        return gpusync.run_ensemble(path, **JOB, coupling=coupling, progress=False)[60]

    return run(1), run(2)


def doubled_in_place(data):
    data = data.copy(deep=True).load()
    data *= 2
    data.loc[{"p": 0.5}] = 0
    return data


def through_netcdf_3(data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_netcdf(f"{folder}/data.nc", engine="scipy")
        return xr.load_dataset(f"{folder}/data.nc", engine="scipy")


def summarize(data):
    return analysis.summarize(data, max_theory_size=1)


PROGRAMS = {
    "side by side": lambda d, e: xr.Dataset({"weak": d.t, "strong": e.t}),
    "merge": lambda d, e: xr.merge([d[["t"]].rename(t="weak"), e[["t"]]], compat="equals"),
    "frame of an array": lambda d, e: d.t.to_dataframe().groupby("p").mean().to_xarray(),
    "frame": lambda d, e: d.to_dataframe().groupby("p").mean().to_xarray(),
    "arithmetic": lambda d, e: np.sqrt(abs(d - e)),
    "in place": lambda d, e: doubled_in_place(d),
    "quantile": lambda d, e: d.quantile(0.5, "replica"),
    "each variable": lambda d, e: d.map(lambda array: array.sel(p=0.5)),
    "core dimension": lambda d, e: xr.apply_ufunc(
        np.ptp, d, input_core_dims=[["p"]], kwargs={"axis": -1}
    ),
    "Dask": lambda d, e: d.chunk("auto").mean("replica").compute(),
    "NetCDF 3": lambda d, e: through_netcdf_3(d),
    "new dimension": lambda d, e: xr.concat([d, e], "coupling").mean("replica"),
    "analysis of a product": lambda d, e: summarize((2 * d).assign_attrs(d.attrs)),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_origin_changes_no_result(runs, name):
    without = PROGRAMS[name](*(run.drop_vars(ORIGIN) for run in runs))
    xr.testing.assert_equal(PROGRAMS[name](*runs).drop_vars(ORIGIN, errors="ignore"), without)


def test_an_array_carries_only_its_own_coordinates(runs):
    assert set(runs[0].t.coords) == {"replica", "p", "merges"}


def test_a_new_dataset_can_be_changed_in_place():
    data = simulate(**JOB)
    data *= 2
    assert data.t.equals(2 * simulate(**JOB).t)


@pytest.mark.parametrize("name", ["time", "offset", "jump", "second", "firings", "done"])
def test_a_users_own_variable_is_left_alone(runs, name):
    data = runs[0]
    own = (2 * data.t).where(data.t > 1)
    xr.testing.assert_identical(summarize(data.assign({name: own})), summarize(data))


def test_the_manuals_way_to_merge_two_whole_runs(runs):
    weak, strong = (run.drop_vars(ORIGIN) for run in runs)
    renamed = strong.rename(t="t_b", largest="largest_b", moment="moment_b", counts="counts_b")
    merged = xr.merge([weak, renamed], compat="no_conflicts", join="exact")
    assert merged.t.equals(runs[0].t)
    assert merged.t_b.equals(runs[1].t)
