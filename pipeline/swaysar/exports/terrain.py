"""The ground of a run, thinned to a size that does not grow with the scene's."""

import math

import numpy as np
import xarray as xr
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from swaysar.arrays import Floats
from swaysar.focusing.recorded import scene_srp
from swaysar.geometry.geodesy import to_ecef
from swaysar.geometry.grid import transformer
from swaysar.storage.conventions import grid_of

_MOST_POSTS = 1024
"""The most heights along each axis. They then take 8 MiB, and are four times as dense as those that a CPHD holds."""


def geodetic(positions: Floats) -> Floats:
    """Return the longitude, the latitude and the height [3, ...] of ECEF positions [..., 3]."""
    return np.array(transformer("EPSG:4978", "EPSG:4979").transform(*np.moveaxis(positions, -1, 0)))


class StoredTerrain:
    """The heights of ``scene.zarr``. Beyond the scene, the height of its edge goes on."""

    def __init__(self, scene: xr.Dataset) -> None:
        self.grid = grid_of(scene)
        self._steps = [math.ceil(size / _MOST_POSTS) for size in self.grid.shape]
        self._heights = scene["height"][:: self._steps[0], :: self._steps[1]].to_numpy().astype(float)
        self._to_map = Transformer.from_crs("EPSG:4326", self.grid.crs_wkt, always_xy=True)
        self.srp = scene_srp(scene)
        self.low_m = float(self._heights.min())
        self.high_m = float(self._heights.max())

    def _height(self, x: Floats, y: Floats) -> Floats:
        """Return the height at places on the grid, by linear interpolation."""
        grid = self.grid
        rows = grid.first_row - y / grid.dy_m
        columns = x / grid.dx_m - grid.first_column
        places = [rows / self._steps[0], columns / self._steps[1]]
        return np.asarray(map_coordinates(self._heights, places, order=1, mode="nearest"))

    def mesh(self, count: int) -> Floats:
        """Return ECEF positions [count, count, 3] on the ground, from corner to corner of the scene."""
        x, y = np.meshgrid(*(np.linspace(axis[0], axis[-1], count) for axis in (self.grid.x, self.grid.y)))
        return to_ecef(*self.grid.to_lonlat(x, y), self._height(x, y))

    def clearance_m(self, positions: Floats) -> Floats:
        """Return how far ECEF positions [..., 3] lie above the ground."""
        lon, lat, height = geodetic(positions)
        return np.asarray(height - self._height(*self._to_map.transform(lon, lat)))
