"""Motion east, north, up and along the track, as each track and each burst sees it."""

import numpy as np
import pytest
import xarray as xr
from pyproj import Geod
from scipy import ndimage

import swaysar
from helpers import SPEED_OF_LIGHT, run_here
from motion.passes import TWELVE_DAYS_S, images_of, raster, stack, study_of
from swaysar.geometry.atmosphere.sources import Okada
from swaysar.geometry.geodesy import GeodeticPoint, unit
from swaysar.geometry.grid import mesh, transformer
from swaysar.storage.conventions import grid_of

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion shift")

METRES_A_RADIAN = SPEED_OF_LIGHT / 5.405e9 / (4 * np.pi)
STEP = {"date": "2024-01-10"}
FAULT = {"kind": "okada", "lon_deg": 10.702, "lat_deg": 45.601, "depth_m": 1500, "length_m": 2500, "width_m": 1500}
FAULT |= {"strike_deg": 155, "dip_deg": 50, "rake_deg": -70, "slip_m": 0.2} | STEP
TOPS = {"mode": "tops", "prf_hz": 1451.6, "integration_time_s": 0.143, "steering_deg_s": 0.9799}
TOPS |= {"bursts": {"cycle_s": 2.758, "overlap": 0.1, "offset_s": 1.379}}


def fault_at(lon, lat):
    """The fault's displacement, placed by geodesics."""
    azimuth, _, distance = Geod(ellps="WGS84").inv(*np.broadcast_arrays(FAULT["lon_deg"], FAULT["lat_deg"], lon, lat))
    return Okada(**FAULT).displacement_m(distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth)))


def test_two_tracks_over_a_fault_give_back_its_east_and_up(tmp_path):
    lon, lat = np.meshgrid(10.7 + np.linspace(-0.008, 0.008, 9), 45.6 + np.linspace(-0.006, 0.006, 9))
    true = fault_at(lon, lat)
    seen, sights = [], []
    for direction, epoch in (("ascending", "2024-01-03T17:06"), ("descending", "2024-01-07T05:26")):
        sections = {"simulation": {"engine": "image", "reference": False}, "focusing": {"coregistration": "ideal"}}
        platform = {"direction": direction, "baselines_m": [0, 30]}
        sections |= {"radar": {"integration_time_s": 0.3, "range_resolution_m": 7.5}, "platform": platform}
        flow = stack((1800, 1800), epoch=epoch, deformation={"sources": [FAULT]}, **sections)
        run_here(flow, tmp_path / direction, until="image")
        slc, motion = (swaysar.open_store(tmp_path / direction / f"{name}.zarr").load() for name in ("slc", "motion"))
        grid = grid_of(slc)
        x, y = transformer("EPSG:4326", grid.crs_wkt).transform(lon, lat)
        places = [grid.first_row - y / grid.dy_m, x / grid.dx_m - grid.first_column]

        def at_places(values, places=places):
            return ndimage.map_coordinates(np.asarray(values), places, order=1)

        phase = np.angle(ndimage.uniform_filter((slc.slc[1] * slc.slc[0].conj()).values, 5))
        phase = np.unwrap(phase, axis=1)
        phase += np.unwrap(phase[:, :1], axis=0) - phase[:, :1]
        sight = np.array([at_places(motion[f"los_{axis}"]) for axis in ("east", "north", "up")])
        towards = at_places(phase) * METRES_A_RADIAN
        cycle = 2 * np.pi * METRES_A_RADIAN
        towards -= cycle * np.rint((towards[0, 0] - sight[:, 0, 0] @ true[:, 0, 0]) / cycle)  # a benchmark's part
        seen.append(towards - sight[1] * true[1])  # two tracks cannot resolve north
        sights.append(sight[[0, 2]])
        stored = [at_places(motion[axis][1] - motion[axis][0]) for axis in ("east", "north", "up")]
        np.testing.assert_allclose(stored, true, atol=5e-5)
    found = np.linalg.solve(np.transpose(sights, (2, 3, 0, 1)), np.stack(seen, axis=-1)[..., None])[..., 0]
    assert np.ptp(true[[0, 2]], axis=(1, 2)).min() > 0.015
    np.testing.assert_allclose(np.moveaxis(found, -1, 0), true[[0, 2]], atol=1e-3)


@pytest.mark.filterwarnings("ignore:the Doppler band")
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_each_direction_is_seen_at_zero_doppler_along_a_long_strip(axis):
    step = STEP | {"size_mm": 500, "direction": ("east", "north", "up")[axis]}
    study = study_of(stack((30e3, 2e3), deformation={"steps": [step]}, focusing={"coregistration": "ideal"}))
    probes = mesh(study.grid, 3, 2)
    found_m = study.mission.propagation.truth(1, probes, 0)["deformation"] * METRES_A_RADIAN
    track = study.mission.track.position(1, np.linspace(-1, study.mission.schedule.duration_s + 1, 20001))
    for index in np.ndindex(probes.shape):
        place = GeodeticPoint(*map(float, probes.to_lonlat(probes.x[index[1]], probes.y[index[0]])))
        before, after = (np.linalg.norm(track - place.position - m * place.axes[axis], axis=1).min() for m in (0, 0.5))
        assert found_m[index] == pytest.approx(before - after, abs=5e-5)


def test_the_terms_add_up_in_their_own_directions_and_times(tmp_path):
    deformation = {
        "direction": "east",
        "rate_mm_yr": 365.25,
        "steps": [
            STEP | {"path": raster(tmp_path / "quake.tif", 0.04), "units": "m", "direction": "north"},
            {"date": "2024-01-09T17:06", "until": "2024-02-02T17:06", "size_mm": -8, "direction": "up"},
        ],
        "sources": [{"kind": "mogi", "lon_deg": 10.7, "lat_deg": 45.6, "depth_m": 2e3, "volume_change_m3": 1e6}],
    }
    deformation["sources"][0] |= {"date": "2024-01-15T17:06", "until": "2024-02-08T17:06"}
    study = study_of(stack(dates=4, deformation=deformation))
    moved_m = list(study.mission.propagation.displacements_m(range(4), study.grid.point(0, 0), 0))
    expected_mm = [[0, 0, 0], [12, 40, -2], [24, 40, -6 + 59.68 / 2], [36, 40, -8 + 59.68]]
    np.testing.assert_allclose(1e3 * np.squeeze(moved_m), expected_mm, atol=0.01)


def along_the_track(way, size_mm, folder):
    keys = {
        "maps": {"maps": {"path": [raster(folder / "20240103_20240115.tif", size_mm)], "units": "mm"}},
        "rates": {"path": raster(folder / "rate.tif", size_mm * 365.25 * 86400 / TWELVE_DAYS_S)},
        "step": {"steps": [STEP | {"path": raster(folder / "step.tif", size_mm), "units": "mm"}]},
        "bowl": {"steps": [STEP | {"size_mm": size_mm}], "bowl": {"sigma_m": 150, "lon_deg": 10.712}},
    }
    return {"direction": "along-track"} | keys[way]


@pytest.mark.parametrize("way", ["maps", "rates", "step", "bowl"])
def test_motion_along_the_track_moves_the_image_however_it_is_given(way, tmp_path):
    radar = {"integration_time_s": 0.2}
    scene, images = images_of(stack((500, 2400), radar=radar, deformation=along_the_track(way, 2000, tmp_path)))
    x0, y0 = transformer("EPSG:4326", grid_of(scene).crs_wkt).transform(10.712, 45.6)
    window = np.exp(-((scene.x - x0) ** 2 + (scene.y - y0) ** 2) / (2 * 40**2))
    first, second = np.fft.fft((images.slc * window).values)
    shifts_m = np.arange(-4, 4, 0.01)
    turns = np.outer(shifts_m, np.fft.fftfreq(scene.sizes["x"], grid_of(scene).dx_m))
    found_m = shifts_m[abs(np.exp(2j * np.pi * turns) @ (first * second.conj()).sum(axis=0)).argmax()]
    assert found_m == pytest.approx(1.9, abs=0.25)


@pytest.mark.parametrize("way", ["maps", "north"])
def test_two_bursts_see_motion_along_the_track_from_their_own_squints(way, tmp_path):
    """They differ by 2π · 1467 Hz/s · 2.758 s · 0.3 m / 6830 m/s."""
    north = {"direction": "north", "steps": [STEP | {"size_mm": 300}]}
    deformation = north if way == "north" else along_the_track(way, 300, tmp_path)
    antenna = {"azimuth_length_m": 12.3, "azimuth_elements": 14}
    flow = stack((1000, 400), radar=TOPS, antenna=antenna, deformation=deformation)
    folder = tmp_path / "run"
    run_here(flow, folder, until="focus")
    bursts = swaysar.open_store(folder / "slc.zarr").attrs["bursts"]
    both = xr.align(*(swaysar.open_store(folder / f"slc_{name}.zarr").slc for name in bursts))
    first, second = (np.vdot(one[1], one[0]) for one in both)
    mission = study_of(flow).mission
    forward = unit(mission.track.velocity(0, [mission.schedule.duration_s / 2])[0])
    share = forward @ mission.srp.axes[1] if way == "north" else 1
    assert np.angle(first * second.conj()) == pytest.approx(1.116 * share, abs=0.02)


def test_a_source_with_longitude_and_latitude_swapped_is_warned_of():
    with pytest.warns(swaysar.SwaySARWarning, match=r"sources\.0 lies .* km from the scene's centre"):
        study_of(stack(deformation={"sources": [FAULT | {"lon_deg": 45.6, "lat_deg": 10.7}]}))
