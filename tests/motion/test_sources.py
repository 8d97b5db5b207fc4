"""Mogi's and Okada's sources, against published values and against each other."""

import numpy as np
import pytest
from pydantic import ValidationError

from swaysar.geometry.atmosphere.deformation import Deformation
from swaysar.geometry.atmosphere.sources import Mogi, Okada

PLACE = {"lon_deg": 13.2, "lat_deg": 42.7, "time_s": 1}
FAULT = {"kind": "okada", "depth_m": 5e3, "length_m": 8e3, "width_m": 6e3, "strike_deg": 155, "dip_deg": 50, **PLACE}
EAST, NORTH = np.random.default_rng(0).uniform(-9e3, 9e3, (2, 200))


def test_a_magma_chamber_lifts_and_spreads_the_ground():
    source = Mogi(kind="mogi", depth_m=2000, volume_change_m3=1e6, **PLACE)
    found_mm = 1e3 * source.displacement_m(np.array([0, 2000, 0]), np.array([0, 0, -2000]))
    np.testing.assert_allclose(found_mm.T, [[0, 0, 59.7], [21.1, 0, 21.1], [0, -21.1, 21.1]], atol=0.05)


@pytest.mark.parametrize("strike_deg", [90, 155])
@pytest.mark.parametrize(
    ("dip_deg", "bottom", "place", "slip", "expected"),
    [
        (70, 4, (2, 3), {"slip_m": 1, "rake_deg": 0}, [-8.689e-3, -4.298e-3, -2.747e-3]),
        (70, 4, (2, 3), {"slip_m": 1, "rake_deg": 90}, [-4.682e-3, -3.527e-2, -3.564e-2]),
        (70, 4, (2, 3), {"opening_m": 1}, [-2.660e-4, 1.056e-2, 3.214e-3]),
    ],
)
def test_a_fault_gives_the_values_of_okadas_second_case(strike_deg, dip_deg, bottom, place, slip, expected):
    dip, strike = np.radians([dip_deg, strike_deg])
    keys = {"depth_m": bottom - np.sin(dip), "length_m": 3, "width_m": 2, "dip_deg": dip_deg, "strike_deg": strike_deg}
    axes = np.array([[np.sin(strike), np.cos(strike), 0], [-np.cos(strike), np.sin(strike), 0], [0, 0, 1]])
    east, north, _ = np.array([place[0] - 1.5, place[1] - np.cos(dip), 0]) @ axes
    found = axes @ Okada(**FAULT | keys | slip).displacement_m(east, north)
    np.testing.assert_allclose(found, expected, rtol=5e-4)


@pytest.mark.parametrize("ratio", [0.25, 0.35])
def test_three_small_cracks_at_right_angles_are_a_point_of_pressure(ratio):
    """Their potency P adds up to an explosion, whose chamber grows by (1 + ν) / (1 − ν) times P."""
    crack = FAULT | {"length_m": 30, "width_m": 30, "opening_m": 1, "poisson_ratio": ratio}
    planes = [{"dip_deg": 0}, {"dip_deg": 90, "strike_deg": 20}, {"dip_deg": 90, "strike_deg": 110}]
    found = sum(Okada(**crack | plane).displacement_m(EAST, NORTH) for plane in planes)
    volume_m3 = 900 * (1 + ratio) / (1 - ratio)
    chamber = Mogi(kind="mogi", depth_m=5e3, volume_change_m3=volume_m3, poisson_ratio=ratio, **PLACE)
    np.testing.assert_allclose(found, chamber.displacement_m(EAST, NORTH), rtol=0, atol=1e-4 * found.max())


def test_a_vertical_fault_is_the_limit_of_a_steep_one():
    slip = {"slip_m": 1, "rake_deg": 40, "opening_m": 0.5}
    vertical, steep = (Okada(**FAULT | slip | {"dip_deg": dip}).displacement_m(EAST, NORTH) for dip in (90, 89.995))
    np.testing.assert_allclose(vertical, steep, atol=1e-4)


@pytest.mark.parametrize("dip_deg", [90, 30])
def test_a_fault_that_breaks_the_surface_has_its_whole_slip_across_the_trace(dip_deg):
    dip = np.radians(dip_deg)
    keys = {"strike_deg": 0, "dip_deg": dip_deg, "depth_m": 3e3 * np.sin(dip), "slip_m": 2, "rake_deg": 60}
    fault = Okada(**FAULT | keys)
    trace = -3e3 * np.cos(dip)
    west, east = fault.displacement_m(trace + np.array([-0.01, 0.01]), np.zeros(2)).T
    np.testing.assert_allclose(east - west, [-np.sqrt(3) * np.cos(dip), 1, np.sqrt(3) * np.sin(dip)], atol=1e-3)
    on_its_line = fault.displacement_m(np.full(5, trace), np.array([-9e3, -4e3, 0, 4e3, 9e3]))
    beside = fault.displacement_m(np.full(2, trace + 1), np.array([-9e3, 9e3]))
    assert np.isfinite(on_its_line).all()
    np.testing.assert_allclose(on_its_line[:, [0, -1]], beside, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slip_m": 1, "rake_deg": 0, "depth_m": 1000}, "1298 m above the ground; depth_m is that of its centre"),
        ({"slip_m": 1}, "give rake_deg"),
        ({}, "give slip_m"),
        ({"opening_m": 1, "time_s": None, "date": "2024-05-01", "until": "2024-04-01"}, "until needs an earlier date"),
    ],
)
def test_an_impossible_source_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Deformation(sources=[FAULT | keys])
