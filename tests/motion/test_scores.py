"""Unwrapping errors and estimates of the DEM's error, planted in results whose truth is known."""

import json
import shutil
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr

import swaysar
from helpers import SPEED_OF_LIGHT, run_here
from motion.passes import stack, study_of

CYCLE_MM = 1e3 * SPEED_OF_LIGHT / 5.405e9 / 2
BASELINES_M = np.array([0, 150, -200, 80])
NAMES = [f"{datetime(2024, 1, 3) + timedelta(12 * index):%Y%m%d}" for index in range(4)]
POINT = (10, 12)
ANSWERS = {"units": "mm", "positive": "towards", "reference_point": POINT}
FLOW = stack(
    (1200, 1200),
    dates=4,
    platform={"baselines_m": BASELINES_M.tolist()},
    atmosphere={"troposphere": {"turbulence_rms_m": 0.015, "correlation_length_m": 500}},
    deformation={"rate_mm_yr": -400, "bowl": {"sigma_m": 300}},
    focusing={"coregistration": "ideal"},
    simulation={"engine": "image", "reference": False},
    coherence={"window": 3},
)
FLOW["scene"]["dem"] = {"error": {"rms_m": 50, "correlation_length_m": 400}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_here(FLOW, folder, until="coherence")
    return folder


def millimetres(run):
    truth = swaysar.open_store(run / "truth.zarr").load().astype(float) * CYCLE_MM / (2 * np.pi)
    return truth - truth.isel(acquisition=0)


def geotiff(run, path, values):
    scene = swaysar.open_store(run / "scene.zarr")
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, scene.rio.crs, scene.rio.transform(), "float64"
    ) as f:
        f.write(np.asarray(values), 1)
    return path


def test_the_truth_has_the_error_of_the_dem_and_its_phase(run):
    """A raised target is nearer to a radar that flies higher, by B Δh / (R sin θ)."""
    truth = millimetres(run)
    mission = study_of(FLOW).mission
    across_m = mission.geometry.reference_range_m * np.sin(np.radians(39))
    expected = 1e3 * xr.DataArray(BASELINES_M, dims="acquisition") * truth.dem_error / across_m
    assert abs(expected).max() > CYCLE_MM
    np.testing.assert_allclose(truth.topography, expected, rtol=5e-3, atol=1e-6)


@pytest.mark.parametrize("left_in", [["topography", "troposphere"], ["troposphere"], []])
def test_whole_cycles_are_counted_apart_from_the_noise_and_from_what_was_left_in(run, left_in, tmp_path):
    truth = millimetres(run)
    noise = np.random.default_rng(0).normal(0, 2, truth.deformation.shape)
    noise[:, *POINT] = 0, 0, 0, 11  # most of half a cycle, in every other pixel of the last date
    cycles = np.zeros(noise.shape)
    cycles[1, 20:30, 5:25] = 1
    cycles[3, 30:35, 30:40] = -2
    result = truth.deformation + sum(truth[name] for name in left_in) + noise + cycles * CYCLE_MM
    for name, values in zip(NAMES[1:], result[1:], strict=True):
        geotiff(run, tmp_path / f"{NAMES[0]}_{name}.tif", values)
    found = swaysar.score(run, tmp_path, **ANSWERS)["unwrapping"]
    assert sorted(found["left_in"]) == left_in
    assert found["by_cycles"] == {"-2": 50, "0": noise[1:].size - 250, "1": 200}
    assert [entry["all"]["errors"] for entry in found["dates"]] == [200, 0, 50]
    assert found["classes"]["bare"]["error_share"] == pytest.approx(250 / noise[1:].size)
    assert found["all"]["noise_mm"] == pytest.approx(
        np.sqrt(np.mean((noise - noise[:, *POINT, None, None])[1:] ** 2)), 1e-4
    )


def test_a_geotiff_of_the_dems_error_is_scored(run, tmp_path, command):
    true_m = millimetres(run).dem_error.values
    noise_m = np.random.default_rng(0).normal(1, 3, true_m.shape)
    path = geotiff(run, tmp_path / "height_error.tif", true_m + noise_m)
    found = swaysar.score(run, path)["dem_error"]["all"]
    assert (found["bias_m"], found["std_m"]) == pytest.approx((noise_m.mean(), noise_m.std()), rel=1e-4)
    referred = swaysar.score(run, path, reference_point=POINT)["dem_error"]["all"]
    assert referred["bias_m"] == pytest.approx(noise_m.mean() - noise_m[POINT], abs=1e-4)
    opposite = geotiff(run, tmp_path / "demErr.tif", -true_m)
    with pytest.warns(swaysar.SwaySARWarning, match="DEM's error runs against the truth"):
        swaysar.score(run, opposite)
    assert "error of the estimated DEM error" in command("score", run, path, "-o", tmp_path / "page.html")[1]
    assert "Error of the DEM" in (tmp_path / "page.html").read_text()


def test_mintpys_estimate_is_scored_alone_and_beside_its_time_series(run, tmp_path):
    """MintPy fits B Δh / (R sin θ), with the export's own baselines and geometry, to a series towards the radar."""
    swaysar.export(run, tmp_path / "mintpy", format="mintpy")
    folder = tmp_path / "mintpy"
    with h5py.File(folder / "truth/topography.h5") as file, h5py.File(folder / "inputs/geometryRadar.h5") as geometry:
        attributes = dict(file.attrs) | {"REF_Y": "3", "REF_X": "4"}
        across_m = geometry["slantRangeDistance"][:] * np.sin(np.radians(geometry["incidenceAngle"][:]))
        series_m = file["timeseries"][:] - file["timeseries"][:, 3:4, 4:5]
        error_m = np.tensordot(np.linalg.pinv(file["bperp"][:][:, None])[0], series_m, 1) * across_m
    with h5py.File(folder / "demErr.h5", "w") as file:
        file.attrs.update(attributes | {"FILE_TYPE": "dem", "UNIT": "m"})
        file["dem"] = error_m
    shutil.copy(folder / "truth/deformation.h5", folder / "timeseries_demErr.h5")
    with h5py.File(folder / "timeseries_demErr.h5", "r+") as file:
        file.attrs.update(attributes)
    alone = swaysar.score(run, folder / "demErr.h5")
    assert alone["dem_error"]["all"]["rmse_m"] < 0.2 < 30 < alone["dem_error"]["all"]["truth_rms_m"]
    both = json.loads(json.dumps(swaysar.score(run, folder, output=tmp_path / "page.html"), allow_nan=False))
    assert both["dem_error"] == alone["dem_error"]
    assert (both["unwrapping"]["left_in"], both["unwrapping"]["all"]["errors"]) == ([], 0)
