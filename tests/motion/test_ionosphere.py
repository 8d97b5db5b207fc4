"""The ionosphere's screen, and the dispersion by which split spectrum finds it."""

import numpy as np
import pytest

import swaysar
from helpers import SPEED_OF_LIGHT
from motion.passes import images_of, stack, study_of
from swaysar.geometry.atmosphere.electrons import ElectronScreen
from swaysar.geometry.grid import mesh

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion shift")

CARRIER_HZ = 1.2575e9
BAND_HZ = 20e6
RADAR = {"carrier_hz": CARRIER_HZ, "prf_hz": 1650, "integration_time_s": 0.4, "range_resolution_m": 7.4948}
PLATFORM = {"altitude_m": 747e3, "incidence_deg": 40}
TECU_RAD = 4 * np.pi * 40.308e16 / (SPEED_OF_LIGHT * CARRIER_HZ) / np.cos(np.radians(37.5))
SCREEN = {"tec_tecu": 15, "screen_rms_tecu": 0.3}


def l_band(extent_m=(500, 2000), engine="auto", **keys):
    return stack(extent_m, radar=RADAR, platform=PLATFORM, simulation={"engine": engine, "reference": False}, **keys)


def slopes_rad(flow):
    """The carrier times the slope over the band of the phase of each image against the first, from two subbands."""
    scene, images = images_of(flow)
    mission = study_of(flow).mission
    [radar] = mission.track.position(0, [mission.schedule.duration_s / 2])
    ranges_m = np.linalg.norm(scene.position.values[:, scene.sizes["x"] // 2] - radar, axis=1)
    carrier = np.hanning(ranges_m.size) * np.exp(-4j * np.pi * CARRIER_HZ / SPEED_OF_LIGHT * ranges_m)
    spectra = np.fft.fft(images.slc.values * carrier[:, None], axis=1)
    frequency_hz = np.fft.fftfreq(ranges_m.size, np.diff(ranges_m).mean()) * SPEED_OF_LIGHT / 2
    low, high = (abs(frequency_hz - at_hz) < BAND_HZ / 7 for at_hz in (-BAND_HZ / 3, BAND_HZ / 3))
    cross = (spectra[1:] * spectra[0].conj()).sum(axis=2)
    return np.angle(cross[:, high].sum(axis=1) * cross[:, low].sum(axis=1).conj()) * CARRIER_HZ / (2 * BAND_HZ / 3)


@pytest.mark.parametrize(("engine", "coregistration"), [("auto", "ideal"), ("image", "ideal"), ("image", "none")])
def test_split_spectrum_tells_the_ionosphere_from_motion(engine, coregistration):
    """A phase that falls as 1 / f slopes against its own sign, and one that grows with f slopes with it."""
    flow = l_band(
        engine=engine,
        dates=3,
        atmosphere={"ionosphere": {"tec_tecu": [20, 22, 20]}},
        deformation={"steps": [{"date": "2024-01-20", "size_mm": -300}], "direction": "line-of-sight"},
        focusing={"coregistration": coregistration},
    )
    expected = [-2 * TECU_RAD, -0.3 * 4 * np.pi * CARRIER_HZ / SPEED_OF_LIGHT]
    np.testing.assert_allclose(slopes_rad(flow), expected, rtol=0.02)


@pytest.mark.parametrize(("engine", "compensate"), [("auto", "mean"), ("image", "none")])
def test_it_finds_the_screen_of_each_date(engine, compensate):
    focusing = {"coregistration": "ideal", "compensate": compensate}
    flow = l_band(engine=engine, dates=4, atmosphere={"ionosphere": SCREEN}, focusing=focusing)
    study = study_of(flow)
    truths = study.mission.propagation.left.truths(range(4), study.grid.point(0, 0), 0)
    first, *later = (phases["ionosphere"].item() for phases in truths)
    assert np.std([first, *later]) > 0.1 * TECU_RAD
    np.testing.assert_allclose(-slopes_rad(flow), np.array(later) - first, atol=0.3)


def test_large_shifts_are_taken_out_and_their_variation_stays():
    ionosphere = SCREEN | {"tec_tecu": [10, 60], "correlation_length_m": 10e3}
    study = study_of(l_band((3e3, 8e3), atmosphere={"ionosphere": ionosphere}, focusing={"coregistration": "ideal"}))
    delays = study.mission.propagation
    probes = mesh(study.grid, 7, 7)
    first, second = (phases["ionosphere"] for phases in delays.truths([0, 1], probes, 0))
    _, envelope_m = delays.residual(1, probes, 0, coregistered=True)
    kept_rad = np.vecdot(envelope_m, delays.pivots(1, probes.positions())) * 4 * np.pi / delays.wavelength_m
    assert np.abs(kept_rad).max() < TECU_RAD < (second - first).min() / 40
    assert np.ptp(kept_rad - (second - first)) < 0.01 < 1 < np.ptp(kept_rad)


def test_shifts_that_vary_too_much_to_stay_are_warned_of():
    deformation = {"steps": [{"date": "2024-01-10", "size_mm": 5000}], "bowl": {"sigma_m": 400}}
    with pytest.warns(swaysar.SwaySARWarning, match="split spectrum cannot tell"):
        study_of(
            l_band(atmosphere={"ionosphere": SCREEN}, deformation=deformation, focusing={"coregistration": "ideal"})
        )


def test_the_screen_has_its_covariance_and_is_new_on_each_date():
    dates = 400
    screen = ElectronScreen(3, 0.3, 50e3, tuple(86400.0 * np.arange(dates)))
    distances_m = np.array([0, 25e3, 50e3, 200e3])
    places = np.array([6721e3, 0, 0]) + np.outer(distances_m, [0, 0.6, 0.8])
    content = np.array([screen.content_tecu(date, places) for date in range(dates)]) / 0.3
    scatter = 3 * np.sqrt(2 / dates + 0.5 / 256)
    np.testing.assert_allclose(content[:, 0] @ content / dates, np.exp(-((distances_m / 50e3) ** 2)), atol=scatter)
    assert abs(np.mean(content[1:] * content[:-1])) < scatter


def test_the_screen_over_hills_is_that_of_each_ray():
    ionosphere = SCREEN | {"correlation_length_m": 20e3}
    study = study_of(l_band((4e3, 4e3), atmosphere={"ionosphere": ionosphere}, focusing={"coregistration": "ideal"}))
    grid = study.grid
    height_m = np.random.default_rng(0).uniform(0, 2500, grid.shape)
    whole = study.mission.propagation.truth(1, grid, height_m)["ionosphere"]
    part = slice(7, 9), slice(30, 33)
    alone = study.mission.propagation.truth(1, grid.window(*part), height_m[part])["ionosphere"]
    np.testing.assert_allclose(whole[part], alone, atol=1e-6)


def test_only_full_compensation_knows_the_screen():
    left = {}
    for compensate in ("none", "mean", "all"):
        study = study_of(l_band(atmosphere={"ionosphere": SCREEN}, focusing={"compensate": compensate}))
        left[compensate] = study.mission.propagation.left.truth(1, study.grid.point(0, 0), 0).get("ionosphere", 0)
    assert left["none"] - left["mean"] == pytest.approx(15 * TECU_RAD, rel=2e-3)
    assert left["all"] == 0 != left["mean"]
