"""Scatterers that are not where the DEM has them: its error, and bright points with their own height and motion."""

import numpy as np
import pytest
import rasterio
from scipy.ndimage import uniform_filter

import swaysar
from closed_forms.cases import SENTINEL
from helpers import SPEED_OF_LIGHT, run_here
from motion.passes import raster, stack, study_of
from swaysar.geometry.grid import transformer
from swaysar.runs.table import fingerprints
from swaysar.storage.conventions import grid_of

ENGINES = ["exact", "fast", "image"]
WAVELENGTH_M = SPEED_OF_LIGHT / 5.405e9
INCIDENCE = np.radians(39)
EASTWARD = np.linspace(-1, 1, 20)[None] * 7410
"""The metres east of the site of the columns of ``raster``."""
YEAR_S = 365.25 * 86400


def with_scene(flow, engine="image", **keys):
    return flow | {"scene": flow["scene"] | keys, "simulation": {"engine": engine, "reference": False}}


def kz_of(flow, baseline_m):
    range_m = study_of(flow).mission.geometry.reference_range_m
    return 4 * np.pi * baseline_m / (WAVELENGTH_M * range_m * np.sin(INCIDENCE))


def stores(flow, folder, *names, until="coherence"):
    run_here(flow, folder, until=until)
    return [swaysar.open_store(folder / f"{name}.zarr").load() for name in names]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("slope", [0, 0.15])
def test_an_even_error_gives_its_phase_and_more_on_a_slope_that_faces_the_radar(engine, slope, tmp_path):
    """The ascending pass looks 12° north of east. What a pixel shows is Δh / (1 - tan α / tan θ) above it."""
    dem = {"path": raster(tmp_path / "dem.tif", 1500 + slope * EASTWARD)}
    dem["error"] = {"path": raster(tmp_path / "error.tif", 6000), "units": "cm"}
    flow = with_scene(stack((600, 1200), platform={"baselines_m": [0, 40]}), engine, dem=dem)
    scene, slc, truth = stores(flow, tmp_path / "out", "scene", "slc", "truth")
    away = float(np.polyfit(scene.y, scene.height.mean("x"), 1)[0])
    expected = -kz_of(flow, 40) * 60 / (1 - away / np.tan(INCIDENCE))
    inner = np.s_[12:-12, 5:-5]
    assert abs(away) == pytest.approx(slope, abs=0.01)
    assert np.angle(np.vdot(*slc.slc.values[::-1, *inner])) == pytest.approx(expected, abs=0.03)  # 4 σ of 700 looks
    assert -truth.topography.values[1][inner] == pytest.approx(expected, rel=0.01)
    assert scene.dem_error.values == pytest.approx(60, abs=1e-4)


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize(("engine", "mode"), [*((one, "stripmap") for one in ENGINES), ("image", "scansar")])
def test_a_random_error_leaves_the_truths_phase_and_the_predicted_coherence(engine, mode, tmp_path):
    flow = stack((900, 900), platform={"baselines_m": [0, 100]}, deformation={"rate_mm_yr": 200})
    if mode != "stripmap":
        flow["radar"] |= {"mode": mode, "integration_time_s": 0.05, "bursts": {"cycle_s": 0.1}}
        flow["antenna"] = SENTINEL
    error = {"error": {"rms_m": 25, "correlation_length_m": 400}}
    slc, truth, classes = stores(
        with_scene(flow, engine, dem=error, surroundings=True), tmp_path, "slc", "truth", "classes"
    )
    product = np.nan_to_num(slc.slc.values[1] * slc.slc.values[0].conj())
    screens = (truth.topography + truth.deformation).diff("acquisition").values[0]
    left = np.angle(uniform_filter(product * np.exp(-1j * screens), 7))[8:-8, 8:-8]
    measured, predicted = classes.repeat_pass.values.ravel()
    speckle_rad = np.sqrt((1 - predicted**2) / (2 * predicted**2 * 7**2 / 1.2**2))
    assert screens.std() > 0.4
    assert np.sqrt(np.mean(left**2)) < 1.3 * speckle_rad  # 30 windows give it within 13%
    assert measured == pytest.approx(predicted, abs=3 * (1 - predicted**2) / np.sqrt(2 * classes.looks[0]) + 0.005)


def test_a_random_error_has_its_statistics_and_two_tracks_share_it():
    error = {"error": {"rms_m": 5, "correlation_length_m": 100}}
    flow = with_scene(stack((3000, 12000)), dem=error)
    scene = swaysar.build_scene(flow)
    values = scene.dem_error.values
    grid = grid_of(scene)
    step = round(100 / grid.dy_m)
    assert not scene.height.values.any()
    assert values.std() == pytest.approx(5, rel=0.06)  # 2,300 independent patches
    correlation = np.mean(values[step:] * values[:-step]) / values.var()
    assert correlation == pytest.approx(np.exp(-((step * grid.dy_m / 100) ** 2)), abs=0.1)

    other = swaysar.build_scene(flow | {"platform": flow["platform"] | {"direction": "descending"}})
    places = [(10.7 + east, 45.6 + north) for east in (-0.01, 0, 0.01) for north in (-0.01, 0.01)]

    def at_places(one):
        to_grid = transformer("EPSG:4326", grid_of(one).crs_wkt)
        return [float(one.dem_error.interp(dict(zip("xy", to_grid.transform(*at), strict=True)))) for at in places]

    assert at_places(other) == pytest.approx(at_places(scene), abs=0.4)
    seeds = {fingerprints(study_of(flow | {"seed": seed}))["scene"] for seed in (1, 2)}
    assert len(seeds) == 2


POINTS = {"per_km2": 12, "rcs_dbsm": 65, "max_height_m": 40, "anywhere_in_cell": True, "rate_rms_mm_yr": 60}


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize("engine", ENGINES)
def test_bright_points_show_their_own_height_and_motion_in_the_pixels_of_the_truth(engine, tmp_path):
    flow = stack((1400, 1400), dates=3, platform={"baselines_m": [0, 0, 120]}, focusing={"range_window": 0.54})
    flow["focusing"]["azimuth_window"] = 0.54
    flow = with_scene(
        flow | {"deformation": {"rate_mm_yr": -50, "direction": "up"}}, engine, bright_points={"bare": POINTS}
    )
    scene, slc, truth = stores(flow, tmp_path / "out", "scene", "slc", "truth")
    held = truth.bright_rcs.values > 0
    alone = held & (uniform_filter(held.astype(float), 9) < 1.5 / 81)
    images = slc.slc.values[:, alone]
    phases = (truth.topography + truth.deformation).values[:, alone]
    assert alone.sum() > 8
    assert (abs(images[0]) > 0.6 * abs(slc.slc.values[0]).max()).all()
    assert np.abs(np.angle(images * images[0].conj() * np.exp(-1j * (phases - phases[0])))).max() < 0.05

    own = scene.bright_rcs.values > 0
    rates_mm_yr = np.angle(images[1] * images[0].conj()) * WAVELENGTH_M / (4 * np.pi) * 1e3 * YEAR_S / 1036800
    drawn_mm_yr = (scene.bright_rate.values[own] - 50) * np.cos(INCIDENCE)
    assert np.abs(rates_mm_yr[:, None] - drawn_mm_yr).min(axis=1).max() < 4  # 0.03 rad
    assert 0 < scene.bright_height.values[own].min() < 20 < scene.bright_height.values[own].max() < 40
    assert np.abs(scene.bright_x.values).max() < grid_of(scene).dx_m / 2 < 4 * scene.bright_x.values[own].std()

    swaysar.export(tmp_path / "out", tmp_path / "stack", format="stack")
    with rasterio.open(tmp_path / "stack/truth/bright_points.tif") as file:
        assert file.read(1).sum() == pytest.approx(truth.bright_rcs.values.sum())


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ({"rms_m": 5, "correlation_length_m": 3}, "each cell of .* m has one height"),
        ({"correlation_length_m": 300}, "give either rms_m or path"),
        ({"rms_m": 5, "units": "ft"}, "describe the raster"),
    ],
)
def test_an_error_that_cannot_be_made_is_refused(error, message):
    with pytest.raises(swaysar.InputError, match=message):
        swaysar.build_scene(with_scene(stack(), dem={"error": error}))
