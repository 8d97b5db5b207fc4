"""The quick phase screens of a stack are those of rays to every cell, to the rounding of float32."""

import numpy as np
import pytest

from geometry.test_propagation import CRS, RAIL, SCENE, build
from motion.passes import raster, stack, study_of
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.atmosphere.stack import stacked_truths
from swaysar.geometry.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore::swaysar.errors.SwaySARWarning")
ROUNDING = 20 * np.finfo(np.float32).eps
"""The turbulence is a sum of n = 1,536 terms in float32, which errs by about √n / 2 of these."""
AIR = {"troposphere": {"turbulence_rms_m": 0.01, "zenith_delay_m": [2.3, 2.4, 0]}}
BOWL = {"rate_mm_yr": -900, "bowl": {"sigma_m": 700}}
MOGI = {"kind": "mogi", "lon_deg": 10.7, "lat_deg": 45.6, "depth_m": 900, "volume_change_m3": 1e6, "date": "2024-01-20"}
CASES = {
    "a bowl under turbulence": {"atmosphere": AIR, "deformation": BOWL},
    "turbulence alone": {"atmosphere": {"troposphere": AIR["troposphere"] | {"zenith_delay_m": 0}}},
    "a source": {"deformation": {"sources": [MOGI]}},
    "along the track": {"atmosphere": AIR, "deformation": BOWL | {"direction": "along-track"}},
    "in the line of sight": {"deformation": {"rate_mm_yr": 50, "direction": "line-of-sight"}},
    "an ionosphere": {
        "atmosphere": {"ionosphere": {"tec_tecu": 20, "screen_rms_tecu": 1, "east_gradient_tecu_km": 0.01}}
    },
    "bursts": {
        "radar": {"mode": "tops"},
        "antenna": {"azimuth_length_m": 12.3, "elevation_length_m": 0.82},
        "atmosphere": {"troposphere": {"turbulence_rms_m": 0.02, "drift_m_s": 40, "exponent": 0.8}},
    },
}


def mountains(grid):
    return np.random.default_rng(0).uniform(-100, 3000, grid.shape)


def assert_same(delays, grid, height_m, *, by_series, monkeypatch):
    dates = range(len(delays.starts_s))
    expected = list(delays.truths(dates, grid, height_m))
    traced = []
    monkeypatch.setattr(Propagation, "truth_on", lambda _, date, ground: traced.append(date) or expected[date])
    for found, plain in zip(stacked_truths(delays, dates, grid, height_m), expected, strict=True):
        assert found.keys() == plain.keys()
        for name, phase in found.items():
            assert phase.dtype == np.float32
            assert np.abs(phase - plain[name]).max() <= ROUNDING * max(np.abs(one[name]).max() for one in expected)
    assert by_series == (not traced)


@pytest.mark.parametrize("case", CASES)
def test_a_low_orbit_over_mountains(case, monkeypatch):
    extent_m = (600 if case == "bursts" else 4000), 2000  # its seven cosines change quickly along the track
    flow = stack(extent_m, dates=3, platform={"baselines_m": [0, 300, -900]}, **CASES[case])
    study = study_of(flow)
    assert_same(study.mission.propagation, study.grid, mountains(study.grid), by_series=True, monkeypatch=monkeypatch)


def test_maps_of_motion_at_a_second_receiver(tmp_path, monkeypatch):
    rates = raster(tmp_path / "rates.tif", np.random.default_rng(1).normal(0, 300, (20, 20)))
    flow = stack((4000, 2000), dates=3, atmosphere=AIR, deformation={"path": rates})
    flow["platform"]["receivers"] = [{"along_m": 5000, "perpendicular_m": 800}]
    study = study_of(flow)
    delays = study.mission.in_channel(receiver=1).propagation
    assert_same(delays, study.grid, mountains(study.grid), by_series=True, monkeypatch=monkeypatch)


@pytest.mark.parametrize("grid", [SCENE, SCENE.window(slice(3, 4), slice(0, 1))])
def test_a_long_aperture_over_level_ground(grid, monkeypatch):
    delays = build(troposphere={"turbulence_rms_m": 0.001}, ionosphere={"tec_tecu": 10, "rate_tecu_s": 1e-3})
    assert_same(delays, grid, np.zeros(grid.shape), by_series=True, monkeypatch=monkeypatch)


def test_the_rays_of_a_radar_amid_the_cells_are_traced(monkeypatch):
    grid = Grid(CRS, 30, 30, -20, 20, 41, 41)
    delays = build(RAIL, duration_s=10, troposphere={}, deformation=BOWL)
    assert_same(delays, grid, mountains(grid) / 100, by_series=False, monkeypatch=monkeypatch)
