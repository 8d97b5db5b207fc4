"""Predictions across wide and near scenes, against the radar equation and against simulated images."""

import numpy as np
import pytest

import swaysar
from closed_forms.cases import C_BAND_M, LOW_ORBIT, STABLE, decibels, ecef, power, unit
from closed_forms.slopes import dem
from helpers import images, rectangle, run_here, workflow
from modes.flights import flight, stored
from swaysar.study.expected import imaging_of, predicted_maps, prediction_leaves_out
from swaysar.study.image_engine import image_engine_of
from swaysar.study.study import prepare
from swaysar.study.swath_noise import NoiseGains, swath_noise

AIRCRAFT = {"velocity_m_s": 100, "slant_range_m": 3000, "incidence_deg": 45}
RADAR = {"prf_hz": 700, "integration_time_s": 0.25, "range_resolution_m": 5}
HEIGHT_M = 3000 / np.sqrt(2)
YEAR_S = 365.25 * 86400
NO_REFERENCE = {"simulation": {"reference": False}}


def study_of(flow):
    return prepare(swaysar.load_workflow(flow))


def predicted(flow):
    return predicted_maps(study_of(flow), swaysar.build_scene(flow).compute()).compute()


def from_the_air(scene, radar=None, platform=None, **sections):
    return workflow(scene, radar=RADAR | (radar or {}), platform=AIRCRAFT | (platform or {}), **NO_REFERENCE | sections)


def block_means(values, rows=4, columns=3):
    """The means of some blocks of a map, without its rim."""
    bands = np.array_split(np.asarray(values)[8:-8, 4:-4], rows)
    return np.array([[block.mean() for block in np.array_split(band, columns, axis=1)] for band in bands])


def assert_same_power(slc, maps):
    """To four standard errors in each block. A pixel holds over 0.3 looks."""
    looks = 0.3 * slc.size / 12
    difference_db = decibels(block_means(power(slc).mean(axis=0)) / block_means(maps.sigma0[0]))
    assert np.abs(difference_db).max() < 4 * 4.34 / np.sqrt(looks)


def test_the_noise_of_a_wide_swath_follows_the_radar_equation_into_the_coherence():
    radar = {"prf_hz": 1925, "integration_time_s": 0.02, "range_resolution_m": 200, "nesz_db": -25}
    scene = {"uniform": rectangle(4000, 80_000, sigma0_db=-15)}
    orbit = LOW_ORBIT | {"incidence_deg": 32}
    flow = workflow(scene, radar=radar, platform=orbit, antenna={"elevation_length_m": 0.82}, classes=STABLE)
    study = study_of(flow)
    mission = study.mission
    sensor = mission.geometry.sensors(0, [mission.geometry.middle_pulse])[0] + mission.srp.position
    lon, lat = study.grid.to_lonlat(0, study.grid.y)
    looks, up = ecef(lon, lat) - sensor, ecef(lon, lat, 1) - ecef(lon, lat)
    middle = study.grid.first_row
    off_boresight = np.linalg.norm(np.cross(unit(looks), unit(looks[middle])), axis=1)
    noise = np.linalg.norm(looks, axis=1) ** 2 * np.linalg.norm(np.cross(looks, up), axis=1)
    noise /= np.sinc(0.82 / C_BAND_M * off_boresight) ** 4
    noise *= 10**-2.5 / noise[middle]

    maps = predicted(flow).sel(x=0)
    assert decibels((maps.sigma0[0] - maps.reference).values) == pytest.approx(decibels(noise), abs=0.03)
    assert maps.repeat_pass[0].values[10:-10] == pytest.approx(1 / (1 + noise / 10**-1.5)[10:-10], abs=0.005)
    levels = swath_noise(study.layout, study.workflow.focusing)
    assert levels.centre_db == pytest.approx(-25, abs=1e-6)
    assert levels.profile_db[[-1, 0]] == pytest.approx(decibels(noise[[0, -1]]), abs=0.03)
    assert levels.worst_db == pytest.approx(decibels(noise.max()), abs=0.03)
    assert 10**-1.5 / (10**-1.5 + levels.mean_power) == pytest.approx(0.728, abs=0.003)
    assert prediction_leaves_out(study) == []


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")  # dark ground has no ambiguities, whatever the PRF
def test_the_worst_nesz_of_three_sub_swaths_is_that_of_the_images_worst_seam(tmp_path):
    budget = {"mean_power_w": 4, "noise_figure_db": 3, "losses_db": 4}
    swaths = [{"width_m": 85e3, "steering_deg_s": 1.6}, {"width_m": 85e3, "prf_hz": 1450}, {"width_m": 80e3}]
    radar = {"range_resolution_m": 500, "steering_deg_s": 1.0, "budget": budget, "swaths": swaths, "bursts": {}}
    scene = {"uniform": rectangle(1500, 248e3, sigma0_db=-90)}
    antenna = {"azimuth_length_m": 12.3, "elevation_length_m": 0.6}
    flow = flight("tops", scene, radar, antenna=antenna, focusing={"azimuth_window": "none"}, **NO_REFERENCE)
    run_here(flow, tmp_path, until="coherence")
    measured, expected = power(stored(tmp_path, "slc").slc[0]), stored(tmp_path, "predicted").sigma0[0].values
    for band in np.array_split(measured / expected, 9):
        assert band.mean() == pytest.approx(1, abs=4 / np.sqrt(0.3 * band.size))

    study = study_of(flow)
    levels = swath_noise(study.layout, study.workflow.focusing)
    assert levels.worst_db == pytest.approx(decibels(expected.max()), abs=0.15)
    assert levels.worst_db > levels.profile_db.max() + 0.5  # a seam, between two places of the profile
    assert levels.mean_power == pytest.approx(measured.mean(), rel=4 / np.sqrt(0.3 * measured.size))

    louder = study.workflow.radar.model_copy(update={"budget": None, "nesz_db": -10})
    assert NoiseGains.of(study.layout, study.workflow.focusing).levels(louder).centre_db == pytest.approx(-10, abs=0.1)


@pytest.mark.parametrize("engine", ["exact", "image"])
def test_the_noise_of_every_engine_follows_the_range_the_pattern_and_the_heights(engine, tmp_path):
    scene = {"uniform": rectangle(300, 1200, sigma0_db=-90), "dem": dem(tmp_path, lambda east, _: 500 + 0.6 * east)}
    sections = {"antenna": {"elevation_length_m": 0.13}, "classes": STABLE}
    flow = from_the_air(scene, {"nesz_db": -20}, simulation={"engine": engine, "reference": False}, **sections)
    run_here(flow, tmp_path / "out", until="coherence")
    maps = stored(tmp_path / "out", "predicted")
    by_block_db = decibels(block_means(maps.sigma0[0]))
    assert np.ptp(by_block_db[:, 1]) > 2
    assert np.ptp(by_block_db, axis=1).max() > 1  # along the track, from the heights alone
    assert_same_power(stored(tmp_path / "out", "slc").slc.values, maps)


def test_each_track_has_the_noise_of_its_own_place_in_the_beam():
    scene = {"uniform": rectangle(300, 1200, sigma0_db=-90)}
    radar = {"nesz_db": -20, "mode": "stripmap", "range_resolution_m": 2}
    flow = from_the_air(scene, radar, {"baselines_m": [0, 150]}, antenna={"elevation_length_m": 0.13}, classes=STABLE)
    flow["scene"]["uniform"]["azimuth_extent_m"] = 60
    slc, maps = images(flow)[2].slc.values, predicted(flow)
    measured, expected = (np.array([block_means(one, columns=1) for one in both]) for both in (power(slc), maps.sigma0))
    assert np.abs(decibels(expected[1] / expected[0])).max() > 1
    assert measured == pytest.approx(expected, rel=4 / np.sqrt(0.1 * slc[0].size / 4))


@pytest.mark.filterwarnings("ignore:wind-only")
@pytest.mark.parametrize("antenna", [None, {"azimuth_length_m": 0.45}], ids=["even light", "a narrow beam"])
def test_the_clutter_of_a_near_scene_follows_the_range_and_the_beam(antenna):
    flow = from_the_air({"uniform": rectangle(400, 2400, **{"class": "water"})}, antenna=antenna)
    maps = predicted(flow)
    assert np.ptp(decibels(block_means(maps.sigma0[0]))) > 1.5
    assert_same_power(images(flow)[2].slc.values, maps)


def test_the_image_engine_says_that_its_clutter_does_not_follow_the_range():
    flow = from_the_air({"uniform": rectangle(200, 1200, **{"class": "water"})}, simulation={"engine": "image"})
    near_db = decibels(3000 / np.hypot(HEIGHT_M, HEIGHT_M - 600))
    assert f"by about {near_db:.1f} dB at an edge" in image_engine_of(study_of(flow).central).leaves_out[-1]


def test_a_slope_on_a_plateau_has_the_power_and_the_coherence_of_each_places_own_incidence(tmp_path):
    slope = np.radians(10)
    scene = {"uniform": rectangle(300, 2000), "dem": dem(tmp_path, lambda _, north: 1500 + north * np.tan(slope))}
    maps = predicted(from_the_air(scene, platform={"baselines_m": [0, 4]}, classes=STABLE))
    maps = maps.sel(x=0, y=slice(900, -900))
    across_m, below_m = HEIGHT_M + maps.y.values, HEIGHT_M - maps.y.values * np.tan(slope)
    incidence = np.arctan2(across_m, below_m)
    shift = 2 * 4 * np.cos(incidence - np.pi / 4) / (C_BAND_M * np.hypot(across_m, below_m))
    gain = np.sin(incidence) * np.cos(slope) / np.sin(incidence - slope)
    coherence = np.hypot(maps.repeat_pass[0], maps.repeat_pass_quadrature[0]).values
    assert np.ptp(coherence) > 0.4
    assert decibels(maps.reference.values / 0.1) == pytest.approx(decibels(gain), abs=0.1)
    errors = coherence - (1 - shift * 5 / np.tan(incidence - slope))
    assert [band.mean() for band in np.array_split(errors, 20)] == pytest.approx([0] * 20, abs=0.01)


def test_a_baselines_mean_factor_is_that_of_the_spectral_shift_across_the_swath():
    flow = from_the_air({"uniform": rectangle(200, 2400)}, platform={"baselines_m": [0, 4]}, classes=STABLE)
    baseline = imaging_of(study_of(flow).central, [(0, 1)]).baselines[0, 1]
    across_m = HEIGHT_M + np.linspace(-1200, 1200, 1001)
    incidence = np.arctan2(across_m, HEIGHT_M)
    shift = 2 * 4 * np.cos(incidence - np.pi / 4) / (C_BAND_M * np.hypot(across_m, HEIGHT_M))
    expected = np.mean(1 - shift * 5 / np.tan(incidence))
    assert baseline.coherence() - expected > 0.03
    assert baseline.mean_coherence() == pytest.approx(expected, abs=0.005)


@pytest.mark.filterwarnings("ignore:delays or ground motion shift")
def test_what_is_left_out_is_given_its_size(tmp_path):
    rates = dem(tmp_path, lambda east, _: 0.15 * east)  # in millimetres a year
    motion = {"path": rates["path"], "direction": "line-of-sight"}
    flow = from_the_air(
        {"uniform": rectangle(300, 300)}, deformation=motion, acquisitions_s=[0, YEAR_S], classes=STABLE
    )
    study = study_of(flow)
    step_rad = 4 * np.pi / C_BAND_M * 0.15e-3 * study.grid.dx_m
    loss = 1 - abs(np.sin(11 * step_rad / 2) / (11 * np.sin(step_rad / 2)))
    [text] = prediction_leaves_out(study)
    assert float(text.split("take ")[1].split("%")[0]) == pytest.approx(100 * loss, abs=0.1)

    rail = {"kind": "rail", "length_m": 2, "height_m": 100, "distance_m": 300}
    radar = {"carrier_hz": 17.2e9, "prf_hz": 25, "range_resolution_m": 1.5}
    [text] = prediction_leaves_out(study_of(workflow({"uniform": rectangle(300, 100)}, radar=radar, platform=rail)))
    assert "turn by 30 degrees in this scene; the clutter may be off by 0.6 dB" in text
