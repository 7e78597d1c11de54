from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples" / "tropomi_no2.ipynb"


def test_it_is_stored_without_outputs():
    cells = nbformat.read(NOTEBOOK, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_it_runs_and_shows_what_it_says(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in each for each in shown) == 2
    html = "".join(each.get("text/html", "") for each in shown)
    for words in (
        "http://127.0.0.1:",
        "qa_value",
        "Plan",
        "dask.array",
        "gridded, 0 skipped",
        "Sun",
    ):
        assert words in html
    rows = pd.read_csv(tmp_path / "satgrid-demo/week.csv")
    centre = rows[rows.region == "Centre"].set_index("weekday").no2
    assert centre[[5, 6]].max() < 0.8 * centre[range(5)].min()
