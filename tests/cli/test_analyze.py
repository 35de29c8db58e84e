import json

import pytest
import xarray as xr
from support.commands import rows, run

import gpusync
from gpusync import analysis
from gpusync.errors import InputError

RUN = {"replicas": 40, "p": "0,0.5,1", "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("analyze") / "[bold]a.zarr"
    gpusync.run_ensemble(path, n=[20, 100], **RUN)
    return path


def test_a_store_gives_what_the_same_run_gives_in_memory(store):
    in_memory = analysis.summarize(gpusync.simulate(100, **RUN))
    for source in gpusync.open_ensemble(store)[100], xr.open_zarr(store, group="N100", chunks=None):
        xr.testing.assert_identical(analysis.summarize(source), in_memory)


def test_json_is_strict_and_csv_holds_the_same_records(store):
    document = json.loads(run("analyze", store, "--json").stdout, parse_constant=pytest.fail)
    records = [*document["observables"], *document["synchrony"], *document["exponents"]]
    table = rows("analyze", store, "--csv")
    for record, row in zip(records, table, strict=True):
        filled = {name: str(value) for name, value in record.items() if value not in (None, "")}
        assert filled == {name: value for name, value in row.items() if value}
    wanted = {"quantity": "t_std", "n": 100, "p": 0.5}
    (record,) = [record for record in records if wanted.items() <= record.items()]
    t = gpusync.open_ensemble(store)[100]["t"].sel(p=0.5)
    assert record["value"] == pytest.approx(t.values.std(ddof=1))
    assert all(record.get("s_max", 1) <= record["n"] for record in document["observables"])


def test_the_table_shows_every_n_and_says_what_is_missing(store):
    text = run("analyze", store, "--full").stdout
    for words in ("N = 20, 40 replicas", "N = 100, 40 replicas", "full synchrony", "No fit"):
        assert words in text


def test_one_format_at_a_time(store):
    with pytest.raises(InputError, match="Choose one"):
        run("analyze", store, "--json", "--csv")


@pytest.mark.parametrize("options", [{}, {"t": "0:9:0.25"}, {"pool": 4, "replicas": 20}], ids=str)
def test_the_default_is_short_and_leads_with_the_findings(out, options):
    job = {"n": [50, 100, 150, 200, 250, 300, 350], "replicas": 40, "seed": 1, "progress": False}
    gpusync.run_ensemble(out, **job | options)
    lines = run("analyze", out).stdout.splitlines()
    assert len(lines) <= 70
    assert "t" in options or "Exponents" in lines[:5]
    assert any("few-replicas" in line for line in lines) == ("pool" in options)


def test_theory_that_does_not_apply_is_left_out_of_tables_and_kept_in_csv(store):
    (record,) = [
        row
        for row in rows("analyze", store, "--csv")
        if (row["quantity"], row["n"], row["p"]) == ("t_std", "100", "1.0")
    ]
    assert "finite-size" in record["caution"]
    assert f"{float(record['theory']):.6g}" not in run("analyze", store, "--full").stdout


@pytest.mark.parametrize(
    ("record", "absent"),
    [
        ("t", "largest, moment, counts"),
        ("counts", "t, largest, moment"),
        ("largest,moment", "t, counts"),
    ],
)
def test_what_was_not_recorded_is_named(out, record, absent):
    gpusync.run_ensemble(out, n=[20, 100], record=record, **RUN)
    assert f"the data hold no {absent}:" in run("analyze", out).stdout
    assert f"the data hold no {absent}:" in run("analyze", out, "--csv").stderr
