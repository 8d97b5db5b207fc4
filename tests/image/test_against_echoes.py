"""The image engine beside the exact engine, whose images come from the same targets through raw data."""

import numpy as np
import pytest

import swaysar
from closed_forms.cases import (
    AIRCRAFT,
    CASES,
    LOW_ORBIT,
    LOW_RADAR,
    SENTINEL,
    STABLE,
    coherence,
    decibels,
    points_at,
    power,
)
from closed_forms.slopes import pair_over, plane
from helpers import images, rectangle, workflow

SLOW = {"classes": {"trees": {"model": "grw", "gamma_inf": 0.3, "tau_s": 1e6}}, "acquisitions_s": [0, 5e5]}
STRIPMAP = LOW_RADAR | {"mode": "stripmap"}


def both(flow):
    """The images of the image engine, and those of the exact one."""
    chosen = flow.get("simulation", {})
    return [images(flow | {"simulation": chosen | {"engine": engine}})[2] for engine in ("image", "exact")]


def assert_same_speckle(flow):
    """In phase too. The sidelobes that are cut off cost 0.005."""
    quick, exact = both(flow)
    pairs = [*zip(quick["slc"], exact["slc"], strict=True)]
    pairs += [(quick["reference"], exact["reference"])] if "reference" in exact else []
    for one, other in pairs:
        assert coherence(one, other).real > 0.985
        assert abs(decibels(power(one).mean() / power(other).mean())) < 0.15


@pytest.mark.parametrize("name", ["geo", "state-vectors", "rail"])
def test_slow_terms_have_the_echoes_speckle_on_any_track(name, tmp_path):
    case = CASES[name]
    scene = {"uniform": rectangle(case.extent_m[0] / 3, case.extent_m[1] / 2)}
    assert_same_speckle(case.workflow(tmp_path, scene, antenna=case.antenna, **SLOW))


@pytest.mark.parametrize(("towards_deg", "along_deg"), [(-25, 0), (10, 15), (45, 0)])
def test_with_a_baseline_on_slopes_and_in_layover(towards_deg, along_deg, tmp_path):
    assert_same_speckle(pair_over(tmp_path, plane(towards_deg, along_deg), 35, 600, (900, 600)))


@pytest.mark.filterwarnings("ignore:delays or ground motion shift")
@pytest.mark.parametrize("coregistration", ["none", "ideal"])
def test_in_stripmap_under_an_atmosphere_over_moving_ground(coregistration):
    flow = workflow(
        {"uniform": rectangle(900, 500), "bright_points": {"trees": {"per_km2": 60, "rcs_dbsm": 25}}},
        radar=STRIPMAP,
        platform=LOW_ORBIT | {"baselines_m": [0, 300]},
        antenna=SENTINEL,
        atmosphere={"troposphere": {"zenith_delay_m": [2.3, 3.0], "turbulence_rms_m": 0.01}},
        deformation={"rate_mm_yr": -900, "bowl": {"sigma_m": 200}},
        focusing={"coregistration": coregistration, "range_window": "hamming"},
        **SLOW,
    )
    flow["scene"]["points"] = points_at(flow, [-101, 203], [52, -71], height_m=60)
    assert_same_speckle(flow)


def test_across_tiles_and_a_swath_whose_resolution_changes():
    radar = {"prf_hz": 200, "integration_time_s": 0.8, "range_resolution_m": 3, "mode": "stripmap"}
    platform = AIRCRAFT | {"baselines_m": [0, 10]}
    flow = workflow(
        {"uniform": rectangle(120, 1200)}, platform=platform, radar=radar, antenna={"azimuth_length_m": 2}, **SLOW
    )
    assert swaysar.build_scene(flow).sizes["y"] > 256
    assert_same_speckle(flow)


def test_a_drifting_ionosphere_moves_the_image_alike():
    air = {"ionosphere": {"tec_tecu": 50, "rate_tecu_s": 0.1}}
    scene, platform = {"uniform": rectangle(8e3, 1000)}, {"velocity_m_s": 500}
    assert_same_speckle(workflow(scene, platform=platform, classes=STABLE, atmosphere=air, acquisitions_s=[0]))


def test_more_dates_than_a_task_holds_keep_their_own_speckle_and_baselines():
    baselines_m = np.zeros(35)
    baselines_m[[17, 33]] = 400, -300
    platform = {"velocity_m_s": 7000, "slant_range_m": 850e3, "baselines_m": baselines_m.tolist()}
    radar = {"prf_hz": 600, "integration_time_s": 0.05, "range_resolution_m": 6}
    dates = {"acquisitions_s": {"count": 35, "interval_s": 5e5}}
    assert_same_speckle(workflow({"uniform": rectangle(2000, 200)}, radar=radar, platform=platform, **SLOW | dates))


FAST = {
    "wind": ({"model": "grw", "gamma_inf": 0.6, "tau_s": 0.036}, 4),
    "as long as the aperture": ({"model": "rw", "tau_s": 4}, 4),
    "smooth": ({"model": "icm", "wind_m_s": 5}, 4),
    "gusts": ({"model": "gust", "gamma_fast": 0.5, "times_s": [1.5, 8]}, 12),
}


@pytest.mark.parametrize("name", FAST)
def test_fast_terms_have_the_echoes_power_and_coherence(name):
    """30,000 looks leave each coherence an error of under 0.004, and their difference one of 0.006."""
    model, revisit_s = FAST[name]
    options = {"radar": {"integration_time_s": 4, "nesz_db": -20}, "platform": {"velocity_m_s": 100}}
    flow = workflow(
        {"uniform": rectangle(260e3, 8000)}, classes={"trees": model}, acquisitions_s=[0, revisit_s], **options
    )
    quick, exact = both(flow)
    assert np.abs(decibels(power(quick["slc"]).mean((1, 2)) / power(exact["slc"]).mean((1, 2)))).max() < 0.15
    for partner in (lambda one: one["slc"][1], lambda one: one["reference"]):
        found, expected = (abs(coherence(one["slc"][0], partner(one))) for one in (quick, exact))
        assert found == pytest.approx(expected, abs=0.02)


def test_clutter_from_the_land_and_from_beyond_the_scene_fills_a_lake_alike():
    """The image engine has no far sidelobes and no ambiguities, which costs the lake 0.4 dB in the mean of 12 seeds. In
    the reference no power is clutter, so what it lacks bounds that loss."""
    scene = {"synthetic": rectangle(2400, 1500), "surroundings": True}
    flow = workflow(scene, platform=LOW_ORBIT, radar=STRIPMAP, antenna=SENTINEL, acquisitions_s=[0, 600])
    kinds, found = swaysar.build_scene(flow)["class_index"].to_numpy(), both(flow)
    for kind in (0, 1):  # 2 x 1,500 looks of water leave the difference an error of 0.1 dB
        (quick, exact), references = (
            [power(one[name].to_numpy()[..., kinds == kind]).mean() for one in found] for name in ("slc", "reference")
        )
        assert decibels(quick / exact) < 0.3
        assert decibels((quick + references[1] - references[0]) / exact) > -0.3
