"""GeoTIFFs on the scene's grid, written a strip at a time."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from swaysar.geometry.grid import Grid
from swaysar.tiling import strip_rows

_CACHE_BYTES = 64 << 20
"""The size of GDAL's cache, which holds a few strips. By default it would grow to a twentieth of the memory."""
_COLUMNS_AT_ONCE = 8192
"""The width of a window, which bounds the memory for a scene of any width."""
_BLOCK_ROWS = 16
"""The rows in a block of a file without tiles. GDAL would make a block of each, and each is checked at the end."""
_HEADER_BYTES = 16 << 10
"""The room for a small file's tags and its table of blocks, in whole pages of the disk."""

Reader = Callable[[int, dict[str, slice]], np.ndarray]
"""A function that returns the values [y, x] of a band, numbered from 0, in a window that ``isel`` takes."""


def write_geotiff(
    path: Path,
    grid: Grid,
    bands: Sequence[str],
    read: Reader,
    *,
    dtype: str = "float32",
    nodata: float | None = np.nan,
    tags: Mapping[str, Any] | None = None,
) -> None:
    """Write a band for each description in ``bands``."""
    rows = strip_rows(grid)
    with new_map(path, grid, bands, dtype=dtype, nodata=nodata, tags=tags or {}) as target:
        for band in range(len(bands)):
            for top in range(0, grid.rows, rows):
                for left in range(0, grid.columns, _COLUMNS_AT_ONCE):
                    values = read(band, {"y": slice(top, top + rows), "x": slice(left, left + _COLUMNS_AT_ONCE)})
                    target.write(
                        values.astype(dtype, copy=False), band + 1, window=Window(left, top, *values.shape[::-1])
                    )


@contextmanager
def new_map(
    path: Path, grid: Grid, bands: Sequence[str], *, dtype: str, nodata: float | None, tags: Mapping[str, Any]
) -> Iterator[Any]:
    """Create a GeoTIFF with a band for each description. Speckle does not compress, so only integers are compressed."""
    profile: dict[str, Any] = {"width": grid.columns, "height": grid.rows, "count": len(bands), "dtype": dtype}
    profile |= {
        "crs": grid.crs_wkt,
        "transform": grid.transform,
        "nodata": nodata,
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    if dtype == "uint8":
        profile["compress"] = "deflate"
    if grid.columns > _COLUMNS_AT_ONCE:
        profile["tiled"] = True
    else:
        profile["blockysize"] = strip_rows(grid) if dtype == "uint8" else _BLOCK_ROWS
    with new_geotiff(path, **profile) as target:
        target.update_tags(**tags)
        for band, description in enumerate(bands, 1):
            target.set_band_description(band, description)
        yield target


def gdal_settings() -> AbstractContextManager[object]:
    """Return the settings under which GeoTIFFs are written. Within them, open files may be closed in any order."""
    settings: AbstractContextManager[object] = rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False)
    return settings


@contextmanager
def new_geotiff(path: Path, **profile: Any) -> Iterator[Any]:
    """Create a GeoTIFF with a profile of rasterio's, and raise a plain ``OSError`` if the disk cannot hold it.

    GDAL's own errors do not name that cause, and it raises none for the blocks that it writes as it closes a file.
    """
    pixel_bytes = 0
    if "compress" not in profile:
        pixel_bytes = profile["width"] * profile["height"] * profile["count"] * np.dtype(profile["dtype"]).itemsize
    _require_room(path, pixel_bytes)
    try:
        with gdal_settings(), rasterio.open(path, "w", "GTiff", **profile) as target:
            yield target
        _check_whole(path)
    except OSError:
        _require_room(path, 0)
        raise


def _require_room(path: Path, pixel_bytes: int) -> None:
    if shutil.disk_usage(path.parent).free < pixel_bytes + _HEADER_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))


def _check_whole(path: Path) -> None:
    """Raise unless every block is in the file."""
    size = path.stat().st_size
    with rasterio.open(path) as written:
        for band in written.indexes:
            for (row, column), _ in written.block_windows(band):
                place = [
                    written.get_tag_item(f"BLOCK_{key}_{column}_{row}", "TIFF", band) for key in ("OFFSET", "SIZE")
                ]
                if not all(place) or sum(map(int, place)) > size:
                    raise OSError("only part of it fitted")


def date_stamps(dates: Sequence[datetime]) -> list[str]:
    """Return YYYYMMDD for file names, with the time of day where the days do not give the lags."""
    if len({date.time() for date in dates}) == 1:
        return [f"{date:%Y%m%d}" for date in dates]
    stamps = [f"{date:%Y%m%dT%H%M%S}" for date in dates]
    return stamps if len({*stamps}) == len(stamps) else [f"{date:%Y%m%dT%H%M%S.%f}" for date in dates]
