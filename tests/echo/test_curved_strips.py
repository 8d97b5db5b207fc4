"""Strips that follow the lines of equal range, beside plain sums and beside straight strips."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio

import swaysar
from closed_forms.cases import STABLE
from helpers import SPEED_OF_LIGHT, error_db, images, rectangle, run_here, workflow
from swaysar.engines.fast import FastEngine, PatchEngine
from swaysar.engines.presummed import PresummedEngine
from swaysar.engines.reference import ReferenceEngine
from swaysar.geometry import shear
from swaysar.scene import sheared
from swaysar.simulation import simulate
from swaysar.storage.store import open_store
from swaysar.study.expected import predicted_shear
from swaysar.study.study import prepare
from swaysar.theory import maps

pytestmark = pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")

WATER = {"trees": {"model": "soe", "gamma_fast": 0.6, "tau_fast_s": 0.002, "gamma_inf": 0.4, "tau_s": 1e9}}
AIR = {"troposphere": {"zenith_delay_m": [2.4, 2.5], "turbulence_rms_m": 0.003}}


def wide(scene=None, *, rows_m=70, pulses=128, speed_m_s=260, platform=None, radar=None, **sections):
    """A staring radar 700 km away, whose lines of equal range curve by 800 rows across some thousand columns."""
    return workflow(
        {"uniform": rectangle(60_000, rows_m)} | (scene or {}),
        radar={"integration_time_s": pulses / 50, "range_resolution_m": 1} | (radar or {}),
        platform={"slant_range_m": 7e5, "velocity_m_s": speed_m_s} | (platform or {}),
        **{"simulation": {"engine": "exact"}} | sections,
    )


def take_of(flow):
    return prepare(swaysar.load_workflow(flow)).central


@contextmanager
def straight_strips():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shear, "_LEAST_ROWS", np.inf)
        yield


@pytest.fixture(autouse=True)
def small_scenes_like_large_ones(monkeypatch):
    monkeypatch.setattr(maps, "_LEAST_STRIPS", 1)
    monkeypatch.setattr(sheared, "_PANEL_COLUMNS", 1024)


def test_only_a_scene_whose_lines_curve_has_curved_strips():
    paper = {"radar": {"integration_time_s": 900}}
    assert take_of(workflow({"uniform": rectangle(260e3, 160e3)}, **paper)).swath.shear is None
    swath = take_of(workflow({"uniform": rectangle(970e3, 40e3)}, **paper)).swath
    assert len(swath.window_starts) * swath.window_samples < 1.25 * swath.samples
    assert (swath.near_offset_m, swath.samples) == (swath.straight.near_offset_m, swath.straight.samples)


def test_curved_strips_give_the_plain_sums_of_echoes_and_of_images(monkeypatch):
    monkeypatch.setattr(sheared, "CURVED_COLUMNS", 2048)
    flow = wide(acquisitions_s=[0])
    take = take_of(flow)
    assert len(take.swath.window_starts) > 1
    assert take.grid.columns > 2048
    scene = swaysar.build_scene(flow).compute()
    lit = np.random.default_rng(0).random(scene.rcs.shape) < 1e-3
    lit[[0, 0, -1, -1], [0, -1, 0, -1]] = True
    scene["rcs"] = scene.rcs * lit
    raw = swaysar.simulate(scene, flow).compute()
    reference = ReferenceEngine.of(take.workload)
    assert error_db(raw.echo, simulate(scene, reference, [[0]]).echo) < -70

    one = raw.isel(acquisition=0)
    ranges = np.linalg.norm(scene.position.values[lit][:, None] - one.position.values, axis=2)
    places = (ranges - one.near_range.values) / raw.sample_spacing_m
    sums = [
        (np.sinc(at[:, None] - np.arange(raw.sizes["sample"])) * one.echo.values).sum(axis=1)
        @ np.exp(4j * np.pi * own * raw.carrier_hz / SPEED_OF_LIGHT)
        for at, own in zip(places, ranges, strict=True)
    ]
    ratios = swaysar.focus(raw, scene, flow).slc.values[0][lit] / sums
    assert np.abs(ratios / ratios.mean() - 1).max() < 0.01  # The calibration is all but even, and real.
    assert abs(np.angle(ratios.mean())) < 1e-3


EVERYTHING = {
    "surroundings, points and a canopy": {
        "scene": {
            "surroundings": {"azimuth_extent_m": 61_000},
            "points": [{"lon_deg": 10.95, "lat_deg": 45.5997, "rcs_dbsm": 50}],
            "bright_points": {"trees": {"per_km2": 9, "rcs_dbsm": 30}},
            "canopy": {"trees": {"height_m": 3}},
        },
        "classes": STABLE,
        "rows_m": 10,
        "acquisitions_s": [0],
    },
    "delays that focusing takes out, the DEM's error and a change": {
        "scene": {
            "dem_error": {"rms_m": 1, "correlation_length_m": 500},
            "changes": [{"date": "2024-05-01T00:10", "area": {"box_deg": [10.4, 45.5, 10.8, 45.7]}, "sigma0_db": -14}],
        },
        "epoch": "2024-05-01",
        "atmosphere": AIR,
        "focusing": {"coregistration": "ideal"},
        "classes": STABLE,
        "simulation": {"engine": "fast", "reference": False},
        "rows_m": 20,
    },
}


@pytest.mark.parametrize("name", EVERYTHING)
def test_curved_strips_give_the_echoes_and_the_images_of_straight_ones(name):
    flow = wide(**EVERYTHING[name])
    assert take_of(flow).swath.shear is not None
    _, raw, slc = images(flow)
    with straight_strips():
        _, straight_raw, straight_slc = images(flow)
    assert "strips" in raw.attrs
    assert "strips" not in straight_raw.attrs
    assert error_db(raw.echo, straight_raw.echo) < -60
    assert error_db(slc.slc, straight_slc.slc) < -55


SLOW = {"pulses": 1024, "speed_m_s": 8}
FORMS = {
    PresummedEngine: SLOW,
    FastEngine: SLOW | {"scene": {"surroundings": {"azimuth_extent_m": 60_500}}},
    PatchEngine: {"pulses": 1024, "speed_m_s": 200, "rows_m": 5},
}


@pytest.mark.parametrize("form", FORMS)
def test_merged_clutter_has_the_power_of_straight_strips_at_every_range(form):
    flow = wide(**{"rows_m": 20} | FORMS[form], classes=WATER, simulation={"engine": "fast", "reference": False})
    assert type(take_of(flow).engine) is form
    assert take_of(flow).swath.shear is not None
    scene = swaysar.build_scene(flow).compute()

    def clutter_power():
        first, second = swaysar.simulate(scene, flow).echo.values
        power = np.mean(np.abs(first - second) ** 2, axis=0)[48:-48]
        return power[: power.size // 16 * 16].reshape(-1, 16).mean(axis=1)

    found = clutter_power()
    with straight_strips():
        expected = clutter_power()
    lit = expected > 0.05 * expected.max()  # The furthest ranges are lit for a few pulses only.
    assert np.abs(found / expected - 1)[lit].max() < 5 * np.sqrt(2 * 1.25 / (16 * 1024))


def predicted_both_ways(scene_keys, **keys):
    """The maps from curved strips and from straight ones, for rough ground across which the lines curve by 200 rows."""
    flow = wide({"uniform": rectangle(30_000, 40)} | scene_keys, speed_m_s=60, **keys)
    assert predicted_shear(take_of(flow)) is not None
    scene = swaysar.build_scene(flow).compute()
    scene["rcs"] = scene.rcs * np.random.default_rng(0).exponential(size=scene.rcs.shape).astype(np.float32)
    found = swaysar.predict_maps(scene, flow).compute()
    with straight_strips():
        return found, swaysar.predict_maps(scene, flow).compute()


def test_maps_predicted_in_curved_strips_are_those_of_straight_ones():
    found, expected = predicted_both_ways(
        {"surroundings": {"azimuth_extent_m": 40_000}},
        radar={"nesz_db": -15, "bits": 3},
        platform={"baselines_m": [0, 2000]},
    )
    for name, values in expected.data_vars.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-3, atol=1e-4, err_msg=name)


def test_hills_have_the_predicted_maps_of_straight_strips(tmp_path):
    transform = rasterio.Affine(2e-3, 0, 10.2, 0, -2e-3, 46.1)
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 500, 500, 1, "EPSG:4326", transform, "float32") as dem:
        dem.write(np.float32(30 * np.sin(np.arange(500) - 249.5)[:, None] + 10 * np.sin(np.arange(500) / 3)), 1)
    found, expected = predicted_both_ways(
        {"dem": {"path": tmp_path / "dem.tif"}}, radar={"nesz_db": -15}, platform={"baselines_m": [0, 2000]}
    )
    # A straight strip ends with the scene, so its first and last cells cover only half of their ground.
    inner = {"y": slice(12, -12)}
    for name in ("sigma0", "repeat_pass", "repeat_pass_quadrature"):
        np.testing.assert_allclose(found[name][inner], expected[name][inner], atol=0.01, err_msg=name)


def test_a_run_goes_through_the_disk_and_continues_echoes_that_were_begun_in_straight_strips(tmp_path):
    flow = wide(rows_m=420, pulses=64, speed_m_s=260, classes=STABLE, simulation={"engine": "fast"})
    assert len(take_of(flow).swath.window_starts) > 2
    run_here(flow, tmp_path / "curved", until="coherence")
    assert not (tmp_path / "curved/strips.zarr").exists()
    with straight_strips():
        run_here(flow, tmp_path / "straight", until="coherence")
    for store, variable in (("raw", "echo"), ("slc", "slc"), ("slc", "reference"), ("predicted", "sigma0")):
        found, expected = (open_store(tmp_path / f"{name}/{store}.zarr")[variable] for name in ("curved", "straight"))
        assert error_db(found, expected) < -55

    begun = open_store(tmp_path / "straight/raw.zarr").echo.values
    shutil.rmtree(tmp_path / "straight/raw.zarr/echo/c/1")
    run_here(flow, tmp_path / "straight", until="simulate")
    np.testing.assert_array_equal(open_store(tmp_path / "straight/raw.zarr").echo, begun)
