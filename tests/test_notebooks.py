"""Building the manual runs every notebook in an empty folder. These tests check the rest."""

import json
from pathlib import Path

import pytest

import gpusync

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def code_cells(path):
    return [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_manual_runs_and_shows_it(path):
    assert f"(../notebooks/{path.name})" in (ROOT / "docs/index.md").read_text("utf-8")
    assert not any(cell["outputs"] for cell in code_cells(path))  # stored output is not run again


def test_sigma_t_uses_the_ensemble_that_is_there(tmp_path, monkeypatch):
    gpusync.run_ensemble(tmp_path / "ensemble.zarr", n=777, replicas=8, p=0.5, progress=False)
    (folder := tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(folder)
    names = {}
    for cell in code_cells(ROOT / "notebooks/sigma_t_vs_n.ipynb"):
        if "ensemble" not in names:
            exec("".join(cell["source"]), names)
    assert list(names["ensemble"]) == [777]
    assert not list(folder.iterdir())
