"""From a path to rasters, whatever its format."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj.exceptions import ProjError

from swaysar.errors import InputError
from swaysar.scene.maps.bands import Request
from swaysar.scene.maps.cf_files import open_cf
from swaysar.scene.maps.gdal_files import open_gdal
from swaysar.scene.maps.mosaic import join
from swaysar.scene.maps.producers.gacos import open_gacos
from swaysar.scene.maps.producers.mintpy import open_mintpy
from swaysar.scene.maps.producers.nisar import open_gcov
from swaysar.scene.maps.producers.snap import open_snap
from swaysar.scene.maps.raster import Raster
from swaysar.text.dates import dates_within

# The habits of GIS software, and the ends of 16-bit integers, which mark the voids of SRTM and others.
_USUAL_FILL_VALUES = (-9999.0, -32767.0, -32768.0, -99999.0, 65535.0)
_ZARR_MARKERS = ("zarr.json", ".zgroup")
_NETCDF_STARTS = (b"CDF", b"\x89HDF")
_PRODUCERS = (open_snap, open_gcov, open_mintpy, open_gacos)
"""Each takes a request and a file, and returns no rasters for a file that is not its own."""
_PAIR_IN_A_NAME = re.compile(r"OPERA_L3_DISP.*?_(\d{8}T\d{6})Z_(\d{8}T\d{6})Z")
"""The names of products whose first two dates are those of their pair. OPERA's third is the day of production."""


def open_raster(request: Request, path: Path | tuple[Path, ...], nodata: float | None = None) -> Raster:
    """Return one band of a file, or of several tiles joined. `open_layers` describes the arguments."""
    if isinstance(path, tuple):
        return join([open_raster(request, tile, nodata) for tile in path])
    (raster,) = open_layers(request, path, nodata)
    return raster


def open_layers(request: Request, path: Path, nodata: float | None = None) -> list[Raster]:
    """Return the layers of one file that a key wants, as they are stored.

    Args:
        nodata: It replaces the file's tag. The usual untagged fill values are missing data in any case.
    """
    key = request.key
    try:
        rasters = _open_file(request, path)
        rows, columns = rasters[0].shape
        lon_deg, lat_deg = rasters[0].georeference.to_lonlat(np.array([columns / 2]), np.array([rows / 2]))
        on_earth = abs(lon_deg[0]) <= 360 and abs(lat_deg[0]) <= 90
    except OSError as error:
        raise InputError(f"{key}: {path} cannot be read ({error.strerror}); correct {key}.path") from None
    except ProjError:
        on_earth = False
    if not on_earth:
        raise InputError(
            f"{key}: the CRS and coordinates of {path} do not place it on the Earth; assign the right CRS, for "
            "example with `rio edit-info --crs`"
        )
    if (pair := _PAIR_IN_A_NAME.match(path.name)) and len(dates := dates_within(" ".join(pair.groups()))) == 2:
        rasters = [replace(raster, layer=replace(raster.layer, since=dates[0], date=dates[1])) for raster in rasters]
    return [
        replace(raster, nodata=(*(raster.nodata if nodata is None else [nodata]), *_USUAL_FILL_VALUES))
        for raster in rasters
    ]


def _open_file(request: Request, path: Path) -> list[Raster]:
    if path.is_dir():
        is_cf = any((path / marker).exists() for marker in _ZARR_MARKERS)
    else:
        for producer in _PRODUCERS:
            if rasters := producer(request, path):
                return rasters
        with path.open("rb") as file:
            is_cf = file.read(4).startswith(_NETCDF_STARTS)
    return open_cf(request, path) if is_cf else open_gdal(request, path)
