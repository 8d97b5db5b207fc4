"""What the stacks for processors say of their polarisation and their pixels."""

import h5py
import pytest
from pyproj import Geod

import swaysar
from helpers import run_here
from modes.products import Pass, place


@pytest.fixture(scope="module", params=["platform", "radar"])
def crossed(request, tmp_path_factory):
    """A run in VH, by the product's annotation or by the radar's key."""
    folder = tmp_path_factory.mktemp("vh")
    product = Pass().as_folder(folder)
    for path in list(product.rglob("*-vv-*.xml")):
        path.with_name(path.name.replace("-vv-", "-vh-")).write_text(path.read_text().replace(">VV<", ">VH<"))
    lon, lat = place("iw1", 1, 220, 500)
    flow = {
        "platform": {"kind": "sentinel-1", "products": str(product)},
        "radar": {},
        "acquisitions": ["2024-01-01", "2024-01-13"],
        "scene": {"uniform": {"lon_deg": lon, "lat_deg": lat, "azimuth_extent_m": 800, "range_extent_m": 500}},
        "classes": {"trees": {"model": "grw", "gamma_inf": 1, "tau_s": 1}},
        "simulation": {"reference": False, "engine": "image"},
        "coherence": {"window": [5, 3]},
    }
    flow["scene"]["surroundings"] = False
    flow[request.param] |= {"polarisation": "vh"} if request.param == "platform" else {"polarisations": ["vh"]}
    run_here(flow, folder / "run", until="coherence")
    return folder


def test_a_vh_run_names_its_cslc_files_and_their_dataset_vh(crossed):
    first, _ = sorted(swaysar.export(crossed / "run", crossed / "cslc", format="cslc").glob("*_VH_*.h5"))
    with h5py.File(first) as file:
        assert {"VV", "VH"} & {*file["data"]} == {"VH"}


def test_mintpy_finds_the_true_size_of_a_pixel_along_the_track(crossed):
    with h5py.File(
        swaysar.export(crossed / "run", crossed / "mintpy", format="mintpy") / "inputs/geometryRadar.h5"
    ) as file:
        size, radius, height = (float(file.attrs[key]) for key in ("AZIMUTH_PIXEL_SIZE", "EARTH_RADIUS", "HEIGHT"))
        lon, lat = file["longitude"][:, 0], file["latitude"][:, 0]
        assert file.attrs["POLARIZATION"] == "VH"
    true = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[-1], lat[-1])[2] / (lon.size - 1)
    assert size * radius / (radius + height) == pytest.approx(true, rel=0.005)
