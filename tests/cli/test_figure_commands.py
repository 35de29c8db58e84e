from functools import partial

import matplotlib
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
    for kind, contents in files.rendered(Figure()).items():
        path = files.save(tmp_path / f"a.{kind}", contents)
        files.claim(tmp_path, [path.name])
        assert files.save(path, contents) == path
    assert {path.name for path in tmp_path.iterdir()} == {"a.png", "a.pdf"}


@pytest.fixture
def only_png(monkeypatch):
    monkeypatch.delitem(files.MARK_FIELDS, "pdf")  # half the time, and tested above


@pytest.mark.usefixtures("only_png")
def test_stores_of_one_model_are_also_drawn_together(tmp_path):
    job = {"n": 300, "replicas": 8, "p": "0.3,0.5", "record": "t", "progress": False}
    stores = [gpusync.run_ensemble(tmp_path / f"k{k}", coupling=k, **job).path for k in (1, 2)]
    result = run("plot", *stores, "--out", tmp_path)
    assert {path.stem for path in tmp_path.glob("*sigma_t_vs_n.png")} == {
        f"{name}_sigma_t_vs_n" for name in ("k1", "k2", "scrambler-together")
    }
    assert "k1_sizes: a panel is left out" in result.stderr
    assert "needs counts to be recorded" in result.stderr


@pytest.mark.slow
@pytest.mark.usefixtures("only_png")
@pytest.mark.parametrize(
    "options",
    [
        {"model": "peskin"},
        {"t": "0:9:1", "pool": 2},
        {"model": "product-rule"},
        {"model": "constant"},
    ],
    ids=str,
)
def test_every_model_and_kind_of_snapshot_is_drawn(out, options):
    gpusync.run_ensemble(out, n=[100, 1000], replicas=40, seed=1, progress=False, **options)
    drawn = run("plot", out, "--out", out.parent).stdout
    assert all(f"run_{name}.png" in drawn for name in ("kinetics", "moments", "sizes", "giant"))


def test_stores_with_one_name_get_different_files():
    assert files.distinct(["x", "x", "X"]) == ["x", "x-2", "X-3"]


@pytest.mark.slow
@pytest.mark.usefixtures("only_png")
def test_reproduce(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "local_slopes", partial(claims.local_slopes, size=256))
    result = run("reproduce", "--out", tmp_path, "--n", "1e2,500", "--replicas", 64, "--seed", 5)
    stems = [*(f"fig{number}" for number in range(1, 6)), "sigma_t_vs_n", "finite_size"]
    assert all((tmp_path / name).exists() for name in files.figure_names(stems))
    assert (tmp_path / "report.md").read_text(encoding="utf-8").startswith(result.stdout)
    assert "--n 100 --n 500 --replicas 64 --seed 5" in result.stdout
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
    assert table["σ = 1/3, in the limit"][2] == table["τ = 5/3, in the limit"][2] == "agrees"
    assert table["The tail is s^−10/3, in the limit"][2] == "differs"


def test_a_pdf_holds_truetype_fonts_and_leaves_the_settings_alone():
    figure, before = Figure(), matplotlib.rcParams["pdf.fonttype"]
    figure.text(0, 0, "Erdős")
    pdf = files.rendered(figure)["pdf"]
    assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf
    assert matplotlib.rcParams["pdf.fonttype"] == before
