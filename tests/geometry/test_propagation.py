import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import constants

from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.atmosphere.deformation import Deformation
from swaysar.geometry.atmosphere.propagation import propagation
from swaysar.geometry.atmosphere.spec import Atmosphere
from swaysar.geometry.geodesy import GeodeticPoint, unit
from swaysar.geometry.grid import Grid, look_aligned_crs
from swaysar.geometry.platforms.orbit import Orbit
from swaysar.geometry.platforms.straight import Linear, Rail

pytestmark = pytest.mark.filterwarnings("error::swaysar.errors.SwaySARWarning")

SITE = GeodeticPoint(10.7, 45.6)
CRS = look_aligned_crs(SITE, 0)
CENTRE = Grid(CRS, 1, 1, 0, 0, 1, 1)
SCENE = Grid(CRS, 900, 700, -20, 15, 41, 31)
CARRIER_HZ = 5.405e9
TO_PHASE = -4 * np.pi * CARRIER_HZ / constants.c
GEO = Linear(velocity_m_s=23.2, slant_range_m=3.8e7, incidence_deg=52)
RAIL = Rail(length_m=8, height_m=30, distance_m=400)
COS = np.cos(np.radians(52))
YEAR_S = 365.25 * 86400


def build(platform=GEO, starts_s=(0, 900), duration_s=900, seed=1, deformation=None, rate_map=None, **atmosphere):
    return propagation(
        Atmosphere(**atmosphere) if atmosphere else None,
        deformation and Deformation(**deformation),
        seed=seed,
        carrier_hz=CARRIER_HZ,
        srp=SITE,
        track=platform.track(SITE, starts_s, duration_s),
        starts_s=starts_s,
        duration_s=duration_s,
        rate_map=rate_map,
    )


def history(model, acquisition, elapsed_s, grid=CENTRE, height_m=0.0):
    """The phase and group paths, [row, column, time]."""
    return [path @ model.basis(acquisition, elapsed_s).T for path in model.coefficients(acquisition, grid, height_m)]


def test_nothing_asked_adds_nothing():
    model = build()
    assert (model.active, model.truth(0, SCENE, 0)) == (False, {})
    assert np.array_equal(model.basis(0, [0, 5]), [[1], [1]])
    assert np.array_equal(model.coefficients(0, SCENE, 0), np.zeros((2, 31, 41, 1)))


def test_the_mean_delay_follows_height_incidence_and_acquisition():
    model = build(troposphere={"zenith_delay_m": [2.4, 2.5], "scale_height_m": 7000})
    phase, group = model.coefficients(1, CENTRE, [[1500]])
    assert phase.shape == (1, 1, 1)
    assert phase == group == pytest.approx(2.5 * np.exp(-1500 / 7000) / COS, rel=1e-4)


@pytest.mark.parametrize("height_m", [0, 30, 500])
def test_a_rail_sees_the_refractivity_along_its_own_path(height_m):
    """Targets below, level with and above the radar, against a sum along the ray."""
    model, point = build(RAIL, duration_s=10, troposphere={}), Grid(CRS, 150, 80, 1, 1, 1, 1)
    times = np.array([0, 5, 10])
    lengths = np.linalg.norm(model.track.position(0, times) - point.positions(height_m)[0], axis=1)
    refractivity = 2.4 / 7400 * np.exp(-np.linspace(height_m, 30, 2001) / 7400).mean()
    np.testing.assert_allclose(history(model, 0, times, point, height_m)[0][0, 0], refractivity * lengths, rtol=2e-4)


def test_the_ionosphere_advances_the_phase_and_delays_the_envelope():
    """From the refractive index of a plasma, through a slab at the shell."""
    model = build(ionosphere={"tec_tecu": 20})
    plasma_hz2 = 20e16 / 1e5 * constants.e**2 / (4 * np.pi**2 * constants.epsilon_0 * constants.m_e)
    index = np.sqrt(1 - plasma_hz2 / CARRIER_HZ**2)
    sight = unit(model.track.position(0, [450])[0] - SITE.position)
    slab_m = 1e5 / np.sqrt(1 - (np.linalg.norm(np.cross(SITE.position, sight)) / 6721e3) ** 2)
    phase, group = model.coefficients(0, CENTRE, 0)
    assert phase[0, 0, 0] == pytest.approx((index - 1) * slab_m, rel=1e-4)
    assert group[0, 0, 0] == pytest.approx((1 / index - 1) * slab_m, rel=1e-4)
    assert model.truth(0, CENTRE, 0)["ionosphere"] == pytest.approx(TO_PHASE * (index - 1) * slab_m, rel=1e-4)


@pytest.mark.parametrize(("tec", "expected"), [(10, [19, 28]), ([10, 5], [5, 14])])
def test_the_electron_content_runs_on_at_its_rate(tec, expected):
    per_tecu = build(ionosphere={"tec_tecu": 1}).coefficients(0, CENTRE, 0)[0].item()
    model = build(ionosphere={"tec_tecu": tec, "rate_tecu_s": 0.01})
    np.testing.assert_allclose(history(model, 1, [0, 900])[0][0, 0] / per_tecu, expected, rtol=1e-5)


def test_a_gradient_tilts_the_ionosphere():
    flat, tilted = (build(ionosphere={"tec_tecu": 10, "east_gradient_tecu_km": slope}) for slope in (0, 0.02))
    tec = 10 * tilted.truth(0, SCENE, 0)["ionosphere"] / flat.truth(0, SCENE, 0)["ionosphere"]
    # Rays that converge on the radar are 1.4% closer together at the shell than on the ground.
    np.testing.assert_allclose(tec[15] - 10, 0.02 * SCENE.x / 1e3 * 0.986, atol=1e-3)


@pytest.mark.parametrize(("direction", "share"), [("vertical", COS), ("line-of-sight", 1)])
def test_subsidence_lengthens_the_path(direction, share):
    model = build(starts_s=[0, YEAR_S - 450], deformation={"rate_mm_yr": -20, "direction": direction})
    phase, group = model.coefficients(1, CENTRE, 0)
    assert phase == group == pytest.approx(0.02 * share)
    assert model.truth(1, CENTRE, 0)["deformation"] == pytest.approx(TO_PHASE * 0.02 * share)


def test_a_bowl_matches_targets_that_really_move():
    lon, lat = SCENE.to_lonlat(4500, -2100)
    bowl = {"sigma_m": 3000, "lon_deg": float(lon), "lat_deg": float(lat)}
    model = build(starts_s=[0, YEAR_S - 450], deformation={"rate_mm_yr": 50, "bowl": bowl})
    lift = 0.05 * np.exp(-((SCENE.x - 4500) ** 2 + (SCENE.y[:, None] + 2100) ** 2) / (2 * 3000**2))
    radar = model.track.position(1, [450])[0]
    before, after = (np.linalg.norm(SCENE.positions(800 + rise) - radar, axis=-1) for rise in (0, lift))
    np.testing.assert_allclose(model.coefficients(1, SCENE, 800)[0][..., 0], after - before, atol=1e-7)


@dataclass(frozen=True)
class EastwardRamp:
    peak = 20

    def sample(self, grid):
        return np.where(grid.y[:, None] > 0, np.nan, grid.x / 1e3)


def test_a_rate_map_moves_the_ground_where_it_has_data():
    deformation = {"path": __file__, "direction": "line-of-sight"}
    model = build(starts_s=[0, YEAR_S - 450], deformation=deformation, rate_map=EastwardRamp())
    expected = np.where(SCENE.y[:, None] > 0, 0, -SCENE.x / 1e6)
    np.testing.assert_allclose(model.coefficients(1, SCENE, 0)[0][..., 0], expected, atol=1e-12)


def test_the_modes_follow_a_long_curved_aperture():
    orbit = Orbit(inclination_deg=20, eccentricity=0.05, node_lon_deg=10)
    model = build(orbit, [0], 4 * 3600, troposphere={})
    times = np.linspace(0, 4 * 3600, 200)
    expected = 2.4 / (unit(model.track.position(0, times) - SITE.position) @ SITE.axes[2])
    assert TO_PHASE * np.std(history(model, 0, times)[0] - expected) == pytest.approx(0, abs=0.03)
    assert 3 < model.rank < 10


EVERYTHING = {
    "troposphere": {"turbulence_rms_m": 0.01},
    "ionosphere": {"tec_tecu": 10, "rate_tecu_s": 1e-3, "north_gradient_tecu_km": 0.01},
    "deformation": {"rate_mm_yr": -30, "bowl": {"sigma_m": 5000}},
}


@pytest.fixture(scope="module")
def whole():
    model, heights = build(**EVERYTHING), np.random.default_rng(0).uniform(0, 2000, SCENE.shape)
    return model, heights, model.coefficients(1, SCENE, heights)


@settings(max_examples=20)
@given(st.integers(0, 30), st.integers(0, 40), st.integers(1, 9), st.integers(1, 9))
def test_a_value_does_not_depend_on_its_window(whole, row, column, rows, columns):
    model, heights, paths = whole
    part = slice(row, min(row + rows, 31)), slice(column, min(column + columns, 41))
    in_window = pickle.loads(pickle.dumps(model)).coefficients(1, SCENE.window(*part), heights[part])
    np.testing.assert_allclose(in_window, [path[part] for path in paths], rtol=0, atol=1e-11)


def test_the_truth_is_the_mean_phase_over_the_aperture(whole):
    model, heights, (phase, group) = whole
    mean_basis = model.basis(1, (np.arange(900) + 0.5)).mean(axis=0)
    truth = model.truth(1, SCENE, heights)
    np.testing.assert_allclose(sum(truth.values()), TO_PHASE * phase @ mean_basis, atol=1e-5)
    np.testing.assert_allclose(2 * truth["ionosphere"], TO_PHASE * (phase - group) @ mean_basis, atol=1e-5)
    assert len(pickle.dumps(model)) < 4000


def test_the_screen_runs_on_from_one_aperture_into_the_next():
    model = build(troposphere={"zenith_delay_m": 0, "turbulence_rms_m": 0.01})
    first, second = (TO_PHASE * history(model, acquisition, [0, 900], SCENE)[0] for acquisition in (0, 1))
    assert np.std(first[..., 1] - second[..., 0]) < 0.5
    assert np.std(first[..., 1] - first[..., 0]) > 1.5


def test_the_screen_belongs_to_the_seed_and_not_to_the_schedule():
    air = {"zenith_delay_m": 0, "turbulence_rms_m": 0.01}
    one, same, other = (
        build(starts_s=starts, seed=seed, troposphere=air).truth(len(starts) - 1, SCENE, 0)["troposphere"]
        for starts, seed in [([0, 5000], 1), ([5000], 1), ([5000], 2)]
    )
    np.testing.assert_allclose(one, same, atol=1e-12)
    assert np.std(one - other) > np.std(one)


def test_frozen_air_needs_one_mode_and_cancels_between_acquisitions():
    model = build(troposphere={"turbulence_rms_m": 0.01, "drift_m_s": 0})
    assert model.rank == 1
    assert np.array_equal(model.coefficients(0, SCENE, 0), model.coefficients(1, SCENE, 0))


def test_the_modes_keep_to_their_bandwidth():
    model = build(troposphere={"turbulence_rms_m": 0.01})
    spectrum = np.abs(np.fft.rfft(model.basis(0, np.arange(-3600, 3600)), axis=0)).max(axis=1)
    assert np.fft.rfftfreq(7200)[spectrum > 1e-6].max() == pytest.approx(model.cosines / (2 * model.duration_s))


def test_turbulence_too_quick_for_the_modes_gets_a_warning():
    with pytest.warns(SwaySARWarning, match="drift_m_s"):
        build(troposphere={"turbulence_rms_m": 0.03, "drift_m_s": 30})


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"troposphere": {"zenith_delay_m": [2.4]}}, InputError, "1 values for 2 acquisitions"),
        ({"ionosphere": {"tec_tecu": 1, "rate_tecu_s": -0.001}}, InputError, "below zero"),
        ({"platform": RAIL, "ionosphere": {"tec_tecu": 1}}, InputError, "remove atmosphere.ionosphere"),
        ({"deformation": {"bowl": {"sigma_m": 1}}}, ValidationError, "either rate_mm_yr or path"),
    ],
)
def test_impossible_effects_are_refused(keys, error, message):
    with pytest.raises(error, match=message):
        build(**keys)
