"""A stack from one product, and the files that its SAFE export gives a chain."""

import hashlib
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import yaml
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

import swaysar
from closed_forms.cases import C_BAND_M, STRICT, local_axes
from helpers import SPEED_OF_LIGHT, run_here
from modes import whole_product
from modes.products import FIRST, LINE_S, orbit
from modes.spectra import deramped, peak
from modes.whole_product import LINES, SAMPLING_HZ, SWATHS, delay_s, ecef, ground, line_time_s, write_product
from swaysar.exports.safe.numbering import burst_name, relative_orbit, repeated_orbit
from swaysar.exports.safe.tides import solid_tide_m
from swaysar.study.safe_notes import safe_notes

pytestmark = STRICT
HEIGHT_M, LINE, SAMPLE = 2000.0, 1300, 1500
POINT = ground(line_time_s("iw1", 1, LINE), delay_s("iw1", SAMPLE), HEIGHT_M)
DAYS, BASELINES_M = (0, 30), (0, 400)


def write_dem(path):
    """A plane through the point that rises by 100 m for each hundredth of a degree to the east."""
    heights = HEIGHT_M + 10 * (np.arange(41.0) - 20) * np.ones((41, 1))
    transform = rasterio.Affine(1e-3, 0, POINT[0] - 0.0205, 0, -1e-3, POINT[1] + 0.0205)
    with rasterio.open(path, "w", "GTiff", 41, 41, 1, "EPSG:4326", transform, "float32") as file:
        file.write(heights.astype("float32"), 1)
    return str(path)


def flying(product, **keys):
    scene = {"points": [{"lon_deg": POINT[0], "lat_deg": POINT[1], "rcs_dbsm": 55}], "surroundings": False}
    platform = {"kind": "sentinel-1", "products": str(product)}
    return {"platform": platform, "scene": scene, "simulation": {"reference": False}} | keys


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return write_product(tmp_path_factory.mktemp("real") / "real.SAFE", "S1C", 4397)


def exported(product, folder, engine):
    (folder / "dates.csv").write_text("date,baseline_m\n2023-09-04,0\n2023-10-04,400\n")
    flow = flying(product, acquisitions=str(folder / "dates.csv"))
    flow["scene"]["dem"] = {"path": write_dem(folder / "dem.tif")}
    flow["simulation"]["engine"] = engine
    run_here(flow, folder / "run", until="focus")
    return swaysar.export(folder / "run", folder / "out", format="safe")


@pytest.fixture(scope="module")
def stack(product, tmp_path_factory):
    return exported(product, tmp_path_factory.mktemp("echoes"), "auto")


@pytest.fixture(scope="module")
def image_stack(product, tmp_path_factory):
    return exported(product, tmp_path_factory.mktemp("image"), "image")


def annotation_of(stack, index):
    return ElementTree.parse(sorted(stack.glob("*.SAFE/annotation/*iw1*"))[index])


def exported_orbit(stack, index):
    """The orbit file as s1-reader takes it, by the places of its fields. Times are from the product's start."""
    vectors = ElementTree.parse(sorted(stack.glob("orbits/*.EOF"))[index]).find("Data_Block/List_of_OSVs")
    start = FIRST + timedelta(days=DAYS[index])
    times_s = [(datetime.fromisoformat(one[1].text[4:]) - start).total_seconds() for one in vectors]
    states = np.array([[field.text for field in one[4:10]] for one in vectors], float)
    assert {*np.diff(times_s).round(9)} == {10}
    assert times_s[0] < -60
    assert times_s[-1] > 70
    return CubicHermiteSpline(times_s, states[:, :3], states[:, 3:])


def broadside(track, position):
    """The time, the range and the FM rate of an ECEF position."""
    time_s = brentq(lambda at: (position - track(at)) @ track(at, 1), -20, 30, xtol=1e-10)
    ranges_m = np.linalg.norm(track(time_s + np.array([-0.5, 0, 0.5])) - position, axis=1)
    return time_s, ranges_m[1], -2 / C_BAND_M * np.diff(ranges_m, 2)[0] / 0.25


def check_the_point(path, track, date, height_m, level_rate):
    """The point lies where s1-reader's rules put it, with the phase of its range."""
    position = ecef(*POINT, height_m)
    time_s, range_m, rate = broadside(track, position)
    prf_hz, steering_deg_s, _, _, chirp_rate, rank, *_ = SWATHS["iw1"]
    steering = 2 * np.linalg.norm(track(time_s, 1)) * np.radians(steering_deg_s) / C_BAND_M
    ramp = rate * steering / (rate - steering)
    doppler_hz = whole_product.CENTROID_HZ + ramp * (time_s - line_time_s("iw1", 1, LINES / 2))
    delay = 2 * range_m / SPEED_OF_LIGHT
    time_s -= (delay + delay_s("iw2", whole_product.SAMPLES / 2)) / 2 - rank / prf_hz
    time_s -= doppler_hz * (1 / rate - 1 / level_rate)
    tide_m = solid_tide_m(np.datetime64(date), position) @ (position - track(time_s)) / range_m
    delay += doppler_hz / chirp_rate + 2 * tide_m / SPEED_OF_LIGHT
    expected = np.array([(time_s - line_time_s("iw1", 1, 0)) / LINE_S, (delay - delay_s("iw1", 0)) * SAMPLING_HZ])
    top, left = np.round(expected).astype(int) - 8
    with rasterio.open(next(path.glob("measurement/*iw1*"))) as file:
        chip = file.read(1, window=((LINES + top, LINES + top + 16), (left, left + 16)))
    level = deramped(chip, (top + np.arange(16) - expected[0]) * LINE_S, ramp, doppler_hz)
    assert peak(level) + np.array([top, left]) == pytest.approx(expected, abs=0.03)
    assert np.angle(level[8, 8] * np.exp(4j * np.pi * range_m / C_BAND_M)) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("name", ["stack", "image_stack"])
def test_a_point_has_the_shifts_that_compass_takes_out(name, index, request):
    """They are 0.15 of a line for the bistatic delay, 0.13 for the FM rate, and 0.11 of a sample for the Doppler."""
    stack = request.getfixturevalue(name)
    rates = annotation_of(stack, index).findall(".//azimuthFmRatePolynomial")[2:4]
    near = [np.polyval(np.array(one.text.split(), float)[::-1], SAMPLE / SAMPLING_HZ) for one in rates]
    level_rate = np.interp((LINE - LINES / 2) / whole_product.CYCLE_LINES, [0, 1], near)
    path = sorted(stack.glob("*.SAFE"))[index]
    check_the_point(path, exported_orbit(stack, index), FIRST + timedelta(days=DAYS[index]), HEIGHT_M, level_rate)


def test_a_lone_annotation_has_the_same_lag_though_its_tie_points_are_a_line_late(product, stack, tmp_path):
    tree = ElementTree.parse(next(product.glob("annotation/*iw1*")))
    for number, tie in enumerate(tree.iter("geolocationGridPoint")):
        late_s = LINE_S * (number < 3) + 1e-6 * (number % 2)
        tie[0].text = (datetime.fromisoformat(tie[0].text) + timedelta(seconds=late_s)).isoformat()
    tree.write(tmp_path / "alone.xml")
    flow = flying(tmp_path / "alone.xml")
    flow["scene"]["dem"] = {"path": write_dem(tmp_path / "dem.tif")}
    run_here(flow, tmp_path / "run", until="focus")
    path = swaysar.export(tmp_path / "run", tmp_path / "one.SAFE", format="safe")
    level_rate = whole_product.fm_rate(line_time_s("iw1", 1, LINE), delay_s("iw1", SAMPLE))
    check_the_point(path, exported_orbit(stack, 0), FIRST, HEIGHT_M, level_rate)


def test_each_date_has_its_baseline_in_the_orbit_file_the_vectors_the_fm_rates_and_the_tie_points(stack):
    first, second = exported_orbit(stack, 0), exported_orbit(stack, 1)
    assert first(3.0) == pytest.approx(orbit(3.0), abs=2e-3)
    position = ecef(*POINT, HEIGHT_M)
    time_s, range_m, _ = broadside(first, position)
    offset = second(time_s) - first(time_s)
    assert np.linalg.norm(offset) == pytest.approx(400, abs=1e-3)
    assert offset @ (first(time_s) - position) / range_m == pytest.approx(0, abs=0.1)
    assert offset @ position > 0

    root = annotation_of(stack, 1)
    start = FIRST + timedelta(days=30)

    def seconds(element, name):
        return (datetime.fromisoformat(element.findtext(name)) - start).total_seconds()

    vectors = root.findall(".//orbitList/orbit")
    assert [seconds(one, "time") for one in vectors] == list(range(-70, 90, 10))
    for order, name in enumerate(("position", "velocity")):
        assert [float(one.text) for one in vectors[7].find(name)] == pytest.approx(second(0.0, order), abs=1e-3)
    for tie in root.iter("geolocationGridPoint"):
        place = ecef(float(tie.findtext("longitude")), float(tie.findtext("latitude")))
        time_s, range_m, _ = broadside(second, place)
        assert time_s == pytest.approx(seconds(tie, "azimuthTime"), abs=5e-6)
        assert range_m == pytest.approx(float(tie.findtext("slantRangeTime")) * SPEED_OF_LIGHT / 2, abs=0.05)
    near = root.findall(".//geolocationGridPoint")[3]
    _, _, rate = broadside(second, ecef(float(near.findtext("longitude")), float(near.findtext("latitude"))))
    rates = root.findall(".//azimuthFmRate")
    annotated = [seconds(one, "azimuthTime") for one in rates], [float(one[2].text.split()[0]) for one in rates]
    assert np.interp(seconds(near, "azimuthTime"), *annotated) == pytest.approx(rate, abs=0.01)  # it moved by 0.08


def test_the_names_keep_the_track_and_the_orbit_files_span_what_s1_reader_asks(stack):
    assert sorted(path.name for path in stack.glob("*.SAFE")) == [
        "S1C_IW_SLC__1SSV_20230904T063730_20230904T063740_004397_0609E3_0000.SAFE",
        "S1C_IW_SLC__1SSV_20231004T063730_20231004T063740_004922_0609E3_0000.SAFE",
    ]
    assert annotation_of(stack, 1).findtext("adsHeader/absoluteOrbitNumber") == "4922"
    for days, path in zip(DAYS, sorted(stack.glob("orbits/S1C_OPER_AUX_RESORB_OPOD_*.EOF")), strict=True):
        start, stop = (datetime.strptime(one[-15:], "%Y%m%dT%H%M%S") for one in path.stem.split("_")[-2:])
        assert start < FIRST + timedelta(days=days, seconds=-12 * 86400 / 175 - 61)
        assert stop > FIRST + timedelta(days=days, seconds=70)


def test_an_export_can_be_flown_with_its_own_orbit_files(stack):
    flow = flying(stack / "*.SAFE")
    flow["platform"]["orbits"] = str(stack / "orbits")
    assert np.diff(swaysar.load_workflow(flow).starts_s) == 30 * 86400
    assert swaysar.plan(flow)["acquisitions"] == 2


def test_the_manifest_has_what_gdal_snap_and_s1_reader_read(stack):
    product = sorted(stack.glob("*.SAFE"))[1]
    with rasterio.open(product / "manifest.safe") as file:
        assert file.shape == (3 * LINES, whole_product.SAMPLES)
    root = ElementTree.parse(product / "manifest.safe")
    assert root.find("informationPackageMap/{*}contentUnit") is not None
    processing = root.find("metadataSection/metadataObject[@ID='processing']/metadataWrap/xmlData/{*}processing")
    assert processing.find("{*}facility/{*}software").get("version") >= "002.90"
    assert [one.text for one in root.findall(".//{*}relativeOrbitNumber")] == ["26", "26"]
    assert root.findtext(".//{*}startTime") == "2023-10-04T06:37:30.250000"
    streams = root.findall(".//byteStream")
    assert len(streams) == 3 * 4 + 1
    for stream in streams:
        assert hashlib.md5((product / stream[0].get("href")).read_bytes()).hexdigest() == stream[1].text
    for table in product.glob("annotation/calibration/*"):
        assert ElementTree.parse(table).getroot()[0].tag == "adsHeader"


def test_gmtsar_finds_the_root_on_line_2_and_one_element_on_each_line(stack):
    for path in [*stack.glob("*.SAFE/annotation/**/*.xml"), *stack.glob("orbits/*")]:
        first, *lines = path.read_text().splitlines()
        assert re.fullmatch(r"<\?xml .*\?><!-- SIMULATED .* -->", first)
        assert lines[0] in ("<product>", "<calibration>", "<noise>", "<Earth_Explorer_File>")
        assert max(line.count("<") for line in lines) == 2


def test_isce2_finds_the_corners_in_the_overlay(stack):
    text = next(stack.glob("*.SAFE/preview/map-overlay.kml")).read_text().replace("gx:", "gx")
    corners = ElementTree.fromstring(text).findtext("Document/Folder/GroundOverlay/gxLatLonQuad/coordinates").split()
    ends = ("iw1", 2, LINES - 1, 0), ("iw3", 2, LINES - 1, 2999), ("iw3", 0, 0, 2999), ("iw1", 0, 0, 0)
    expected = [ground(line_time_s(swath, *line), delay_s(swath, sample)) for swath, *line, sample in ends]
    np.testing.assert_allclose(np.array([one.split(",") for one in corners], float), expected, atol=1e-4)


def test_the_dem_has_the_heights_of_the_run_and_covers_the_burst(stack):
    with rasterio.open(stack / "dem.tif") as file:
        assert file.crs.to_epsg() == 4326
        row, column = file.index(*POINT)
        heights = file.read(1, window=((row - 2, row + 3), (column - 2, column + 3)))
        lons = np.array([file.xy(row, column + step)[0] for step in range(-2, 3)])
        west, south, east, north = file.bounds
    np.testing.assert_allclose(heights, np.tile(HEIGHT_M + 1e4 * (lons - POINT[0]), (5, 1)), atol=0.05)
    for line, sample in np.ndindex(2, 2):
        lon, lat = ground(line_time_s("iw1", 1, line * LINES), delay_s("iw1", sample * 2999), HEIGHT_M)
        assert west < lon < east
        assert south < lat < north


def test_compass_gets_its_files_and_no_setting_of_its_processing(stack):
    groups = yaml.safe_load((stack / "compass/20231004T063730.yaml").read_text())["runconfig"]["groups"]
    assert "processing" not in groups
    assert groups["input_file_group"]["safe_file_path"] == [str(sorted(stack.glob("*.SAFE"))[1])]
    with closing(sqlite3.connect(groups["static_ancillary_file_group"]["burst_database_file"])) as table:
        rows = table.execute("SELECT burst_id_jpl, epsg FROM burst_id_map").fetchall()
    assert rows == [(name, 32629) for name in groups["input_file_group"]["burst_id"]]
    assert re.fullmatch(r"t026_\d{6}_iw1", rows[0][0])


def test_the_image_engine_refuses_an_input_that_has_changed(image_stack):
    folder = image_stack.parent
    shutil.copy(folder / "dem.tif", folder / "kept.tif")
    with rasterio.open(folder / "dem.tif", "r+") as file:
        file.write(file.read() + 1)
    with pytest.raises(swaysar.InputError, match="input files, and one has changed"):
        swaysar.export(folder / "run", folder / "again", format="safe")
    shutil.move(folder / "kept.tif", folder / "dem.tif")


@pytest.mark.parametrize(
    ("keys", "starts"),
    [
        ({"acquisitions": ["2020-01-01", "2020-01-07"]}, ["2020-01-01T06:37:30.25", "2020-01-07T06:37:30.25"]),
        ({"acquisitions": ["2024-01-01T17:00:05", "2024-01-13"]}, ["2024-01-01T17:00:05", "2024-01-13"]),
        ({"acquisitions_s": {"count": 2, "interval_s": 86400}}, ["2023-09-04T06:37:30.25", "2023-09-05T06:37:30.25"]),
        ({"acquisitions_s": [60, 86400], "epoch": "2025-01-01"}, ["2025-01-01T00:01", "2025-01-02"]),
    ],
)
def test_the_dates_of_a_repeated_pass(product, keys, starts):
    flow = swaysar.load_workflow(flying(product, **keys))
    for same in (flow, swaysar.load_workflow(flow.resolved()), swaysar.load_workflow(flow, ["seed=1"])):
        assert [same.epoch + timedelta(seconds=at) for at in same.starts_s] == [*map(datetime.fromisoformat, starts)]


def test_what_the_export_would_refuse_or_compass_would_misplace_is_noted(product):
    troposphere = {"troposphere": {"zenith_delay_m": 2.3}}
    refused = {"radar": {"polarisations": ["vv", "vh"]}, "focusing": {"compensate": "mean"}}
    cases = [
        (flying(product, atmosphere=troposphere), []),
        (flying(product), ["no troposphere"]),
        (flying(next(product.glob("annotation/*iw1*"))), ["COMPASS opens IW1, IW2 and IW3"]),
        (flying(product, atmosphere=troposphere, **refused), ["refuse.*focusing.compensate", "refuse.*none in vh"]),
    ]
    assert "will refuse" in " ".join(swaysar.plan(cases[-1][0])["notes"])
    for flow, patterns in cases:
        for pattern, note in zip(patterns, safe_notes(swaysar.load_workflow(flow)), strict=True):
            assert re.search(pattern, note)


def test_orbits_and_bursts_are_numbered_as_esa_does():
    """The orbit 50174 and the burst are those of a real product over Morocco."""
    orbits = ("S1A", 50174), ("S1B", 27), ("S1C", 4397), ("S1C", 99 + 50 * 175), ("S1D", 42)
    assert [relative_orbit(*one) for one in orbits] == [52, 1, 26, 1, 1]
    assert repeated_orbit("S1A", 50174, 12 * 86400) == 50349
    for years in (-3, 2):
        assert relative_orbit("S1C", repeated_orbit("S1C", 4397, years * 3.15e7)) == 26
    assert burst_name("iw2", 2445.025 + 1.561, (52, 52)) == "t052_110431_iw2"


@pytest.mark.parametrize(
    ("date", "lon", "lat", "east_north_up_m"),
    [
        ("2020-04-26T07:00:00", 4, 35, [0.013, -0.0001, -0.1167]),
        ("2024-09-03T05:00:00", -159, -50, [0.0193, -0.0019, -0.1423]),
        ("2023-07-06T03:00:00", 152, -36, [0.0171, 0.0594, -0.0278]),
        ("2018-11-05T10:00:00", 125, -11, [0.048, 0.0075, -0.0626]),
    ],
)
def test_the_tide_is_that_of_pysolid(date, lon, lat, east_north_up_m):
    """The values are those of pysolid 0.3.4, which COMPASS uses."""
    found = local_axes(lon, lat) @ solid_tide_m(np.datetime64(date), ecef(lon, lat))
    assert found == pytest.approx(east_north_up_m, abs=0.015)
