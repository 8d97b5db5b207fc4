"""Flying products that the tests make, and exporting the run as such products."""

import json
import re
import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr
import xarray_sentinel

import swaysar
from closed_forms.cases import C_BAND_M, STABLE, STRICT, coherence, decibels, power
from helpers import run_here
from modes import products
from modes.flights import stored
from modes.products import LINE_S, LINES, SWATHS, Pass, place
from modes.spectra import deramped, doppler_line, peak, spectrum_db
from swaysar.study.study import prepare

pytestmark = STRICT
STRIP = "iw1", 1, 220, 500
"""The middle of the even ground: sub-swath, burst, line and sample."""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    Pass(0).as_folder(folder), Pass(12).as_zip(folder)
    return folder


def flying(paths, scene=None, **keys):
    lon, lat = place(*STRIP)
    strip = {"uniform": {"lon_deg": lon, "lat_deg": lat, "azimuth_extent_m": 3000, "range_extent_m": 4000}}
    platform = {"kind": "sentinel-1", "products": [str(path) for path in paths]} | keys
    return {"platform": platform, "scene": (scene or strip) | {"surroundings": False}, "classes": STABLE}


def image_of(product, swath, burst):
    with rasterio.open(next(product.glob(f"measurement/*{swath}*"))) as file:
        return file.read(1, window=((burst * LINES, (burst + 1) * LINES), (0, products.SAMPLES)))


@pytest.fixture(scope="module")
def pair(inputs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    flow = flying([inputs / "day12.zip", inputs / "day0.SAFE"]) | {"simulation": {"reference": False}}
    summary = run_here(flow, folder / "run")
    return folder, summary, sorted(swaysar.export(folder / "run", folder / "safe", format="safe").glob("*.SAFE"))


def test_products_give_the_dates_the_radar_and_the_noise_and_only_the_burst_over_the_scene_is_flown(pair):
    folder, summary, _ = pair
    [burst] = summary["bursts"]
    assert (burst["name"], burst["prf_hz"], burst["steering_deg_s"]) == ("iw1_b2", 1717.1, 1.5904)
    slc = stored(folder / "run", "slc")
    assert slc.epoch == "2023-09-04T06:37:30Z"
    assert np.diff(slc.start_time) == pytest.approx(12 * 86400)
    assert (slc.azimuth_alpha, slc.range_alpha) == (0.7, 0.75)
    trees, snr = summary["classes"]["trees"], 10 ** ((-10 - products.NOISE_DB) / 10)
    assert trees["predicted"]["repeat_pass"] == pytest.approx(snr / (1 + snr), abs=0.003)
    assert trees["measured"]["repeat_pass"] == pytest.approx(snr / (1 + snr), abs=0.003)
    workflow = json.loads(slc.workflow)
    assert swaysar.load_workflow(workflow).resolved() == workflow
    assert swaysar.verify(folder / "run") == []


def test_an_exported_burst_has_the_annotated_ramp_and_windows(pair):
    lines, samples = slice(125, 315), slice(430, 570)
    first, second = (image_of(product, "iw1", 1)[lines, samples] for product in pair[2])
    times_s = (np.arange(LINES)[lines] - LINES / 2) * LINE_S + products.lag_s(500)
    rate, centroid = doppler_line(first, times_s)
    assert rate == pytest.approx(products.ramp_hz_s("iw1", 1, 500), rel=0.01)
    assert centroid == pytest.approx(products.CENTROID_HZ, abs=3)
    level, (_, _, azimuth_hz, alpha, range_hz, *_) = deramped(first, times_s, rate, centroid), SWATHS["iw1"]
    for axis, share, own in ((0, azimuth_hz * LINE_S, alpha), (1, range_hz / products.SAMPLING_HZ, 0.75)):
        found_db, places = spectrum_db(level, axis, 32), (np.arange(32) / 32 - 0.5) / share
        window, inside = (own + (1 - own) * np.cos(2 * np.pi * places)) ** 2, np.abs(places) < 0.43
        # Removing the pattern raises the noise. Across the band, the beam is off by k_s / k_t times the Doppler.
        off_beam = places * azimuth_hz * np.radians(1.5904) / rate * 12.3 / C_BAND_M if axis == 0 else 0 * places
        noise = window * (np.abs(places) < 0.5) / np.sinc(off_beam) ** 4
        noise *= 10 ** ((products.NOISE_DB + 10) / 10) * window[np.abs(places) < 0.5].sum() / noise.sum()
        window_db = decibels(window + noise)
        assert np.std((found_db - window_db)[inside]) < 2 * 4.34 / np.sqrt(level.size / 32 * 0.7)
        assert found_db[np.abs(places) > 0.58].max() < -20
    assert coherence(first, second).real > 0.95


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_xarray_sentinel_calibrates_the_export_to_the_sigma0_that_went_in(pair):
    product = pair[2][1]
    assert product.name == "S1A_IW_SLC__1SSV_20230916T063730_20230916T063730_050174_0609E3_0000.SAFE"
    burst, table = (xr.open_dataset(product, engine="sentinel-1", group=f"IW1/VV/{at}") for at in (1, "calibration"))
    middle = burst.measurement.isel(azimuth_time=slice(125, 315), slant_range_time=slice(430, 570)).load()
    sigma0 = float(xarray_sentinel.calibrate_intensity(middle, table.sigmaNought).mean())
    assert decibels(sigma0 - 10 ** (products.NOISE_DB / 10)) == pytest.approx(-10, abs=4 * 4.34 / np.sqrt(12_000))
    assert not image_of(product, "iw1", 0).any()
    assert not image_of(product, "iw2", 1).any()
    assert next(product.glob("measurement/*iw2*")).stat().st_size < 0.02 * 4 * 3 * LINES * products.SAMPLES
    assert [path.name for path in product.rglob("*.*") if b"SIMULATED by" not in path.read_bytes()] == []


@pytest.mark.parametrize(("swath", "line", "sample"), [("iw1", 30, 60), ("iw2", 400, 850)])
def test_a_point_lands_on_its_pixel_with_the_phase_of_its_range(swath, line, sample, inputs, tmp_path):
    lon, lat = place(swath, 1, line, sample)
    [annotation] = inputs.glob(f"day0.SAFE/annotation/*{swath}*")
    alone = shutil.copy(annotation, tmp_path / "renamed.xml")
    flow = flying([alone], {"points": [{"lon_deg": lon, "lat_deg": lat, "rcs_dbsm": 50}]}, bursts=2)
    with pytest.warns(swaysar.SwaySARWarning, match="lies in no burst"):
        summary = run_here(flow | {"simulation": {"reference": False}}, tmp_path / "run", until="focus")
    assert "without noise tables" in summary["notes"][0]
    product = swaysar.export(tmp_path / "run", tmp_path / "one.SAFE", format="safe")
    chip = image_of(product, swath, 1)[line - 8 : line + 8, sample - 8 : sample + 8]
    times_s, rate = (np.arange(line - 8, line + 8) - LINES / 2) * LINE_S, products.ramp_hz_s(swath, 1, sample)
    assert peak(deramped(chip, times_s, rate, products.CENTROID_HZ)) == pytest.approx(8, abs=0.05)
    turned = chip[8, 8] * np.exp(4j * np.pi * products.range_m(swath, sample) / C_BAND_M)
    assert np.angle(turned) == pytest.approx(0, abs=0.1)
    area_m2 = 12.49 / np.sin(np.radians(31)) * 14
    assert decibels(power(chip).sum() * area_m2 * np.sin(np.radians(31)) / 237**2) == pytest.approx(50, abs=0.5)


def test_a_precise_orbit_is_preferred_and_moves_the_radar(inputs, tmp_path):
    Pass().orbit_file(tmp_path / "a.EOF", "AUX_RESORB", raised_m=5)
    Pass().orbit_file(tmp_path / "b.EOF", raised_m=1)
    Pass(12).orbit_file(tmp_path / "c.EOF", raised_m=9)
    own, precise = (
        prepare(swaysar.load_workflow(flying([inputs / "day0.SAFE"], **keys))) for keys in ({}, {"orbits": tmp_path})
    )
    radii_m = [np.linalg.norm(study.mission.track.position(0, [0])) for study in (own, precise)]
    assert radii_m == pytest.approx([7078e3, 7078e3 + 1], abs=1e-3)
    assert [file.name for file in precise.files] == ["day0.SAFE", "b.EOF"]


def test_a_predicted_orbit_comes_last_and_hidden_files_are_passed_over(inputs, tmp_path):
    Pass().orbit_file(tmp_path / "a.EOF", "AUX_PREORB", raised_m=3)
    Pass().orbit_file(tmp_path / "b.EOF", "AUX_RESORB")
    (tmp_path / "._b.EOF").write_bytes(b"\x00\x05\x16\x07Mac OS X")
    for orbits in (tmp_path, str(tmp_path / "*.EOF")):
        assert swaysar.load_workflow(flying([inputs / "day0.SAFE"], orbits=orbits)).platform.files[-1].name == "b.EOF"


def test_a_sub_swath_without_bursts_is_passed_over(tmp_path):
    Pass().as_folder(tmp_path)
    [empty] = tmp_path.glob("*/annotation/*iw2*.xml")
    empty.write_text(re.sub(r"<(burst|geolocationGridPoint)>.*</\1>", "", empty.read_text(), flags=re.DOTALL))
    assert swaysar.load_workflow(flying([tmp_path / "day0.SAFE"])).platform.swaths == ("iw1",)
    with pytest.raises(swaysar.InputError, match="has no iw2, only iw1"):
        swaysar.load_workflow(flying([tmp_path / "day0.SAFE"], swath="iw2"))
    with pytest.raises(swaysar.InputError, match="lists no bursts"):
        swaysar.load_workflow(flying([empty]))


def test_what_does_not_fit_is_refused_with_where_and_when(inputs, tmp_path):
    product, (lon, lat) = inputs / "day0.SAFE", place(*STRIP)
    (tmp_path / "cut.zip").write_bytes((inputs / "day12.zip").read_bytes()[:9000])
    (tmp_path / "cut.xml").write_text(Pass().annotation("iw1")[:5000])
    (tmp_path / "grd.xml").write_text(Pass().annotation("iw1").replace(">SLC<", ">GRD<"))
    far, near = ({"points": [{"lon_deg": lon, "lat_deg": lat + off, "rcs_dbsm": 0}]} for off in (20, 1))
    where = r"covers longitude .* and latitude .*, from 2023-09-04 06:37:30 to 06:37:3. UTC, and the scene lies around"
    cases = [
        (flying([product], far), where),
        (flying([product], near), where),
        (flying([product], swath="iw2"), "iw2 of day0.SAFE misses the scene"),
        (flying([product], bursts=[3]), "misses the scene with these bursts"),
        (flying([product], swath="iw3"), "has no iw3, only iw1, iw2"),
        (flying([product], polarisation="vh"), "set platform.polarisation to vv"),
        (
            flying([product], orbits=Pass(12).orbit_file(tmp_path / "a.EOF")),
            "09-04 06:37:30 .* a.EOF has S1A from .*-16",
        ),
        (flying([product], orbits=Pass().orbit_file(tmp_path / "b.EOF", mission="Sentinel-1B")), "b.EOF has S1B"),
        (flying([product], orbits=tmp_path / "grd.xml"), "not a Sentinel-1 orbit file"),
        (flying([product, Pass().as_zip(tmp_path)]), "are of the same pass"),
        (flying([tmp_path / "cut.zip"]), "cannot be read as a zip"),
        (flying([tmp_path / "cut.xml"]), "not whole XML"),
        (flying([tmp_path / "grd.xml"]), "GRD product, which has no bursts"),
        (flying([product]) | {"radar": {"prf_hz": 50}}, "products give radar.prf_hz"),
        (flying([product, inputs / "day12.zip"]) | {"acquisitions_s": [0, 9]}, "2 products give acquisitions_s"),
    ]
    for flow, message in cases:
        with pytest.raises(swaysar.InputError, match=message):
            prepare(swaysar.load_workflow(flow))


def test_a_loaded_workflow_takes_other_keys(inputs):
    flow = swaysar.load_workflow(flying([inputs / "day0.SAFE"]) | {"radar": {"nesz_db": -30}})
    assert prepare(flow).central.mission.radar.nesz_db == -30
    changed = swaysar.load_workflow(flow, [f"platform.products={inputs}/day12.zip", "radar.nesz_db=null"])
    assert changed.epoch.day == 16
    assert not prepare(changed).central.mission.radar.has_noise


@pytest.mark.parametrize("kind", ["cphd", "sicd"])
def test_the_other_radar_formats_refuse_tops(kind, pair):
    with pytest.raises(swaysar.InputError, match="would be wrong in tops"):
        swaysar.export(pair[0] / "run", pair[0] / "file", format=kind)
