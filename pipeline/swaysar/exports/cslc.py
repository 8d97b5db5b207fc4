"""Each image as an HDF5 file in the layout of OPERA's coregistered SLC products, which dolphin reads."""

from collections.abc import Mapping
from datetime import timedelta
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from swaysar.exports.folder import Member, write_folder
from swaysar.exports.hdf5 import new_hdf5
from swaysar.exports.passes import Passes
from swaysar.exports.run import Run
from swaysar.exports.stack import SIGN_CONVENTION, ImageStack
from swaysar.geometry.grid import Grid, mesh
from swaysar.slices import cuts
from swaysar.storage.conventions import TRACK_NODES
from swaysar.tiling import tile_chunks

_SENTINEL_1_HZ = 5.405000454e9
"""Sentinel-1's carrier, as its annotation files give it."""
_SAME_CARRIER = 1e-4
"""A relative difference that scales a metre of displacement by 0.1 mm."""
_BURST = "T001-000001-IW1"
"""The burst that OPERA's names need. It says nothing of where the scene lies."""
_CHUNK = 128
"""The side of an HDF5 chunk, in pixels. At 128 KiB, several fit in the cache that a reader has by default."""
_TIME_FORMAT = "%Y-%m-%d %H:%M:%S.%f"


def write_cslc(run: Run, path: Path, acquisition: int | None, *, reference: bool) -> None:
    """Write a folder with a file for one acquisition or for each, and the truth. A file holds every polarisation."""
    stack = ImageStack(run)
    truth = stack.truth(acquisition, reference=reference)
    passes = Passes.of(stack.run, stack.scene, stack.slc)
    layers = {_label_of(one): one.open("slc.zarr")["slc"] for one in run.by_polarisation("slc.zarr")}
    names = {index: _name(stack, index) for index in stack.chosen(acquisition)}
    size = len(layers) * stack.slc["slc"][0].nbytes
    images = {name: Member(partial(_write, stack, layers, passes, index), size) for index, name in names.items()}
    geometry = {"incidence_deg": passes.incidence_deg, "heading_deg": passes.heading_deg}
    manifest = stack.manifest("cslc", names) | geometry | {"baselines_m": passes.baselines_m.tolist()}
    write_folder(path, images | truth, manifest)


def _label_of(run: Run) -> str:
    """Return a channel's polarisation in capitals. That of a run without any passes for VV, which readers expect."""
    return (run.polarisation or "vv").upper()


def _name(stack: ImageStack, index: int) -> str:
    """Return the name of an acquisition's file.

    dolphin gives any file with a burst in its name Sentinel-1's wavelength, so other radars' files have none.
    """
    if abs(stack.slc.attrs["carrier_hz"] / _SENTINEL_1_HZ - 1) > _SAME_CARRIER or "." in stack.stamps[index]:
        return f"CSLC_{stack.stamps[index]}_{_label_of(stack.run)}.h5"
    moment = f"{stack.dates[index]:%Y%m%dT%H%M%SZ}"
    return f"OPERA_L2_CSLC-S1_{_BURST}_{moment}_{moment}_S1A_{_label_of(stack.run)}_v1.1.h5"


def _write(stack: ImageStack, layers: Mapping[str, xr.DataArray], passes: Passes, index: int, path: Path) -> None:
    """Write one acquisition's metadata, and its image in each of the layers (acquisition, y, x)."""
    grid = stack.grid
    start = stack.dates[index]
    elapsed_s = np.linspace(0, passes.duration_s, TRACK_NODES)
    states = passes.track.states(index, elapsed_s)
    identification = {
        "burst_id": _BURST.lower().replace("-", "_"),
        "mission_id": "SwaySAR",
        "product_type": "CSLC-S1",
        "is_geocoded": "True",
        "look_direction": "Right" if passes.looks_right else "Left",
        "orbit_pass_direction": "Ascending" if passes.ascending else "Descending",
        "zero_doppler_start_time": f"{start:{_TIME_FORMAT}}",
        "zero_doppler_end_time": f"{start + timedelta(seconds=passes.duration_s):{_TIME_FORMAT}}",
        "bounding_polygon": _outline(grid),
    }
    orbit: dict[str, Any] = {"reference_epoch": f"{start:{_TIME_FORMAT}}", "time": elapsed_s}
    for axis, name in enumerate("xyz"):
        orbit |= {f"position_{name}": states.position[:, axis], f"velocity_{name}": states.velocity[:, axis]}
    radar = {"wavelength": stack.wavelength_m, "radar_center_frequency": stack.slc.attrs["carrier_hz"]}
    groups = {
        "identification": identification,
        "metadata/orbit": orbit,
        "metadata/processing_information/input_burst_metadata": radar,
    }
    with new_hdf5(path) as output:
        file = output.file
        _label(file, Conventions="CF-1.8", title="Simulated by SwaySAR; not an OPERA product", comment=SIGN_CONVENTION)
        for group, values in groups.items():
            for name, value in values.items():
                file[f"{group}/{name}"] = np.bytes_(value) if isinstance(value, str) else value
        _create_grid(file, grid)
        rows, columns = map(cuts, tile_chunks(grid))
        for label, images in layers.items():
            image = _create_image(file, grid, label)
            for along, across in product(rows, columns):
                output.put(image, (along, across), images[index, along, across].to_numpy())


def _create_image(file: Any, grid: Grid, label: str) -> Any:
    """Create an empty image on the file's grid, such as /data/VV."""
    data = file["data"]
    chunks = min(_CHUNK, grid.rows), min(_CHUNK, grid.columns)
    image = data.create_dataset(label, grid.shape, file["complex64"], chunks=chunks)
    _label(image, long_name="single-look complex image; its mean power is sigma0", grid_mapping="projection")
    for dimension, axis in enumerate("yx"):
        image.dims[dimension].attach_scale(data[f"{axis}_coordinates"])
    return image


def _create_grid(file: Any, grid: Grid) -> None:
    """Create the group /data, with the coordinates and the CRS by which GDAL's NetCDF driver places its images."""
    file["complex64"] = np.dtype(np.complex64)  # NetCDF reads a compound type only if it has a name
    data = file.create_group("data")
    for axis, values, step_m in (("y", grid.y, -grid.dy_m), ("x", grid.x, grid.dx_m)):
        coordinates = data.create_dataset(f"{axis}_coordinates", data=values)
        _label(coordinates, standard_name=f"projection_{axis}_coordinate", units="meters")
        coordinates.make_scale()
        data[f"{axis}_spacing"] = step_m
    data["projection"] = np.int32(0)  # the EPSG code, which the scene's own projection lacks
    _label(data["projection"], spatial_ref=grid.crs_wkt, crs_wkt=grid.crs_wkt)


def _label(item: Any, **texts: str) -> None:
    """Give a group or a dataset attributes of the fixed-length text that NetCDF reads."""
    for name, text in texts.items():
        item.attrs[name] = np.bytes_(text.encode())


def _outline(grid: Grid) -> str:
    """Return the grid's outline as WKT in longitude and latitude, a cell beyond the outer pixels."""
    corners = mesh(grid, 2, 2, margin=1)
    box = shapely.box(corners.x[0], corners.y[1], corners.x[1], corners.y[0])
    x, y = box.segmentize(box.length / 32).exterior.xy
    return str(shapely.Polygon(np.column_stack(grid.to_lonlat(np.array(x), np.array(y)))).wkt)
