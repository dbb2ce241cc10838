import os
from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
ROOT = Path(__file__).parents[3]


def test_the_tour_runs_and_every_cell_shows_something(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "the tour is kept without its outputs"

    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)

    # Matplotlib writes to a stream when it first lists the machine's fonts.
    shown = [[each.data for each in cell.outputs if each.output_type != "stream"] for cell in cells]
    solved, gates, flows, pair, verdict, comparison, by_date, change = (only for [only] in shown)
    assert "3,100 people" in solved["text/html"]
    assert "east-quota" in gates["text/html"]
    assert "image/png" in flows.keys() & pair.keys() & by_date.keys() & change.keys()
    assert "Passed all" in verdict["text/html"]
    assert "Winners and losers" in comparison["text/html"]
