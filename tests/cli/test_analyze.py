import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from support.commands import rows, run
from support.hints import hinted

import gpusync
from gpusync import analysis
from gpusync.errors import GpusyncWarning, InputError
from gpusync.store import manifest

RUN = {"replicas": 40, "p": "0,0.5,1", "seed": 1, "progress": False}
NO_THEORY = "--max-theory-size", 0  # of c_s and its variance, which take most of the time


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
    records = [
        *document["observables"],
        *document["synchrony"],
        *document["jumps"],
        *document["exponents"],
    ]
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


@pytest.mark.parametrize(
    "options",
    [{}, {"t": "0:9:0.25"}, pytest.param({"pool": 4, "replicas": 20}, marks=pytest.mark.slow)],
    ids=str,
)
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
    assert f"the data hold no {absent}:" in run("analyze", out, "--csv", *NO_THEORY).stderr


def test_the_short_table_has_no_row_for_what_was_not_recorded(out):
    gpusync.run_ensemble(out, n=[20, 100], record="t", **RUN)
    short, full = (run("analyze", out, *flags).stdout for flags in ([], ["--full"]))
    assert "no-fit" not in short
    assert "tau, sigma: No fit: the data hold no counts. Add counts to --record." in short
    assert "no-fit" in full


def test_a_zipped_store_reads_the_same(store, tmp_path):
    zipped = shutil.make_archive(tmp_path / "run", "zip", store.parent, store.name)
    assert run("analyze", zipped).stdout == run("analyze", store).stdout


def test_a_part_with_no_replicas_takes_nothing_from_the_others(tmp_path, out):
    job = RUN | {"n": 200, "replicas": 16, "pool": 8}
    parts = [tmp_path / f"{index}.zarr" for index in (1, 2, 3)]
    for index, part in enumerate(parts, 1):
        gpusync.run_ensemble(part, part=(index, 3), **job)
    gpusync.run_ensemble(out, **job)
    together = run("analyze", *parts, "--full").stdout
    assert "c_1" in together
    assert together == run("analyze", out, "--full").stdout
    assert "part 1/3" in run("analyze", parts[0]).stdout


@pytest.mark.slow
def test_stores_may_record_less_at_larger_n(store, out):
    gpusync.run_ensemble(out, n=400, record="t", exact_bins=8, **RUN | {"p": "0.5,0.7"})
    assert (
        "At N = 400 the data hold no largest, moment, counts." in run("analyze", store, out).stdout
    )
    records = rows("analyze", store, out, "--csv")
    summary = analysis.summarize([gpusync.open_ensemble(path) for path in (store, out)])
    for name, sizes in {"t_std": {20, 100, 400}, "m": {20, 100}}.items():
        own = [row for row in records if row["quantity"] == name]
        assert {int(row["n"]) for row in own} == sizes
        for row in own:
            assert float(row["value"]) == summary[name].sel(n=int(row["n"]), p=float(row["p"]))


@pytest.mark.slow
def test_by_gives_a_parameter_a_column(store, out):
    gpusync.run_ensemble(out, n=[20, 100], coupling=0.5, **RUN)
    with pytest.raises(InputError, match="--by coupling"):
        run("analyze", store, out)
    records = rows("analyze", store, out, "--by", "coupling", "--csv")
    for path, coupling in (out, "0.5"), (store, "1.0"):
        alone = [row | {"coupling": coupling} for row in rows("analyze", path, "--csv")]
        assert [row for row in records if row["coupling"] == coupling] == alone
    lines = run("analyze", store, out, "--by", "coupling").stdout.splitlines()
    slopes = [line.split()[0] for line in lines if line.split()[1:2] == ["synchrony_slope"]]
    assert slopes == ["0.5", "1.0"]


def test_along_a_parameter_a_shared_note_is_said_once(cli, tmp_path):
    stores = {tmp_path / "weak.zarr": (0.5, "t"), tmp_path / "strong.zarr": (2, "t,largest")}
    for store, (coupling, record) in stores.items():
        gpusync.run_ensemble(store, n=[20, 100], coupling=coupling, record=record, **RUN)
    lines = cli("analyze", *stores, "--by", "coupling").stdout.splitlines()
    (shared,) = (line for line in lines if "Add counts to --record" in line)
    (own,) = (line for line in lines if "Add largest to --record" in line)
    assert shared.startswith("tau, sigma: ")
    assert own.startswith("coupling 0.5: theta: ")


def test_the_theory_of_sigma_t_is_shown_wherever_it_is_a_fair_guide(cli, out):
    closing = cli(
        "ensemble", "--n", "100,2000", "--replicas", 400, "--seed", 1, "--out", out
    ).stdout
    cells = {(row[0], row[2]): row[-4:] for row in map(str.split, closing.splitlines()[1:7])}
    assert cells["100", "0.8"][-1] == "n/a"
    assert not cells["2000", "0.2"][-1].startswith("~")
    analysed = cli("analyze", out).stdout
    for p in "0.5", "0.8":
        measured, _, error, theory = cells["2000", p]
        assert theory.startswith("~")
        assert abs(float(measured) - float(theory[1:])) < 0.2 * float(theory[1:]) + 3 * float(error)
        assert f"~{gpusync.theory.time_std(float(p), 2000):.6g}" in analysed


@pytest.mark.slow
def test_the_commands_that_close_a_run_work_as_printed(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = "--n", 50, "--replicas", 8, "--record", "t", "--out", "./-it's a run.zarr"
    *_, first, second = cli("ensemble", *job).stdout.splitlines()
    commands = hinted(f"`{first.strip()}` `{second.strip()}`")
    assert [command[0] for command in commands] == ["analyze", "plot"]
    assert [cli(*command).status for command in commands] == [0, 0]


@pytest.mark.parametrize(
    ("flags", "closing", "quantity"),
    [
        (["--from-jump", "-0.02,0", "--record", "+second"], "offset", "largest_at_jump"),
        (["--record", "jump"], "⟨jump⟩/N", "jump_size"),
        (["--record", "firings", "--t", "1"], "σ_c", "firings"),
        (["--record", "second"], "second", "second"),
        (["--record", "counts", "--pool", "8"], "c_1", "c_s"),
    ],
)
def test_any_record_has_tables_and_records(cli, out, flags, closing, quantity):
    result = cli("ensemble", "--n", "50,100", "--replicas", 40, "--seed", 1, "--out", out, *flags)
    assert closing in result.stdout.splitlines()[0].split()
    assert "nan" not in result.stdout + run("analyze", out, "--full").stdout
    records = rows("analyze", out, "--csv", *NO_THEORY)
    values = [row["value"] for row in records if row["quantity"] == quantity]
    assert values and all(values)


def table_with(word, text):
    """The rows of the first table that has that column, each as a list of cells."""
    (header, *lines), *_ = (
        lines[place:]
        for lines in map(str.splitlines, text.split("\n\n"))
        for place, line in enumerate(lines[:2])
        if word in re.split("  +", line)
    )
    return [re.split("  +", line) for line in (header, *lines)]


def test_unlike_models_share_each_table(store, out):
    gpusync.run_ensemble(out, n=100, model="additive", **RUN)
    with pytest.raises(InputError, match="--by model"):
        run("analyze", store, out)
    text = run("analyze", store, out, "--by", "model").stdout
    assert "model scrambler: coupling 1.0, window size, leak 0.0" in text.splitlines()
    header, *lines = table_with("M_2", text)
    assert header[4:11] == ["<t>", "theory", "sigma_t", "theory", "M_2", "theory", "m"]
    by_model = {line[0]: line[4:] for line in lines if (line[1], line[3]) == ("100", "0")}
    assert by_model["additive"][:4] == ["-"] * 4
    assert by_model["scrambler"][0] == "0"
    document = json.loads(run("analyze", store, out, "--by", "model", "--json", *NO_THEORY).stdout)
    assert document["models"]["scrambler"]["coupling"] == 1
    theories = {one["model"]: one["theory"] for one in document["exponents"][::-1]}
    assert theories == {"additive": 2, "scrambler": -0.5}  # of γ_2 and of σ_t


def test_a_narrow_grid_shows_its_threshold_and_says_why_it_has_no_exponents(out):
    gpusync.run_ensemble(out, n=500, model="product-rule", **RUN | {"p": "0.8:0.95:0.002"})
    text = run("analyze", out).stdout
    assert [line[2] for line in table_with("M_2", text)] == ["p", "0.8", "0.888", "0.95"]
    assert "Add +jump to --record" in text


def test_a_missing_part_is_named_in_python_too_and_its_empty_folder_is_passed_over(tmp_path):
    parts = [tmp_path / f"{index}.zarr" for index in (1, 2, 3)]
    for index in 1, 3:
        gpusync.run_ensemble(parts[index - 1], n=20, part=(index, 3), record="t,jump", **RUN)
    parts[1].mkdir()
    with pytest.warns(GpusyncWarning, match="2.zarr' is empty"):
        assert run("analyze", *parts).stdout.count("Part 2/3 is missing.") == 1
    opened = list(map(gpusync.open_ensemble, parts[::2]))
    for function in analysis.summarize, analysis.exponents, analysis.synchrony_time:
        assert "Part 2/3 is missing." in function(opened).notes
    assert "Part 2/3 is missing." in analysis.largest_jump(opened, by="coupling").notes


def test_a_longer_sweep_reads_each_root_no_more_often(tmp_path, monkeypatch):
    stores = [tmp_path / f"{coupling}.zarr" for coupling in (1, 2, 3)]
    for coupling, path in enumerate(stores, 1):
        gpusync.run_ensemble(path, n=20, coupling=coupling, record="t", **RUN)
    read, require = [], manifest.require
    monkeypatch.setattr(manifest, "require", lambda place: read.append(place) or require(place))
    counts = []
    for count in 1, 3:
        read.clear()
        run("analyze", *stores[:count], "--by", "coupling")
        counts.append(len(read) / count)
    assert 0 < counts[1] <= counts[0]


def test_the_unsynchronised_share_is_shown_and_exported(out):
    job = {"n": 50, "replicas": 40, "seed": 1, "t": "1,3", "progress": False}
    ensemble = gpusync.run_ensemble(out, model="peskin", record="synchrony", **job)
    share = np.isinf(ensemble[50].synchrony).mean().item()
    assert 0 < share < 1
    cells = dict(zip(*table_with("unsynchronized", run("analyze", out).stdout), strict=True))
    assert (cells["by t"], cells["mean"], cells["95%"]) == ("3", "-", "-")
    records = {row["quantity"]: row for row in rows("analyze", out, "--csv")}
    exported = records["synchrony_unsynchronized"]
    assert (float(exported["value"]), exported["time"]) == (share, "3.0")
    assert records["synchrony_t_mean"]["value"] == ""
