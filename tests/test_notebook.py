"""Runs the notebook in examples/, and holds it to the outputs that it shows."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

PATH = Path(__file__).parents[1] / "examples" / "own_kernel.ipynb"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def analytic_evidences(notebook):
    text = "\n".join(each.get("data", {}).get("text/plain", "") for each in outputs(notebook))
    rows = re.findall(r"^(\w+ k=\d) +(\S+) +\S+ +\S+ +agrees$", text, re.MULTILINE)
    return {name: float(value) for name, value in rows}


def test_it_is_stored_with_its_outputs_and_without_warnings():
    notebook = nbformat.read(PATH, 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert {each.output_type for each in outputs(notebook)} == {"execute_result", "display_data"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_it_runs_and_gives_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    stored, notebook = nbformat.read(PATH, 4), nbformat.read(PATH, 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert len(analytic_evidences(stored)) == 3
    assert analytic_evidences(notebook) == pytest.approx(analytic_evidences(stored), abs=0.002)
    kinds = [kind for each in outputs(notebook) for kind in each.get("data", {})]
    assert kinds.count("image/png") == 3 and kinds.count("image/svg+xml") == 1
