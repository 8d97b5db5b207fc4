"""The grid on the ground, whose cells hold the targets and whose points are the pixels."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from affine import Affine
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer

from swaysar.arrays import Bools, Floats, Ints
from swaysar.geometry.geodesy import GeodeticPoint, to_ecef, up_vector

_CHEBYSHEV_NODES = 12
"""The projection is evaluated at so many points along each axis. The error falls about as the extent over the Earth's
radius, to that power."""


@lru_cache(maxsize=16)
def transformer(source: str, target: str) -> Transformer:
    """Return a transformer with x before y. Making one takes a millisecond, far longer than its use on a few points."""
    return Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=16)
def look_aligned_crs(srp: GeodeticPoint, look_azimuth_deg: float) -> str:
    """Return the WKT of a conformal projection centred on the SRP, whose y axis points away from the radar."""
    # The central line must stay clear of due east and west, where Hotine's formulas lose their precision. The meridian
    # always does, so it is the central line and the rectified grid angle alone turns the axes.
    turn = (180 - look_azimuth_deg) % 360 - 180
    crs = CRS.from_proj4(
        f"+proj=omerc +lat_0={srp.lat_deg:.9f} +lonc={srp.lon_deg:.9f} +alpha=0 +gamma={turn:.9f} +k=1 +datum=WGS84"
    )
    return crs.to_wkt()


@dataclass(frozen=True)
class Grid:
    """Points at whole multiples of the spacing. x is azimuth and grows with the column; y is ground range and falls
    with the row, as in a north-up raster.

    Attributes:
        first_column: x of column 0, in units of ``dx_m``.
        first_row: y of row 0, in units of ``dy_m``.
    """

    crs_wkt: str
    dx_m: float
    dy_m: float
    first_column: int
    first_row: int
    columns: int
    rows: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def x(self) -> Floats:
        return (self.first_column + np.arange(self.columns)) * self.dx_m

    @property
    def y(self) -> Floats:
        return (self.first_row - np.arange(self.rows)) * self.dy_m

    @property
    def transform(self) -> Any:
        """The affine map from (column, row) at pixel corners to (x, y)."""
        left = (self.first_column - 0.5) * self.dx_m
        top = (self.first_row + 0.5) * self.dy_m
        return Affine(self.dx_m, 0, left, 0, -self.dy_m, top)

    def window(self, rows: slice, columns: slice) -> Self:
        """Return a part of the grid. Negative starts and long stops reach beyond its edges."""
        return replace(
            self,
            first_row=self.first_row - rows.start,
            first_column=self.first_column + columns.start,
            rows=rows.stop - rows.start,
            columns=columns.stop - columns.start,
        )

    def point(self, x: float, y: float) -> "Grid":
        """Return a grid of a single cell, whose middle lies at any x and y of this one's CRS."""
        return Grid(self.crs_wkt, x, y, first_column=1, first_row=1, columns=1, rows=1)

    def y_of(self, point: GeodeticPoint) -> float:
        """Return the y of a point."""
        return float(transformer("EPSG:4326", self.crs_wkt).transform(point.lon_deg, point.lat_deg)[1])

    def row_at(self, y: Floats) -> Ints:
        """Return the row nearest to each y."""
        return np.rint(self.first_row - y / self.dy_m).astype(np.int64)

    def column_at(self, x: Floats) -> Ints:
        """Return the column nearest to each x."""
        return np.rint(x / self.dx_m - self.first_column).astype(np.int64)

    def holds(self, x: Floats, y: Floats) -> Bools:
        """Return whether points lie in the grid's cells."""
        rows = self.row_at(y)
        columns = self.column_at(x)
        return np.asarray((rows >= 0) & (rows < self.rows) & (columns >= 0) & (columns < self.columns))

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Return the WGS84 longitude and latitude in degrees of x and y in metres, which broadcast."""
        x, y = np.broadcast_arrays(x, y)
        lon, lat = transformer(self.crs_wkt, "EPSG:4326").transform(x, y)
        return np.asarray(lon), np.asarray(lat)

    def positions(self, height_m: ArrayLike = 0.0) -> Floats:
        """Return the ECEF positions [row, column, 3] at the given heights above the ellipsoid.

        The projection is evaluated at a few Chebyshev points only; for any real scene the interpolant matches it to
        rounding, at a small part of the cost.
        """
        nodes = chebyshev.chebpts1(_CHEBYSHEV_NODES)
        to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1))

        def axis(values: Floats) -> tuple[Floats, Floats]:
            middle = (values[0] + values[-1]) / 2
            half = abs(values[-1] - values[0]) / 2 + 1.0
            return middle + half * nodes, chebyshev.chebvander(
                (values - middle) / half, nodes.size - 1
            ) @ to_coefficients

        (x, along_x) = axis(self.x)
        (y, along_y) = axis(self.y)
        lon, lat = self.to_lonlat(x[None, :], y[:, None])

        def spread(values: Floats) -> Floats:
            mean = values.mean(axis=(0, 1))
            lines = np.einsum("cj,ijk->ick", along_x, values - mean).reshape(nodes.size, -1)
            dense: Floats = (along_y @ lines).reshape(self.rows, self.columns, 3) + mean
            return dense

        positions = spread(to_ecef(lon, lat))
        if np.any(height_m):
            positions += spread(up_vector(lon, lat)) * np.asarray(height_m)[..., None]
        return positions


def mesh(grid: Grid, columns: int, rows: int, margin: int = 0) -> Grid:
    """Return a coarse grid of so many columns and rows, from corner to corner of a grid and a margin of cells."""
    width = (grid.columns - 1 + 2 * margin) * grid.dx_m
    height = (grid.rows - 1 + 2 * margin) * grid.dy_m
    dx_m = max(width, 1e-3) / (columns - 1)
    dy_m = max(height, 1e-3) / (rows - 1)
    left = (grid.first_column - margin) * grid.dx_m
    top = (grid.first_row + margin) * grid.dy_m
    return Grid(grid.crs_wkt, dx_m, dy_m, left / dx_m, top / dy_m, columns, rows)  # type: ignore[arg-type]
