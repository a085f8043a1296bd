from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config


@pytest.mark.parametrize(
    "file", sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")), ids=lambda file: file.stem
)
def test_a_notebook_is_stored_clean_and_runs(file, tmp_path):
    notebook = nbformat.read(file, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    loopback = Config(KernelManager={"ip": "127.0.0.1"})
    NotebookClient(notebook, timeout=600, config=loopback, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs
