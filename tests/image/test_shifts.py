"""The image engine's envelope follows the delays from place to place, as split spectrum and offset tracking need."""

import numpy as np
import pytest

import swaysar
from closed_forms.cases import LOW_ORBIT, STABLE
from helpers import SPEED_OF_LIGHT, rectangle, run_here, workflow
from image.test_against_echoes import assert_same_speckle

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion (shift|move)")
CARRIER_HZ, BAND_HZ = 1.2575e9, 20e6
RADAR = {
    "carrier_hz": CARRIER_HZ,
    "prf_hz": 1650,
    "integration_time_s": 1,
    "range_resolution_m": SPEED_OF_LIGHT / (2 * BAND_HZ),
    "mode": "stripmap",
}
IMAGE = {"simulation": {"engine": "image", "reference": False}}


def over_a_bowl(extent_m, size_mm, sigma_m, direction="line-of-sight", **sections):
    motion = {"steps": [{"time_s": 500, "size_mm": size_mm}], "bowl": {"sigma_m": sigma_m}, "direction": direction}
    scene = {"uniform": rectangle(*extent_m)}
    return workflow(scene, radar=RADAR, platform=LOW_ORBIT, classes=STABLE, deformation=motion, **sections)


def split_spectrum(run, area):
    """The true phase of the ionosphere and of the motion in an area, and each as the band's two ends give it."""
    slc, truth, scene = (swaysar.open_store(run / f"{name}.zarr").load() for name in ("slc", "truth", "scene"))
    track = slc.platform_position.values[0]
    ranges_m = np.linalg.norm(scene.position.values[:, scene.sizes["x"] // 2] - track[len(track) // 2], axis=1)
    fringes = truth.ionosphere + truth.deformation + 4 * np.pi * CARRIER_HZ / SPEED_OF_LIGHT * ranges_m[:, None]
    spectra = np.fft.fft(slc.slc.values * np.exp(-1j * fringes.values), axis=1)
    offsets_hz = np.fft.fftfreq(ranges_m.size, np.diff(ranges_m).mean()) * SPEED_OF_LIGHT / 2
    inside = area(np.hypot(*np.meshgrid(slc.x, slc.y)))
    ends = []
    for middle_hz in (-BAND_HZ / 3, BAND_HZ / 3):
        one, other = np.fft.ifft(spectra * (abs(offsets_hz - middle_hz) < BAND_HZ / 7)[:, None], axis=1)
        ends.append(np.vdot(other[inside], one[inside]))
    slope = np.angle(ends[1] * ends[0].conj()) / (2 * BAND_HZ / 3) * CARRIER_HZ
    true = np.array([(one[0] - one[1]).values[inside].mean() for one in (truth.ionosphere, truth.deformation)])
    return true, np.array([true.sum() - slope, true.sum() + slope]) / 2


@pytest.mark.parametrize("coregistration", ["none", "ideal"])
def test_split_spectrum_tells_a_bowl_of_motion_from_the_ionosphere(coregistration, tmp_path):
    """With one shift for the whole scene, the bowl's 10 rad would give an ionosphere of 4 rad too much."""
    sections = {"atmosphere": {"ionosphere": {"tec_tecu": [20, 20.5]}}, "focusing": {"coregistration": coregistration}}
    run_here(over_a_bowl((3000, 3000), -200, 600, **sections, **IMAGE), tmp_path, until="image")
    for area in (lambda radius_m: radius_m < 400, lambda radius_m: (radius_m > 1100) & (radius_m < 1400)):
        true, found = split_spectrum(tmp_path, area)
        assert true[0] < -7
        assert found == pytest.approx(true, abs=0.4)


@pytest.mark.parametrize(("direction", "size_mm"), [("line-of-sight", 100), ("along-track", 30_000)])
def test_a_bowl_moves_its_targets_as_it_does_the_echoes(direction, size_mm):
    """Along the track that is by two cells in the middle and by none at the edges."""
    assert_same_speckle(over_a_bowl((1000, 700), size_mm, 250, direction, simulation={"reference": False}))


def test_what_is_left_out_is_said_on_the_terminal(tmp_path, capsys):
    run_here(over_a_bowl((200, 200), 10, 100, **IMAGE), tmp_path, until="image")
    assert "leaves out sidelobes beyond 24 resolution cells; how the delays' blur varies" in capsys.readouterr().err
