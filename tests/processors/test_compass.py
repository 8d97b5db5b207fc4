"""docs/sentinel1.md, followed from a product to a velocity with the real COMPASS and dolphin.

`make test-sentinel1` runs this on a generated product. For a real one, set SENTINEL1 to its path and SENTINEL1_SITE to
the longitude and latitude of a place where two of its bursts overlap.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import yaml
from pyproj import Proj, Transformer
from scipy.ndimage import binary_erosion
from scipy.optimize import least_squares

import swaysar
from modes import whole_product

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/sentinel1.md").read_text(encoding="utf-8")
STACK = yaml.safe_load(re.search(r"## A stack from one product.*?```text\n(.*?)```", MANUAL, re.DOTALL)[1])
ENVIRONMENTS = {
    "s1_cslc.py": os.environ.get("COMPASS", ROOT / ".venv/compass"),
    "dolphin c": os.environ.get("PROCESSORS", ROOT / ".venv/processors"),
}
YEARS = np.array([(date - STACK["acquisitions"][0]).days for date in STACK["acquisitions"]]) / 365.25
HALF_SIDES_M = 700, 1300
REFLECTORS_M = (0, 0), (400, 250), (-350, -300), (300, 1050), (-300, -1050)
"""East and north of the site. The first three lie in both bursts."""

if "SENTINEL1" in os.environ:
    SITE = tuple(map(float, os.environ["SENTINEL1_SITE"].split(",")))
else:
    _overlap_s = whole_product.line_time_s("iw1", 1, (whole_product.LINES - whole_product.CYCLE_LINES) / 2)
    SITE = whole_product.ground(_overlap_s, whole_product.delay_s("iw1", 1500), 900)
LOCAL = Proj(proj="aeqd", lon_0=SITE[0], lat_0=SITE[1], ellps="WGS84")


def height_m(east_m, north_m):
    """A hill, high enough above the annotated FM rate's ground for a mismatch of 0.8 m."""
    return 800 + 150 * np.exp(-(east_m**2 + (north_m + 500) ** 2) / (2 * 700**2))


def follow(block, folder):
    """A processor runs in its own environment, whose GDAL and PROJ must not meet ours."""
    steps = re.findall(r"```sh\n(.*?)```", MANUAL.split("## From SAFE to velocity")[1], re.DOTALL)[block]
    outside = [["micromamba", "run", "-p", str(path)] for name, path in ENVIRONMENTS.items() if name in steps]
    ours = {} if outside else {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = [*(outside[0] if outside else ()), "timeout", "550", "bash", "-ec", steps]
    subprocess.run(command, cwd=folder, env=os.environ | ours, check=True)


def write_map(path, half_sides_m, step_m, values, dtype):
    east_m, north_m = (np.arange(step_m / 2 - half, half, step_m) for half in half_sides_m)
    transform = rasterio.Affine(step_m, 0, -half_sides_m[0], 0, -step_m, half_sides_m[1])
    place = {"crs": LOCAL.crs.to_wkt(), "transform": transform}
    with rasterio.open(path, "w", "GTiff", east_m.size, north_m.size, 1, dtype=dtype, **place) as target:
        target.write(values(*np.meshgrid(east_m, north_m[::-1])).astype(dtype), 1)


@pytest.fixture(scope="module", params=["auto", "image"])
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    write_map(folder / "lc.tif", HALF_SIDES_M, 10, lambda east_m, _: np.where(east_m < -450, 2, 1), "uint8")
    write_map(folder / "heights.tif", (2000, 2500), 20, height_m, "float32")
    places = [LOCAL(*place_m, inverse=True) for place_m in REFLECTORS_M]
    scene = {
        "landcover": {"path": "lc.tif", "legend": {1: "urban", 2: "fields"}},
        "dem": {"path": "heights.tif"},
        "points": [{"lon_deg": lon, "lat_deg": lat, "rcs_dbsm": 55} for lon, lat in places],
        "surroundings": False,
    }
    classes = {
        "urban": {"model": "grw", "gamma_inf": 0.98, "tau_s": 2e6},
        "fields": {"model": "grw", "gamma_inf": 0.5, "tau_s": 2e6},
    }
    product = os.environ.get("SENTINEL1") or whole_product.write_product(folder / "real.SAFE")
    flow = STACK | {"platform": STACK["platform"] | {"products": str(product)}, "scene": scene, "classes": classes}
    flow["simulation"] = STACK["simulation"] | {"engine": request.param}
    bowl = STACK["deformation"]["bowl"] | {"lon_deg": SITE[0], "lat_deg": SITE[1]}
    flow["deformation"] = STACK["deformation"] | {"bowl": bowl}
    (folder / "stack.yaml").write_text(yaml.safe_dump(flow))
    follow(0, folder)
    return folder


class Geocoded:
    """One burst's images [date, y, x], with the metres east and north of the site."""

    def __init__(self, burst):
        self.paths = sorted(burst.glob("*/*.h5"))
        self.images = np.nan_to_num([self.read("data/VV", date) for date in range(len(self.paths))])
        self.x, self.y = self.read("data/x_coordinates"), self.read("data/y_coordinates")
        to_local = Transformer.from_crs(int(self.read("data/projection")), LOCAL.crs, always_xy=True)
        self.east_m, self.north_m = to_local.transform(*np.meshgrid(self.x, self.y))

    def read(self, name, date=0):
        with h5py.File(self.paths[date]) as file:
            return file[name][()]

    def shared_with(self, other):
        return self.images[:, np.isin(self.y, other.y)][:, :, np.isin(self.x, other.x)]


@pytest.fixture(scope="module")
def bursts(folder):
    follow(1, folder)
    found = [Geocoded(burst) for burst in sorted((folder / "cslc").glob("t*"))]
    assert [len(burst.images) for burst in found] == [YEARS.size] * 2
    assert found[0].read("metadata/processing_information/parameters/bistatic_delay_applied")
    return found


def fitted_peak_m(amplitudes, east_m, north_m):
    """The centre of a Hamming-weighted response with any two axes. The map samples it too sparsely to interpolate."""

    def misfit(guess):
        cells = guess[3:].reshape(2, 2) @ np.array([east_m - guess[0], north_m - guess[1]])
        responses = np.sinc(cells) + (np.sinc(cells - 1) + np.sinc(cells + 1)) / 6
        return guess[2] * np.abs(responses.prod(axis=0)) - amplitudes / amplitudes.max()

    centre_m = [np.average(one, weights=amplitudes**4) for one in (east_m, north_m)]
    turns = [np.array([[1, tilt], [-tilt, 1]]) / [[5], [22]] for tilt in (-0.2, 0.2)]
    fits = [least_squares(misfit, [*centre_m, 1, *axes.ravel()], x_scale="jac") for axes in turns]
    return min(fits, key=lambda fit: fit.cost).x[:2]


def test_reflectors_lie_within_half_a_metre_in_every_burst_and_on_every_date(bursts):
    errors_m = []
    for burst in bursts:
        for east_m, north_m in REFLECTORS_M:
            near = (np.abs(burst.east_m - east_m) < 25) & (np.abs(burst.north_m - north_m) < 50)
            if near.sum() > 90 and burst.images[:, near].all():
                offsets_m = burst.east_m[near] - east_m, burst.north_m[near] - north_m
                errors_m += [fitted_peak_m(np.abs(image[near]), *offsets_m) for image in burst.images]
    distances_m = np.linalg.norm(errors_m, axis=1)
    print(
        f"{distances_m.size} peaks are off by {np.mean(errors_m, axis=0)} m, and by at most {distances_m.max():.3f} m"
    )
    assert distances_m.size >= 8 * YEARS.size
    assert distances_m.max() < 0.5


def test_the_phase_does_not_jump_between_the_bursts(bursts):
    """The overlap has 15,000 looks at a coherence above 0.9, so a jump has a standard deviation under 0.004 rad."""
    first, second = bursts[0].shared_with(bursts[1]), bursts[1].shared_with(bursts[0])
    inside = binary_erosion(first.all(axis=0) & second.all(axis=0), iterations=6)
    rows, columns = (size // step * step for size, step in zip(inside.shape, (5, 10), strict=True))

    def looks(images):
        pairs = (images[0] * images[1:].conj() * inside)[:, :rows, :columns]
        summed = pairs.reshape(len(pairs), rows // 5, 5, -1, 10).sum(axis=(2, 4))
        return summed / np.maximum(np.abs(summed), np.median(np.abs(summed[summed != 0])))  # no reflector decides

    jumps = np.angle((looks(first) * looks(second).conj()).sum(axis=(1, 2)))
    print(f"over {inside.sum()} pixels the phase jumps by {jumps.round(4)} rad")
    assert inside.sum() > 20_000
    assert np.abs(jumps).max() < 0.01


def test_dolphin_finds_the_bowl_and_score_rates_it(folder, bursts):
    """dolphin takes the town for persistent scatterers, whose single looks err by 0.7 mm a date, or 1.9 mm/yr."""
    follow(2, folder)
    follow(3, folder)
    with rasterio.open(folder / "dolphin/timeseries/velocity.tif") as source:
        velocity = 1e3 * source.read(1).ravel()
        places = source.xy(*np.indices(source.shape).reshape(2, -1))
        east_m, north_m = Transformer.from_crs(source.crs, LOCAL.crs, always_xy=True).transform(*places)
    geometry = swaysar.plan(folder / "stack.yaml")["geometry"]
    bowl = np.exp(-(east_m**2 + north_m**2) / (2 * STACK["deformation"]["bowl"]["sigma_m"] ** 2))
    expected = STACK["deformation"]["rate_mm_yr"] * np.cos(np.radians(geometry["incidence_deg"])) * bowl
    town = (np.abs(east_m - 100) < 500) & (np.abs(north_m) < HALF_SIDES_M[1] - 100) & (velocity != 0)  # 0 is no value
    scale = np.polyfit(expected[town], velocity[town], 1)[0]
    rms = np.std(velocity[town] - expected[town])
    scores = swaysar.score(folder / "run", folder / "dolphin")["velocity"]["classes"]
    print(f"the bowl has {scale:.4f} of its size, and the rest is {rms:.2f} mm/yr; the scores are {scores['urban']}")
    assert scale == pytest.approx(1, abs=0.01)
    assert rms < 2
    assert scores["urban"]["slope"] == pytest.approx(scale, abs=0.01)
    assert scores["urban"]["std_mm_yr"] == pytest.approx(rms, abs=0.15)
    assert scores["urban"]["std_mm_yr"] < scores["fields"]["std_mm_yr"]
    assert "Score against the truth" in (folder / "dolphin.html").read_text(encoding="utf-8")
