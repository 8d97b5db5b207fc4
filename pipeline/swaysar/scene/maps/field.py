"""A raster of a smooth quantity, such as height, interpolated to the grid."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from swaysar.arrays import Bools, Floats
from swaysar.errors import InputError
from swaysar.geometry.grid import Grid
from swaysar.scene.maps.georeference import unwrap
from swaysar.scene.maps.kernels import interpolate_cubic
from swaysar.scene.maps.lattice import Lattice, Placement, cell_size_px, pieces
from swaysar.scene.maps.raster import Box, Patch, Raster, Singles
from swaysar.scene.maps.survey import Outline, describe, footprint, grid_around

_FILL_PIXELS = 128  # a side of the coarse copy, which goes to every worker: 64 kB
_SCANNED_BLOCKS = 64  # 270 million pixels, or twenty 1° tiles of a 30 m DEM, are searched for the extremes
_CUBIC_REACH = 2  # cubic convolution weighs two pixels on each side


@dataclass(frozen=True, eq=False)
class Field:
    """The part of a raster around a scene.

    Attributes:
        fill: A coarse copy of that part with no gaps, which stands in for voids.
        low, high: The range of its values, which interpolation never leaves.
        outside_share, void_share: How much of the scene lies beyond the raster, and on its missing data.
    """

    raster: Raster
    fill: Patch
    low: float
    high: float
    outside_share: float
    void_share: float

    @property
    def missed_share(self) -> float:
        """How much of the scene has no data, for either reason."""
        return self.outside_share + self.void_share

    def sample(self, grid: Grid) -> tuple[Singles, Bools]:
        """Return finite values [row, column], and where they rest on data. Beyond the part, its edge values go on."""
        placed = Lattice(grid).place(self.raster)
        box = self.fill.box
        clamped = self._clamped(placed.column, placed.row)
        values = np.empty(grid.shape, np.float32)
        known = np.empty(grid.shape, bool)
        for window in pieces(grid, [clamped]):
            part = clamped.part(window)
            patch = self.raster.read(part.box(_CUBIC_REACH))
            known[window] = np.isfinite(patch.at(placed.column[window], placed.row[window]))
            values[window] = self._interpolated(patch, part)
        within = (placed.column >= box.left) & (placed.column < box.right)
        within &= (placed.row >= box.top) & (placed.row < box.bottom)
        return values, known & within

    def at(self, column: Floats, row: Floats) -> Singles:
        """Return the same values at some of the raster's columns and rows [m, n], which lie close together."""
        clamped = self._clamped(column, row)
        return self._interpolated(self.raster.read(clamped.box(_CUBIC_REACH)), clamped)

    def _clamped(self, column: Floats, row: Floats) -> Placement:
        box = self.fill.box
        column = np.fmin(np.fmax(column, box.left + 0.5), box.right - 0.5)
        row = np.fmin(np.fmax(row, box.top + 0.5), box.bottom - 0.5)
        return Placement(self.raster, column, row, corners=False)

    def _interpolated(self, patch: Patch, placed: Placement) -> Singles:
        values = np.empty(placed.row.shape, np.float32)
        origin = patch.box.top, patch.box.left
        interpolate_cubic(self._filled(patch), origin, placed.column.copy(), placed.row.copy(), values)
        return np.clip(values, np.float32(self.low), np.float32(self.high))

    def _filled(self, patch: Patch) -> Singles:
        values = self.raster.scaled(patch.values)
        row, column = np.nonzero(np.isnan(values))
        if row.size:
            coarse = self.fill.box
            steps = self.fill.steps
            row_at = (row + (patch.box.top - coarse.top) + 0.5) / steps[0]
            column_at = (column + (patch.box.left - coarse.left) + 0.5) / steps[1]
            filled = np.empty((1, row.size), np.float32)
            interpolate_cubic(self.fill.values, (0, 0), column_at[None], row_at[None], filled)
            values[row, column] = filled[0]
        return values


def open_field(raster: Raster, outline: Outline) -> Field:
    """Return the field over the outlined scene. The outline may also be a mere cloud of points."""
    grid = grid_around(*outline)
    lattice = Lattice(grid)
    placed = lattice.place(raster)
    lon, lat = lattice.lonlat()
    turned = unwrap(outline[0], lattice.origin.lon_deg)
    hull = shapely.multipoints(np.column_stack([turned, outline[1]])).convex_hull
    inside = shapely.intersects_xy(hull.buffer(1e-9 + (np.ptp(lat) + np.ptp(lon)) / lat.shape[0] / 4), lon, lat)
    column = placed.column[inside]
    row = placed.row[inside]
    covered = raster.covers(column, row)
    if not covered.any():
        raise InputError(
            f"{raster} does not overlap the scene: it spans {describe(footprint(raster))}, and the scene "
            f"{describe(outline)}; give a map of the same place"
        )
    edge_column, edge_row = raster.georeference.to_pixel(*outline, lattice.origin)
    margin = _CUBIC_REACH + int(max(cell_size_px(grid, raster)))
    box = raster.box_around(np.r_[column, edge_column], np.r_[row, edge_row], margin)
    fine = raster.read(box, 8 * _FILL_PIXELS)
    coarse = raster.read(box, _FILL_PIXELS)
    known = np.isfinite(fine.at(column, row))
    void = np.isnan(coarse.values)
    if void.all() or not known.any():
        raise InputError(f"{raster} holds only missing data over the scene; check its band and its nodata value")
    nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
    fill = raster.scaled(coarse.values[tuple(nearest)])
    fill = np.where(void, ndimage.gaussian_filter(fill, 1.0, mode="nearest"), fill)
    low, high = _value_range(raster, box, fine)
    return Field(
        raster, Patch(fill, box, coarse.steps), low, high, float(np.mean(~covered)), float(np.mean(covered & ~known))
    )


def _value_range(raster: Raster, box: Box, preview: Patch) -> tuple[float, float]:
    blocks = () if preview.steps == (1, 1) else box.blocks(_SCANNED_BLOCKS)
    ends = [np.nanmin(preview.values), np.nanmax(preview.values)]
    for block in blocks:
        values = raster.read(block).values
        ends += [np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]
    scaled = raster.scaled(np.array(ends, np.float32))
    return float(np.nanmin(scaled)), float(np.nanmax(scaled))
