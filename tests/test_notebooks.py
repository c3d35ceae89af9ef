"""The notebooks of the manual run, in a real kernel, and show something for each plot."""

import os

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_a_notebook_is_stored_without_outputs_which_would_go_stale(path):
    assert not any(cell.outputs for cell in code_cells(nbformat.read(path, as_version=4)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Proactor event loop")  # ZeroMQ's, on Windows
@each_notebook
def test_a_notebook_runs_without_warnings_and_draws_its_figures(path, here):
    notebook = nbformat.read(path, as_version=4)
    if path.stem.startswith("learn"):
        pytest.importorskip("stable_baselines3")
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    NotebookClient(notebook, timeout=600).execute(env=environment | {"PYTHONPATH": str(ROOT)})
    for cell in code_cells(notebook):
        assert not [out.text for out in cell.outputs if out.get("name") == "stderr"]
        has_figure = any("image/png" in out.get("data", {}) for out in cell.outputs)
        assert has_figure == (".plot" in cell.source), cell.source
    assert not list(here.iterdir())
