"""The heights that a run focused on, as a DEM that covers the whole of its bursts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from rasterio import Affine
from scipy.ndimage import map_coordinates

from swaysar.arrays import Floats
from swaysar.exports.safe.documents import NOTICE
from swaysar.exports.safe.timing import BurstTiming
from swaysar.exports.terrain import StoredTerrain
from swaysar.geometry.grid import transformer
from swaysar.storage.geotiff import new_geotiff

_POSTS_PER_DEGREE = 7200
"""Half an arcsecond is 15 m, under Sentinel-1's resolution in azimuth. Level ground gets a sixth as many."""
_MARGIN_DEG = 0.1
"""Around the bursts' tie points. It covers ground that lies 5 km above or below them."""
_FADE_M = 2000.0
"""Beyond the scene, the height of its edge goes over into that of its centre within this distance."""
_TILE = 512
_OUTLINE_PROBES = 17
"""Along each side of a tile, at which it is checked for being far from the scene. They lie under 3 km apart."""


@dataclass(frozen=True, eq=False)
class Dem:
    """Heights above the WGS84 ellipsoid in longitude and latitude. ``scene`` is read a tile at a time."""

    scene: xr.Dataset
    terrain: StoredTerrain

    def write(self, bursts: Iterable[BurstTiming], path: Path) -> None:
        """Write a GeoTIFF over some bursts, since chains map each one whole."""
        density = _POSTS_PER_DEGREE if self.terrain.high_m > self.terrain.low_m else _POSTS_PER_DEGREE // 6
        places = np.concatenate(list(map(_ties_around, bursts)))
        centre_deg = (self.terrain.srp.lon_deg + 180) % 360 - 180
        places[:, 0] = centre_deg + (places[:, 0] - centre_deg + 180) % 360 - 180
        margins = _MARGIN_DEG / np.array([math.cos(math.radians(self.terrain.srp.lat_deg)), 1])
        west, south = np.floor((places.min(axis=0) - margins) * density).astype(int).tolist()
        east, north = np.ceil((places.max(axis=0) + margins) * density).astype(int).tolist()
        transform = Affine(1 / density, 0, (west - 0.5) / density, 0, -1 / density, (north + 0.5) / density)
        shape = {"height": north - south + 1, "width": east - west + 1, "count": 1, "dtype": "float32"}
        layout = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "compress": "deflate", "zlevel": 1}
        with new_geotiff(path, **shape, **layout, crs="EPSG:4326", transform=transform) as file:
            file.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"{NOTICE} Heights are in metres above the WGS84 ellipsoid.")
            for _, window in file.block_windows(1):
                lons = (west + window.col_off + np.arange(window.width)) / density
                lats = (north - window.row_off - np.arange(window.height)) / density
                file.write(self._heights(lons, lats).astype(np.float32), 1, window=window)

    def _heights(self, lons: Floats, lats: Floats) -> Floats:
        """Return the heights [latitude, longitude], by linear interpolation."""
        level = np.full((lats.size, lons.size), self.terrain.srp.height_m)
        probes = (np.linspace(values[0], values[-1], _OUTLINE_PROBES) for values in (lons, lats))
        if self.terrain.high_m == self.terrain.low_m or self._places(*probes)[1].min() > 2 * _FADE_M:
            return level
        places, beyond_m = self._places(lons, lats)
        top, left = np.floor(places.min(axis=(1, 2))).astype(int).tolist()
        bottom, right = np.ceil(places.max(axis=(1, 2))).astype(int).tolist()
        known = self.scene["height"][top : bottom + 1, left : right + 1].to_numpy().astype(float)
        heights = map_coordinates(known, [places[0] - top, places[1] - left], order=1, mode="nearest")
        return np.asarray(heights + (level - heights) * np.minimum(beyond_m / _FADE_M, 1))

    def _places(self, lons: Floats, lats: Floats) -> tuple[Floats, Floats]:
        """Return the nearest row and column of the scene [2, latitude, longitude], and the distance to it."""
        grid = self.terrain.grid
        x, y = transformer("EPSG:4326", grid.crs_wkt).transform(*np.meshgrid(lons, lats))
        places = np.array([grid.first_row - y / grid.dy_m, x / grid.dx_m - grid.first_column])
        inside = np.clip(places, 0, np.reshape(grid.shape, (2, 1, 1)) - 1)
        rows, columns = places - inside
        return inside, np.hypot(rows * grid.dy_m, columns * grid.dx_m)


def _ties_around(timing: BurstTiming) -> Floats:
    """Return the longitudes and latitudes [point, 2] of the rows of tie points that enclose a burst."""
    own = timing.annotation
    lines = own.ties[:, 2]
    first = lines[lines <= timing.burst * own.shape[0]].max(initial=lines.min())
    last = lines[lines >= (timing.burst + 1) * own.shape[0] - 1].min(initial=lines.max())
    return np.asarray(own.ties[(lines >= first) & (lines <= last), 4:6])
