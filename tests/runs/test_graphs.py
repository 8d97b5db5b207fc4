import runpy
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[2] / "benchmarks"


@pytest.mark.parametrize(("engine", "targets", "acquisitions"), [("fast", 1e9, 1), ("exact", 5e6, 24)])
def test_graphs_stay_small_for_a_large_scene_and_a_long_stack(engine, targets, acquisitions):
    graphs = runpy.run_path(str(BENCHMARKS / "graphs.py"))
    study = graphs["square_study"](engine, targets, acquisitions)
    assert study.grid_targets >= targets
    measures = graphs["measure"](study)
    assert measures["scene"].tasks < 300
    for stage, found in measures.items():
        assert 0 < found.largest_tasks < 5000, stage
        assert found.largest_bytes < 2e6, stage
