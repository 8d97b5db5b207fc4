"""Turbulence and delay maps that belong to a date and a place."""

from datetime import datetime

import numpy as np
import pytest
from scipy import special

import swaysar
from helpers import SPEED_OF_LIGHT, error_db, run_here
from motion.passes import TWELVE_DAYS_S, images_of, raster, stack, study_of
from swaysar.geometry.atmosphere.screen import Screen
from swaysar.geometry.atmosphere.weather import Weather
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.grid import Grid, look_aligned_crs, transformer
from swaysar.study.delays import delays_as_before

AIR = {"troposphere": {"turbulence_rms_m": 0.005}}
SITE = GeodeticPoint(10.7, 45.6)
METRES_A_RADIAN = SPEED_OF_LIGHT / 5.405e9 / (4 * np.pi)
IDEAL = {"coregistration": "ideal"}


def zenith_m(dates=60, **keys):
    """The turbulence by date at one place near the site."""
    study = study_of(stack(dates=dates, focusing=IDEAL, **{"atmosphere": AIR} | keys))
    delays = study.mission.propagation
    place = study.grid.point(*transformer("EPSG:4326", study.grid.crs_wkt).transform(10.71, 45.61))
    return np.array([delays.screen.on(place, start_s, delays.duration_s, 1).item() for start_s in delays.starts_s])


def test_the_weather_follows_the_date_and_the_place_and_not_the_run():
    first = zenith_m()
    assert first.std() == pytest.approx(0.005, rel=3 / np.sqrt(120))
    same = {"atol": 4 * 0.005 * np.sqrt(2 * 0.0005)}  # the finest eddies are the scene's own
    np.testing.assert_allclose(zenith_m(59, epoch="2024-01-15T17:06:00"), first[1:], atol=1e-9)
    np.testing.assert_allclose(zenith_m(site={"lon_deg": 10.76}, platform={"direction": "descending"}), first, **same)
    np.testing.assert_allclose(zenith_m(seed=7, atmosphere=AIR | {"seed": 1}), first)
    for keys in ({"epoch": "2024-01-07T05:26", "platform": {"direction": "descending"}}, {"seed": 2}):
        assert abs(np.corrcoef(first, zenith_m(**keys))[0, 1]) < 3 / np.sqrt(60)


@pytest.mark.parametrize("exponent", [5 / 3, 2 / 3])
def test_it_has_the_structure_function_in_space_and_in_time(exponent):
    grid = Grid(look_aligned_crs(SITE, 30), 100, 20e3, 0, 0, 300, 8)
    lags = np.array([1, 8, 60, 250])
    in_space, in_time = [], []
    for seed in range(12):
        weather = Weather.like(Screen(seed, 1, 1e4, exponent, 5), datetime(2024, 1, 3), SITE)
        now, later = (weather.on(grid, start_s, 0, 1)[0] for start_s in (0, 300))
        in_space.append([np.mean((now[:, lag:] - now[:, :-lag]) ** 2) for lag in lags])
        in_time.append(np.mean((later - now) ** 2))

    def structure(r_m, nu=exponent / 2):
        return 2 * (1 - 2 ** (1 - nu) / special.gamma(nu) * (r_m / 1e4) ** nu * special.kv(nu, r_m / 1e4))

    speeds = 5 * np.sqrt(-np.log((np.arange(500) + 0.5) / 500))
    beyond_the_cut = 0.02 * (exponent < 1)  # waves under 1 m
    for found, expected in ((in_space, structure(100.0 * lags)), (in_time, structure(300 * speeds).mean())):
        spread = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
        assert (np.abs(np.mean(found, axis=0) - expected) < 4 * spread + beyond_the_cut * expected).all()


def test_a_value_does_not_depend_on_its_window():
    weather = Weather.like(Screen(1, 1, 1e4, 5 / 3, 5), datetime(2024, 1, 3), SITE)
    grid = Grid(look_aligned_crs(SITE, 30), 5, 10, -100, 70, 400, 200)
    part = slice(50, 53), slice(300, 304)
    whole = weather.on(grid, 1e6, 30, 3)
    np.testing.assert_allclose(weather.on(grid.window(*part), 1e6, 30, 3), whole[:, *part], atol=1e-8)


@pytest.mark.parametrize("in_one_run", [True, False])
def test_two_polarisations_share_their_weather_and_not_their_speckle(in_one_run):
    def images(polarisations, seed):
        keys = {"focusing": IDEAL, "simulation": {"engine": "image", "reference": False}, "seed": seed}
        flow = stack(dates=4, radar={"polarisations": polarisations}, atmosphere=AIR | {"seed": 1}, **keys)
        return images_of(flow)[1].slc

    co, cross = images(["vv", "vh"], 1) if in_one_run else (images(["vv"], 1)[0], images(["vh"], 2)[0])
    assert abs(np.vdot(co, cross)) / np.linalg.norm(co) / np.linalg.norm(cross) < 4 / np.sqrt(co[0].size)
    co_phase, cross_phase = ((one[1:] * one[0].conj()).sum(["y", "x"]) for one in (co, cross))
    assert np.abs(np.angle(co_phase)).max() > 0.5
    np.testing.assert_allclose(np.angle(co_phase * cross_phase.conj()), 0, atol=0.03)


def test_a_run_with_the_earlier_turbulence_is_continued_and_focused_with_it(tmp_path):
    flow = stack(atmosphere=AIR, focusing={"compensate": "all"})
    with delays_as_before():
        run_here(flow, tmp_path, until="simulate")
        _, expected = images_of(flow)
    with pytest.warns(swaysar.SwaySARWarning, match="keeps its delays"):
        run_here(flow, tmp_path, until="focus")
    raw, scene, images = (swaysar.open_store(tmp_path / f"{name}.zarr") for name in ("raw", "scene", "slc"))
    assert error_db(images.slc, expected.slc) < -60
    assert error_db(swaysar.focus(raw, scene, flow).slc, expected.slc) < -60
    assert abs(np.angle(np.vdot(*images.slc.values))) < 0.01


def test_a_workflow_without_dates_has_the_screen_that_it_had():
    delays = study_of(stack(atmosphere=AIR, focusing=IDEAL, epoch=None)).mission.propagation
    assert (delays.screen, delays.corrections) == (Screen(1, 0.005, 1e4, 5 / 3, 5), ())


def gacos(path, values):
    np.broadcast_to(np.asarray(values, "<f4"), (20, 20)).tofile(path)
    keys = {"WIDTH": 20, "FILE_LENGTH": 20, "X_FIRST": 10.6, "Y_FIRST": 45.7, "X_STEP": 0.01, "Y_STEP": -0.01}
    path.with_name(f"{path.name}.rsc").write_text("".join(f"{key:<16}{value}\r\n" for key, value in keys.items()))


def with_maps(pattern, **keys):
    return stack(atmosphere={"troposphere": {"maps": {"path": str(pattern)}}}, **{"focusing": IDEAL} | keys)


SLOPE_M = 2.3 + 0.01 * (np.arange(20) - 9.5) + 0.004 * (np.arange(20)[:, None] - 9.5)


@pytest.mark.parametrize(("write", "suffix"), [(gacos, ".ztd"), (raster, ".ztd.tif")])
def test_each_image_has_the_delay_of_its_days_map(write, suffix, tmp_path):
    for name, values in {"20231222": 2.0, "20240103": 2.28, "20240115": SLOPE_M}.items():
        write(tmp_path / f"{name}{suffix}", values)
    scene, images = images_of(with_maps(tmp_path / "*"))
    lon, lat = swaysar.storage.conventions.grid_of(scene).to_lonlat(scene.x.values, scene.y.values[:, None])
    path_m = (0.02 + (lon - 10.7) - 0.4 * (lat - 45.6)) / np.cos(np.radians(39))
    first, second = images.slc.values
    rest = np.vdot(second * np.exp(1j * path_m / METRES_A_RADIAN), first)
    assert rest / np.linalg.norm(first) / np.linalg.norm(second) == pytest.approx(1, abs=0.02)
    _, compensated = images_of(with_maps(tmp_path / "*", focusing={"compensate": "mean"}))
    assert np.angle(np.vdot(*compensated.slc.values)) == pytest.approx(0, abs=0.02)


def test_maps_that_cannot_serve_are_refused_and_holes_are_filled(tmp_path):
    gacos(tmp_path / "20240103.ztd", 2.3)
    gacos(tmp_path / "20240116.ztd", 2.3)
    with pytest.raises(swaysar.InputError, match="no map on the day of 2024-01-15 17:06"):
        study_of(with_maps(tmp_path / "*.ztd"))
    later = {"acquisitions_s": [0, TWELVE_DAYS_S + 86400]}
    gacos(tmp_path / "20240116.ztd", 2300)
    with pytest.raises(swaysar.InputError, match=r"maps\.units"):
        study_of(with_maps(tmp_path / "*.ztd", **later))
    gacos(tmp_path / "20240116.ztd", np.where(np.arange(20) == 10, 0, 2.3))
    with pytest.warns(swaysar.SwaySARWarning, match=r"20240116\.ztd.* has no data on"):
        study = study_of(with_maps(tmp_path / "*.ztd", **later))
    first, second = (phases["troposphere"] for phases in study.mission.propagation.truths([0, 1], study.grid, 0))
    np.testing.assert_allclose(first, second, atol=1e-3)
    (tmp_path / "20240116.ztd").write_bytes(bytes(100))
    with pytest.raises(swaysar.InputError, match="does not hold the grid of 20 by 20"):
        study_of(with_maps(tmp_path / "*.ztd", **later))
    (tmp_path / "20240103.ztd.rsc").unlink()
    with pytest.raises(swaysar.InputError, match=r"no 20240103\.ztd\.rsc beside it"):
        study_of(with_maps(tmp_path / "*.ztd", **later))
