import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure
from support.commands import run
from support.runs import shell

import gpusync
from gpusync.errors import InputError
from gpusync.plots import files


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "$x^_$ [red].zarr"
    gpusync.run_ensemble(path, n=30, replicas=8, p=[1], model="erdos-renyi", progress=False)
    return path


def test_plot_draws_what_it_can_and_names_what_it_cannot(store, tmp_path):
    result = run("plot", store, "--out", tmp_path / "a" / "b")
    written = sorted((tmp_path / "a" / "b").iterdir())
    assert sorted(result.stdout.splitlines()) == list(map(str, written))
    names = ["binder.pdf", "binder.png", "giant.pdf", "giant.png", "kinetics.pdf", "kinetics.png"]
    assert [path.name for path in written] == [f"{store.stem}_{name}" for name in names]
    assert [path.read_bytes()[:4] for path in written] == [b"%PDF", b"\x89PNG"] * 3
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
    assert "k1_finite_size: a panel is left out" in result.stderr
    assert "k1_sizes" not in result.output  # nobody expects it without the counts


@pytest.mark.slow
@pytest.mark.usefixtures("only_png")
@pytest.mark.parametrize(
    "options",
    [
        {"model": "peskin"},
        {"t": "0:9:1", "pool": 2},
        {"model": "product-rule"},
        {"model": "constant"},
        {"model": "power", "record": "+jump"},
        {"model": "power", "homogeneity": 1.5, "record": "+jump"},
    ],
    ids=str,
)
def test_every_model_and_kind_of_snapshot_is_drawn(out, options):
    gpusync.run_ensemble(out, n=[100, 1000], replicas=40, seed=1, progress=False, **options)
    drawn = run("plot", out, "--out", out.parent).stdout
    assert all(f"run_{name}.png" in drawn for name in ("kinetics", "moments", "sizes", "giant"))


def test_stores_with_one_name_get_different_files():
    assert files.distinct(["x", "x", "X"]) == ["x", "x-2", "X-3"]


@pytest.fixture
def names_only(monkeypatch):
    """Each sheet is put together, and written as one empty file."""
    monkeypatch.setattr(files, "rendered", lambda figure: {"png": files.MARK.encode()})


def stems_of(result):
    return {Path(line).stem for line in result.stdout.splitlines()}


SMALL = {"n": [40, 80, 160], "replicas": 16, "seed": 1, "progress": False}


@pytest.mark.usefixtures("names_only")
def test_a_part_with_an_empty_share_is_left_out_by_name(tmp_path):
    job = SMALL | {"n": 40, "pool": 8, "record": "counts", "model": "constant"}
    parts = [gpusync.run_ensemble(tmp_path / f"p{k}", part=f"{k}/3", **job) for k in (1, 2, 3)]
    (empty,) = [part.path for part in parts if not part[40].sizes["replica"]]
    result = run("plot", *(part.path for part in parts), "--out", tmp_path / "figures")
    assert f"{empty}: left out" in result.stderr
    assert len({stem for stem in stems_of(result) if stem.endswith("_sizes")}) == 3
    with pytest.raises(InputError, match="replica"):
        run("plot", empty, "--out", tmp_path / "figures")


@pytest.mark.usefixtures("names_only")
def test_a_zipped_store_gives_its_name_to_the_figures(store, tmp_path):
    zipped = shutil.make_archive(tmp_path / "my run.zarr", "zip", store)
    assert "my run_giant" in stems_of(run("plot", zipped, "--out", tmp_path))


@pytest.mark.usefixtures("names_only")
@pytest.mark.parametrize(
    ("options", "sheets"),
    [
        ({"record": "jump", "p": 1}, "jump"),
        ({"record": "synchrony", "t": "9"}, "synchrony kinetics giant spread_vs_n"),
        ({"record": "firings,second", "t": "1,2"}, "firings second spread_vs_n kinetics giant"),
        (
            {"record": "+second,firings", "from_jump": "-0.1,0"},
            "jump second firings binder giant sizes",
        ),
    ],
)
def test_the_sheets_follow_what_was_recorded(out, options, sheets):
    gpusync.run_ensemble(out, **SMALL | options)
    result = run("plot", out, "--out", out.parent, "--quiet")
    assert stems_of(result) == {f"run_{name}" for name in sheets.split()}
    assert not result.stderr


@pytest.mark.usefixtures("names_only")
def test_stores_are_compared_along_a_parameter(tmp_path):
    job = SMALL | {"record": "t,jump", "p": 1}
    stores = [gpusync.run_ensemble(tmp_path / f"k{k}", coupling=k, **job).path for k in (1, 2)]
    result = run("plot", *stores, "--by", "coupling", "--out", tmp_path)
    assert stems_of(result) == {f"scrambler-by-coupling_{n}" for n in ("exponents", "synchrony")}
    assert "the data hold no counts" not in result.stderr
    with pytest.raises(InputError, match="--coupling"):
        run("plot", *stores, "--by", "leak", "--out", tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("names_only")
def test_unlike_models_are_drawn_side_by_side(tmp_path):
    job = SMALL | {"record": "+jump", "p": "0.3,0.8"}
    models = "scrambler", "additive", "product-rule"
    stores = [gpusync.run_ensemble(tmp_path / name, model=name, **job).path for name in models]
    drawn = stems_of(run("plot", *stores, "--by", "model", "--out", tmp_path / "figures"))
    sheets = "exponents kinetics moments sizes giant binder jump sigma_t_vs_n"
    assert drawn >= {f"by-model_{name}" for name in sheets.split()}


@pytest.mark.slow
def test_plot_needs_no_back_end_of_the_users(store, tmp_path):
    result = shell("plot", store, "--out", tmp_path / "figures", MPLBACKEND="another_kernels")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "figures" / f"{store.stem}_giant.png").exists()


def test_a_pdf_holds_truetype_fonts_and_leaves_the_settings_alone():
    figure, before = Figure(), matplotlib.rcParams["pdf.fonttype"]
    figure.text(0, 0, "Erdős")
    pdf = files.rendered(figure)["pdf"]
    assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf
    assert matplotlib.rcParams["pdf.fonttype"] == before
