"""Tasks follow the number of cores, and no bit follows the tasks."""

from functools import partial

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import swaysar
from closed_forms.cases import LOW_ORBIT, LOW_RADAR, SENTINEL
from helpers import rectangle, workflow
from swaysar import tiling
from swaysar.focusing.backproject import backproject
from swaysar.geometry.grid import Grid
from swaysar.study.study import prepare

SWAYING = {"trees": {"model": "soe", "gamma_fast": 0.4, "tau_fast_s": 0.02, "gamma_inf": 0.1, "tau_s": 1e6}}
FLOWS = {
    "presummed": workflow(
        {"synthetic": rectangle(1500, 14_000)},
        platform={"velocity_m_s": 500},
        radar={"integration_time_s": 40},
        simulation={"engine": "fast"},
    ),
    "stripmap": workflow(
        {"uniform": rectangle(700, 5000)},
        platform=LOW_ORBIT,
        radar=LOW_RADAR | {"mode": "stripmap"},
        antenna=SENTINEL,
        classes=SWAYING,
        acquisitions_s=[0, 1e6],
        simulation={"engine": "fast"},
    ),
    "coregistered": workflow(
        {"uniform": rectangle(500, 12_000)},
        platform={"velocity_m_s": 1900},
        radar={"integration_time_s": 11},
        atmosphere={"troposphere": {"turbulence_rms_m": 0.003}},
        focusing={"coregistration": "ideal"},
    ),
}


@pytest.mark.parametrize("name", FLOWS)
def test_no_stage_depends_on_the_cores(name, monkeypatch):
    monkeypatch.setattr(tiling, "_TASKS_A_CORE", 1)
    study = prepare(swaysar.load_workflow(FLOWS[name]))
    scene = swaysar.build_scene(FLOWS[name]).compute()
    raw = swaysar.simulate(scene, FLOWS[name]).compute()
    focus = partial(backproject, raw, scene, study.central.processor, study.central.swath)
    apart, together = focus(None), focus(1)
    assert len(together.chunks["y"]) < len(apart.chunks["y"])
    xr.testing.assert_identical(apart.compute(), together.compute())


@given(st.integers(1, 50_000), st.integers(1, 20_000), st.integers(1, 600), st.integers(1, 40))
def test_runs_of_strips_leave_every_core_several_tasks(rows, columns, cores, each):
    grid = Grid("", 1, 1, 0, 0, columns=columns, rows=rows)
    strips, tiles = tiling.tile_chunks(grid)
    runs = tiling.strip_groups(grid, cores, each, 24)
    assert [strip for run in runs for strip in run] == list(range(len(strips)))
    assert all(runs)
    assert len(runs) == len(strips) or (len(runs) + 1) * len(tiles) * each > 4 * cores
    assert max(map(len, runs)) == 1 or 24 * max(map(len, runs)) * strips[0] * tiles[0] <= 160 << 20
