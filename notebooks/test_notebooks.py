"""Runs each notebook at a reduced size, in an empty folder."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gpusync

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
REDUCED = "SIZES = [1000, 4000]\nREPLICAS = 64"


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    """A back end named in the environment would keep the figures out of the outputs."""
    monkeypatch.delenv("MPLBACKEND", raising=False)


def execute(path, folder):
    notebook = nbformat.read(path, as_version=4)
    (parameters,) = [c for c in notebook.cells if "parameters" in c.metadata.get("tags", [])]
    parameters.source = REDUCED
    folder.mkdir(exist_ok=True)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_without_outputs(path):
    assert not any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_draws(path, tmp_path):
    outputs = execute(path, tmp_path / "notebooks")
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("Warning" in output.get("text", "") for output in outputs)


def test_sigma_t_uses_the_ensemble_that_is_there(tmp_path):
    gpusync.run_ensemble(tmp_path / "ensemble.zarr", n=777, replicas=8, p=0.5, progress=False)
    outputs = execute(Path(__file__).with_name("sigma_t_vs_n.ipynb"), tmp_path / "notebooks")
    assert any("777" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert not list((tmp_path / "notebooks").iterdir())
