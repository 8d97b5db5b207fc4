"""The manual's notebooks run in an empty folder, show their results, and find what their text says."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.notebook

ROOT = Path(__file__).parents[1]
CLAIMS = {
    "forest": """
assert (errors.bias_m[["calm", "wind, single pass"]].abs() < 1.5).all()
assert errors.bias_m["wind"] > errors.bias_m["calm"] + 3
assert errors.rmse_m["calm"] < 0.5 * true_height.std()
assert errors.rmse_without_layover_m["calm"] < errors.rmse_m["calm"]
assert floors_db.wind["hv"] > floors_db.calm["hv"] + 3
peaks = tomograms["calm"].idxmax("z")
assert abs(peaks.sel(polarisation="hh").median()) < 3
assert np.corrcoef(peaks.sel(polarisation="hv"), top)[0, 1] > 0.9
""",
    "insar": """
assert (errors["phase-linking"].drop(["water", "trees"]) < 0.1 * abs(truth).max().item()).all()
assert (errors["phase-linking"] < errors["one-reference"])["fields"]
assert (errors.loc[["water", "trees"]] > 5 * errors.loc["bare"]).all(axis=None)
""",
    "paper": """
assert abs(theory.scr_db[0] - 15.92) < 0.05 and abs(theory.scr_db[-1] - 3.70) < 0.05
assert abs(theory.repeat_pass - 0.427).max() < 0.001
cells = 260e3 / runs.azimuth_resolution_m * 15e3 / runs.ground_range_resolution_m
assert (abs(runs.measured_repeat_pass - 0.427) < 4 * (1 - 0.427**2) / np.sqrt(2 * cells)).all()
measured, predicted = (classes.xs(source, axis=1, level=1) for source in ("measured", "predicted"))
assert (abs(measured - predicted) < [0.5, 0.5, 0.03]).all(axis=None)
assert measured.sigma0_db["water"] > measured.reference_db["water"] + 3
assert 0 < measured.repeat_pass["trees"] - np.interp(260, widths_km, strips.repeat_pass) < 0.1
""",
    "phase-screen": """
assert coherences["as focused"] < 0.75 and coherences["estimated screens"] > 0.93
assert abs(coherences["estimated screens"] - coherences["true screens"]) < 0.02
assert error.std() < 0.25 * change.std()
assert abs(parts.slc.sum("subaperture") - whole.slc).max() < 0.01 * abs(whole.slc).max()
""",
    "trade-study": """
assert least_power.sel({WIND: 1}).argmin(BAND) == 1
assert least_power.notnull().sum(WIND).diff(BAND) < 0
assert abs(checked.measured_repeat_pass - checked.repeat_pass).max() < 0.02
assert abs(checked.measured_sigma0_db - checked.image_sigma0_db).max() < 0.2
""",
}
"""Run in each notebook's kernel, after its last cell."""


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_cleanly(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear its outputs before a commit"
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    client = nbclient.NotebookClient(notebook, timeout=500, record_timing=False)
    client.execute(cwd=str(tmp_path))
    notebook.cells.pop()
    (ROOT / "build/notebooks").mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, ROOT / "build/notebooks" / path.name)  # for the site

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.data for output in outputs if "data" in output]
    assert any("image/png" in data for data in shown)
    bars = [data["text/html"] for data in shown if "<progress" in data.get("text/html", "")]
    assert bars
    assert all('value="1.000"' in bar for bar in bars)
