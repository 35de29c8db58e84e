from functools import partial
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support.commands import run

import gpusync
from gpusync.errors import InputError
from gpusync.plots import files
from gpusync.reproduce import claims


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "$x^_$ [red].zarr"
    gpusync.run_ensemble(path, n=30, replicas=8, p=[1], model="erdos-renyi", progress=False)
    return path


def test_plot_draws_what_it_can_and_names_what_it_cannot(store, tmp_path):
    result = run("plot", store, "--out", tmp_path / "a" / "b")
    written = sorted((tmp_path / "a" / "b").iterdir())
    assert sorted(result.stdout.splitlines()) == list(map(str, written))
    names = ["giant.pdf", "giant.png", "kinetics.pdf", "kinetics.png"]
    assert [path.name for path in written] == [f"{store.stem}_{name}" for name in names]
    assert [path.read_bytes()[:4] for path in written] == [b"%PDF", b"\x89PNG"] * 2
    assert "moments: a panel is left out" in result.stderr


def test_a_file_that_is_not_ours_stops_everything(store, tmp_path):
    for command, name in [
        (["plot", store], f"{store.stem}_giant.pdf"),
        (["reproduce"], "report.md"),
    ]:
        out = tmp_path / command[0]
        out.mkdir()
        (out / name).write_text("mine")
        with pytest.raises(InputError, match="not written by gpusync"):
            run(*command, "--out", out)
        assert [path.read_text() for path in out.iterdir()] == ["mine"]
        with pytest.raises(InputError, match="Cannot write to the folder"):
            run(*command, "--out", out / name)


def test_our_own_figures_may_be_replaced(tmp_path):
    paths = files.save_figure(Figure(), tmp_path, "a")
    files.claim(tmp_path, [path.name for path in paths])
    assert files.save_figure(Figure(), tmp_path, "a") == paths
    assert set(tmp_path.iterdir()) == set(paths)


def test_stores_with_one_name_get_different_files():
    assert files.prefixes([Path("a/x.zarr"), Path("b/x.zarr"), Path("X")]) == ["x", "x-2", "X-3"]


def test_reproduce(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "computed", partial(claims.computed, size=256))
    monkeypatch.delitem(files._MARK_FIELDS, "pdf")  # half the time, and tested above
    result = run("reproduce", "--out", tmp_path, "--n", "200,500", "--replicas", 64, "--seed", 5)
    stems = [*(f"fig{number}" for number in range(1, 6)), "sigma_t_vs_n", "finite_size"]
    assert all((tmp_path / name).exists() for name in files.figure_names(stems))
    assert (tmp_path / "report.md").read_text(encoding="utf-8").startswith(result.stdout)
    assert "--n 200,500 --replicas 64 --seed 5" in result.stdout
    cells = [[cell.strip() for cell in line.split("|")] for line in result.stdout.splitlines()]
    table = {row[2]: row[3:6] for row in cells if len(row) > 6}

    paper, ours, _ = table["⟨t⟩ = −2 ln(1 − p) (Fig. 1a)"]
    t = gpusync.simulate(500, replicas=64, seed=5, p=0.5)["t"].values
    assert paper == "1.386294"
    expected = [t.mean(), t.std(ddof=1) / 8]
    assert list(map(float, ours.split("±"))) == pytest.approx(expected, abs=5e-4)
    assert table["γ_4 = 15, from the exact M_4"][2] == "agrees"
    assert table["τ = 5/3: slope at p = 0.99, s = 10"][2] == "differs"
    assert table["σ = 1/3 (Fig. 3b)"][2] == "undecided"
