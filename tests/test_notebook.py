"""The example notebook runs from top to bottom, in a Jupyter kernel."""

import nbclient
import nbformat
import pandas as pd

from mindgrid.project import ROOT


def test_the_notebook_goes_from_epochs_to_a_figure(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorials" / "epochs.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)

    assert any("image/png" in output.get("data", {}) for output in notebook.cells[-1].outputs)
    assert (tmp_path / "accuracy.pdf").read_bytes().startswith(b"%PDF")
    (table,) = tmp_path.glob("results/*/simulated_hands/tables/recommendation.csv")
    verdicts = pd.read_csv(table).set_index("subject")["verdict"]
    assert (verdicts[1], verdicts[3]) == ("supported", "not_shown")
