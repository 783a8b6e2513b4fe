"""What a real Jupyter kernel shows."""

import base64
import os
import sys
from importlib.util import find_spec

import pytest
from helpers import IS_WINE, require

CELLS = [
    "import sweep; cube = sweep.run({'model': 'malthus', 'grid': {'a': [-2, -1, 5, 6]}})",
    "sweep.plot(cube)",
    "sweep.summarize(cube)",
    "import matplotlib.pyplot as plt; plt.close(plt.figure()); sweep.plot(cube)",
]


@pytest.mark.slow
@pytest.mark.skipif(IS_WINE, reason="Wine cannot start a kernel")
def test_progress_a_figure_and_a_summary(monkeypatch, tmp_path):
    require(find_spec("nbclient") and find_spec("ipykernel"), "nbclient and ipykernel")
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])
    for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    [bar], [figure], [summary], [again] = (
        [output.data for output in cell.outputs if "data" in output] for cell in notebook.cells
    )
    assert '<progress value="1.000">' in bar["text/html"] and "4 of 4 cells" in bar["text/html"]
    for shown in (figure, again):
        assert base64.b64decode(shown["image/png"]).startswith(b"\x89PNG")
    assert "<td>R</td><td>50.0%</td><td>2</td>" in summary["text/html"]
