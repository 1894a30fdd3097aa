import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
pytestmark = pytest.mark.slow


def outputs(notebook, folder):
    executed = NotebookClient(nbformat.read(notebook, 4), timeout=900).execute(cwd=str(folder))
    return [output for cell in executed.cells for output in cell.get("outputs", ())]


@pytest.mark.parametrize("notebook", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_it_shows_tables_and_plots_without_complaint(notebook, tmp_path):
    shown = outputs(notebook, tmp_path)
    assert {"image/png", "text/html"} <= {kind for one in shown for kind in one.get("data", ())}
    assert not [one.text for one in shown if one.get("name") == "stderr"]


def test_fragility_on_real_records(real_data, tmp_path, monkeypatch):
    records = [
        real_data / "records" / name
        for name in ("RSN6_IMPVALL.I_I-ELC180.AT2", "RSN77_SFERN_PUL164.AT2")
    ]
    (tmp_path / "real").mkdir()
    for record in records:
        shutil.copy(record, tmp_path / "real")
    monkeypatch.setenv("FEMREL_RECORDS", str(tmp_path / "real"))
    shown = str(outputs(FOLDER / "fragility.ipynb", tmp_path))
    assert all(record.stem in shown for record in records)
