"""Every key of the workflow that takes a raster, over the same forms of file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from affine import Affine
from pydantic import BaseModel

import swaysar
from helpers import rectangle, workflow
from scene.maps.map_files import grid_at, write
from swaysar.config.workflow import Workflow
from swaysar.scene.ground import open_ground
from swaysar.scene.maps.coherence import open_coherence_maps
from swaysar.scene.maps.delays import open_delay_maps
from swaysar.scene.maps.motion import open_motion

STEP = 0.002
LON = 10.66 + STEP * (np.arange(40) + 0.5)
LAT = 45.63 - STEP * (np.arange(30) + 0.5)
TRANSFORM = Affine(STEP, 0, 10.66, 0, -STEP, 45.63)
PLACES = [(10.69, 45.61), (10.71, 45.61), (10.69, 45.59), (10.71, 45.59)]
"""One in each quadrant of the maps, so that any flip or swap shows."""
FILLED = (slice(12, 14), slice(18, 20))
"""Pixels in the first quadrant, away from its place."""
DATES = np.array(["2024-01-01", "2024-03-01", "2024-06-01"], "datetime64[ns]")
SHARES = np.array([0, 0.25, 1])
"""How much of the whole displacement is reached on each date."""


@dataclass(frozen=True)
class Key:
    """A key, its values in the four quadrants, and the same values in a unit other than the usual one."""

    name: str
    variable: str
    values: tuple[float, ...]
    unit: str
    other_unit: str | None
    other_values: tuple[float, ...]

    @property
    def dated(self):
        return self.name.endswith(".maps")


KEYS = [
    Key("scene.backscatter", "sigma0_VV", (-20, -10, -3, -13), "dB", "intensity", (0.01, 0.1, 0.501187, 0.0501187)),
    Key("scene.cross_backscatter", "sigma0_VH", (-30, -20, -10, -13), "dB", "intensity", (1e-3, 0.01, 0.1, 0.05012)),
    Key("scene.landcover", "label", (0, 1, 2, 3), "", None, ()),
    Key("scene.changes[0].landcover", "label", (0, 1, 2, 3), "", None, ()),
    Key("scene.dem.error", "dem_error", (3, -6, 9, -4.5), "m", "decimetres", (30, -60, 90, -45)),
    Key("scene.dem", "elevation", (30.48, 60.96, 91.44, 45.72), "m", "international feet", (100, 200, 300, 150)),
    Key("scene.canopy_height", "canopy_height", (12, 30, 21, 6), "m", "decimetres", (120, 300, 210, 60)),
    Key("scene.coherence_maps.gamma_inf", "rho", (0.2, 0.4, 0.6, 0.5), "1", "%", (20, 40, 60, 50)),
    Key("scene.coherence_maps.tau_s", "tau", (60, 120, 30, 90), "s", "minutes", (1, 2, 0.5, 1.5)),
    Key("scene.coherence_maps.tau_days", "tau", (7, 14, 21, 28), "d", "weeks", (1, 2, 3, 4)),
    Key("deformation", "velocity", (-12, 4, 7, -25), "mm/yr", "cm a-1", (-1.2, 0.4, 0.7, -2.5)),
    Key("deformation.maps", "displacement", (-12, 4, 7, -25), "mm", "decimetres", (-0.12, 0.04, 0.07, -0.25)),
    Key("deformation.steps.0", "displacement", (-12, 4, 7, -25), "mm", "decimetres", (-0.12, 0.04, 0.07, -0.25)),
    Key("atmosphere.troposphere.maps", "ztd", (2.3, 2.4, 2.1, 2.5), "m", "decimetres", (23, 24, 21, 25)),
]
MEASURED = KEYS[4:]
NOT_RASTERS_OF_ONE_BAND = {"scene.coherence_maps", "platform", "weather"}
"""Sections with several paths that are the tiles of one data set, Sentinel-1 products, or the years of a record."""

every_key = pytest.mark.parametrize("key", KEYS, ids=lambda key: key.name)
measured_keys = pytest.mark.parametrize("key", MEASURED, ids=lambda key: key.name)


def sections(annotation, name=""):
    """The dotted name and the class of every section below a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield name, annotation
        for field, info in annotation.model_fields.items():
            yield from sections(info.annotation, f"{name}.{field}".lstrip("."))
    for argument in get_args(annotation):
        yield from sections(argument, name)


def takes_several_paths(annotation):
    return annotation == tuple[Path, ...] or any(map(takes_several_paths, get_args(annotation)))


def test_no_key_is_left_out_of_these_tests():
    found = set()
    for name, section in sections(Workflow):
        fields = section.model_fields
        if "path" in fields and ({"band", "nodata"} & fields.keys() or takes_several_paths(fields["path"].annotation)):
            found.add(name)
    tried = {key.name.removesuffix(".0").replace("[0]", "") for key in KEYS} | {"scene.dem_error"}  # dem.error again
    assert found - NOT_RASTERS_OF_ONE_BAND == tried


def quadrants(values):
    return np.kron(np.reshape(values, (2, 2)), np.ones((15, 20))).astype("float32")


def array(key):
    plane = xr.DataArray(quadrants(key.values), {"lat": LAT, "lon": LON})
    values = xr.DataArray(SHARES, {"time": DATES}) * plane if key.dated else plane
    return values.assign_attrs(units=key.unit).rename(key.variable)


def geotiff(path, *variables):
    """A band for each variable and date, with its name and unit."""
    bands = []
    for variable in variables:
        if "time" in variable.dims:
            bands += [(f"{variable.name}_{plane.time.dt.strftime('%Y%m%d').item()}", plane) for plane in variable]
        else:
            bands.append((variable.name, variable))
    units = [plane.attrs.get("units", "") for _, plane in bands]
    values = np.array([plane.values for _, plane in bands])
    return write(
        path / "map.tif", values, TRANSFORM, "EPSG:4326", descriptions=[name for name, _ in bands], units=units
    )


def netcdf(path, *variables):
    xr.Dataset({variable.name: variable for variable in variables}).to_netcdf(path / "map.nc")
    return path / "map.nc"


def zarr_from_a_mac(path, *variables):
    store = path / "map.zarr"
    xr.Dataset({variable.name: variable for variable in variables}).to_zarr(store, consolidated=False)
    for name in (".DS_Store", "._zarr.json", f"._{variables[0].name}", "__MACOSX/._lat"):
        (store / name).parent.mkdir(exist_ok=True)
        (store / name).write_bytes(b"\0\5\26\7")
    return store


def read(key, path, **keys):
    """The values that the product takes at the four places, in the key's usual unit."""
    file = {"path": path, **keys}
    scene = {"uniform": rectangle(2500, 2500)}
    deformation = atmosphere = None
    if key.name == "scene.backscatter":
        scene = {"backscatter": file, "class": "trees"}
    elif key.name == "scene.cross_backscatter":
        co_polar = write(path.parent / "vv.tif", quadrants([-5, -6, -7, -8]), TRANSFORM, "EPSG:4326")
        scene = {"backscatter": {"path": co_polar, "units": "db"}, "cross_backscatter": file, "class": "trees"}
    elif key.name == "scene.landcover":
        scene = {"landcover": file | {"legend": dict(enumerate(["water", "trees", "fields", "bare"]))}}
    elif key.name == "scene.changes[0].landcover":
        scene = {"uniform": rectangle(2500, 2500, **{"class": "water"})}
        later = file | {"legend": dict(enumerate(["water", "trees", "fields", "bare"]))}
        scene["changes"] = [{"date": "2024-01-01", "landcover": later}]
    elif key.name == "scene.dem.error":
        scene["dem"] = {
            "path": write(path.parent / "dem.tif", quadrants([9] * 4), TRANSFORM, "EPSG:4326"),
            "error": file,
        }
    elif key.name == "scene.dem":
        scene["dem"] = file
    elif key.name == "scene.canopy_height":
        scene |= {"canopy": {"trees": {"height_m": 1}}, "canopy_height": file}
    elif key.name.startswith("scene.coherence_maps"):
        plain = write(path.parent / "plain.tif", quadrants([0.5] * 4), TRANSFORM, "EPSG:4326")
        other = "tau_s" if key.name.endswith("gamma_inf") else "gamma_inf"
        scene["coherence_maps"] = {other: plain, key.name.rpartition(".")[2]: file}
    elif key.name == "deformation.steps.0":
        deformation = {"steps": [file | {"time_s": 100}]}
    elif key.name == "atmosphere.troposphere.maps":
        atmosphere = {"troposphere": {"maps": file}}
    else:
        deformation = {"maps": file} if key.dated else file
    flow = swaysar.load_workflow(workflow(scene, deformation=deformation, atmosphere=atmosphere))
    ground = open_ground(flow.scene, list(flow.models), ["vv", "vh"] if "cross_backscatter" in scene else None)
    grids = [grid_at(lon, lat, 1.0, 1.0, 1, 1) for lon, lat in PLACES]
    if key.name == "scene.backscatter":
        return [10 * np.log10(ground.surface.sample(grid)[0].item()) for grid in grids]
    if key.name == "scene.cross_backscatter":
        return [10 * np.log10(ground.polarised.cross_map.maps.sample(grid)[0].item()) for grid in grids]
    if key.name == "scene.landcover":
        return [ground.surface.sample(grid)[1].item() for grid in grids]
    if key.name == "scene.changes[0].landcover":
        names = [ground.classes[ground.changes[0].cover.sample(grid)[1].item()] for grid in grids]
        return [["water", "trees", "fields", "bare"].index(name) for name in names]
    if key.name == "scene.dem.error":
        return [ground.dem_error.sample(grid).item() for grid in grids]
    if key.name == "scene.dem":
        return [ground.terrain.sample(grid).item() for grid in grids]
    if key.name == "scene.canopy_height":
        return [ground.stands.heights.sample(grid).item() for grid in grids]
    if key.name.startswith("scene.coherence_maps"):
        maps = open_coherence_maps(flow.scene.coherence_maps, ground.outline, [0])
        found = [maps.sample(grid)[0] for grid in grids]
        if key.name.endswith("gamma_inf"):
            return [seasons.gamma_inf[0, 0, 0] for seasons in found]
        return [1 / seasons.rate_hz[0, 0, 0] / (86400 if key.unit == "d" else 1) for seasons in found]
    rate_map, dated_maps = open_motion(flow.deformation, ground.outline)
    dated_maps += open_delay_maps(flow.atmosphere, ground.outline)
    if not key.dated:
        return [(rate_map or dated_maps[0]).sample(grid).item() for grid in grids]
    by_date = {
        np.datetime64(source.date, "ns"): [source.sample(grid).item() for grid in grids] for source in dated_maps
    }
    np.testing.assert_allclose([by_date[date] for date in DATES], np.outer(SHARES, by_date[DATES[-1]]), atol=1e-4)
    return by_date[DATES[-1]]


def expect(key, path, **keys):
    np.testing.assert_allclose(read(key, path, **keys), key.values, rtol=1e-4)


def bystanders():
    """Variables that sort and stand before any key's own."""
    ones = xr.DataArray(quadrants([1] * 4), {"lat": LAT, "lon": LON})
    return (35 * ones).assign_attrs(units="degrees").rename("angle"), ones.rename("a_mask")


@every_key
@pytest.mark.parametrize("save", [geotiff, netcdf])
def test_the_unit_that_the_file_states(key, save, tmp_path):
    stored = key if key.other_unit is None else replace(key, values=key.other_values, unit=key.other_unit)
    expect(key, save(tmp_path, array(stored)))


@measured_keys
def test_the_unit_that_the_workflow_gives(key, tmp_path):
    path = geotiff(tmp_path, array(replace(key, values=key.other_values, unit="")))
    expect(key, path, units=key.other_unit)
    with pytest.raises(swaysar.InputError, match=rf"{re.escape(key.name)}\.units is kg, which is no unit of"):
        read(key, path, units="kg")


@measured_keys
def test_a_wrong_or_unknown_unit_is_named(key, tmp_path):
    with pytest.raises(swaysar.InputError, match=rf"'radians', which is no unit of .*{re.escape(key.name)}\.units"):
        read(key, geotiff(tmp_path, array(replace(key, unit="radians"))))
    with pytest.raises((swaysar.InputError, swaysar.SwaySARWarning), match=rf"'lachter'.*{re.escape(key.name)}\.units"):
        read(key, geotiff(tmp_path, array(replace(key, unit="Lachter"))))


@every_key
@pytest.mark.parametrize("save", [geotiff, netcdf, zarr_from_a_mac])
def test_its_own_variable_among_several(key, save, tmp_path):
    spread = (0 * array(key) + 2).assign_attrs(units=key.unit).rename(f"{key.variable}_noise_std")
    expect(key, save(tmp_path, *bystanders(), spread, array(key)))


@every_key
def test_a_choice_of_variables_is_the_users(key, tmp_path):
    path = netcdf(tmp_path, (0 * array(key)).assign_attrs(units=key.unit).rename("one"), array(key).rename("two"))
    with pytest.raises(swaysar.InputError, match=rf"{re.escape(key.name)}\.band .*'one.*'two"):
        read(key, path)
    expect(key, path, band="TWO")


@measured_keys
def test_the_first_of_unnamed_bands_or_colours_is_never_taken(key, tmp_path):
    bands = np.array([quadrants([1] * 4), quadrants(key.values)])
    with pytest.raises(swaysar.InputError, match=r"several bands|0 dates in its name"):
        read(key, write(tmp_path / "two.tif", bands, TRANSFORM, "EPSG:4326"), units=key.unit)
    with pytest.raises(swaysar.InputError, match="colour image"):
        read(key, write(tmp_path / "rgb.tif", np.ones((3, 30, 40), "uint8"), TRANSFORM, "EPSG:4326"))


@every_key
@pytest.mark.filterwarnings("ignore:.*(voids|has no data on)")
def test_fill_with_a_tag_or_a_usual_value(key, tmp_path):
    values = array(key)
    values[..., FILLED[0], FILLED[1]] = np.nan
    values[..., 16, 21] = -9999
    values.encoding["_FillValue"] = 77
    expect(key, netcdf(tmp_path, values))


@pytest.mark.parametrize("key", KEYS[2:], ids=lambda key: key.name)
@pytest.mark.parametrize("fill", [254, -999])
@pytest.mark.filterwarnings("ignore:.*(voids|has no data on)")
def test_an_unusual_fill_is_refused_until_it_is_named(key, fill, tmp_path):
    stored = replace(key, values=key.other_values, unit=key.other_unit) if key.other_unit == "%" else key
    values = array(stored)
    values[..., FILLED[0], FILLED[1]] = fill
    path = geotiff(tmp_path, values)
    with pytest.raises(swaysar.InputError, match=rf"{re.escape(key.name)}\.nodata to {fill}|lacks: {fill}"):
        read(key, path)
    expect(key, path, nodata=fill)


@every_key
def test_rows_columns_axes_and_dates_in_reverse(key, tmp_path):
    values = array(key)
    expect(key, netcdf(tmp_path, values.isel(dict.fromkeys(values.dims, slice(None, None, -1))).transpose()))


@pytest.mark.parametrize("key", [key for key in KEYS if not key.dated], ids=lambda key: key.name)
def test_one_of_several_dates_is_never_taken(key, tmp_path):
    path = netcdf(tmp_path, xr.concat([0 * array(key), array(key)], xr.DataArray(DATES[:2], dims="time")))
    with pytest.raises(swaysar.InputError, match=rf"{re.escape(key.name)}\.band"):
        read(key, path)
    expect(key, path, band=f"{key.variable}:2")
