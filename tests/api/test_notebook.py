"""The shipped notebook runs in a real kernel."""

import re
import shutil
from pathlib import Path

import nbclient
import nbformat
from helpers import MOLECULES, ROOT


def test_the_shipped_notebook_goes_from_a_frame_to_a_plot(monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").resolve()))
    shutil.copy(MOLECULES, ".")
    notebook = nbformat.read(ROOT / "examples" / "conformers.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=".", timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert '<progress value="400" max="400">' in shown
    assert "The lowest is screened in 400 of 400 groups" in shown
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = "".join(output.get("text", "") for output in outputs)
    assert int(re.match(r"(\d+) of 400 are right", printed)[1]) >= 360
    assert "Warning" not in printed
    assert Path("report.html").stat().st_size
