"""The scatterers, or targets, that stand for the scene's cells. Each has its own place in three dimensions."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from swaysar.arrays import Bools, Floats, Ints
from swaysar.geometry.density import Density
from swaysar.geometry.geodesy import ellipsoid_normal
from swaysar.geometry.grid import Grid
from swaysar.kernels.noise import hashes, stream
from swaysar.scene.division import Cells, list_targets, place_targets
from swaysar.slices import even_step
from swaysar.storage.conventions import grid_of

COMPONENT_SHIFT = 25
"""An identity holds the column below this bit. Then comes the polarimetric component, from 0 to 2."""
STRATUM_SHIFT = 27
"""From this bit it holds the stratum of a canopy, from 1, or 0 on the ground."""
_POPULATION_SHIFT = 31
"""This bit holds the population, and the row follows from bit 32."""
_SUBTARGET_SHIFT = 54
"""From this bit it holds a target's number within its cell."""
_CHANGE_STEP = np.int64(0x5851F42D4C957F2D)
"""Each change of the ground moves its cells' identities on by so much, modulo 2⁶⁴. It is the multiplier of Knuth's
generator, whose multiples spread over all bits, and so meet no identity of other ground."""
OPTIONAL_CELLS = ("bright_rcs", "canopy_height", "cover_index", "cross_ratio", "change")
"""The variables [y, x] that only some scenes have, and that the theory follows."""
TILE_CELLS = (*OPTIONAL_CELLS, "bright_x", "bright_y", "bright_height", "bright_rate")
"""The same with those that only place the targets. A tile holds each under the same name."""
TILE_VARIABLES = ("height", "rcs", "class_index", "dem_error", *TILE_CELLS)
"""All that ``SceneTile.on`` takes."""


class Points(NamedTuple):
    """Stable targets of phase 0: ECEF position [m, 3], place on the grid [m, 3 (x, y, height)], and RCS."""

    position: Floats
    place: Floats
    rcs: Floats


class SceneTile(NamedTuple):
    """The scene's cells on a window of the grid: ECEF position [y, x, 3], and the rest [y, x].

    Attributes:
        position: of the true ground.
        around: its heights with one more cell on every side, [y + 2, x + 2], from which the slopes follow.
        bright_rcs: of the bright point in each cell, if the scene has any.
        points: the point targets of the tile's strip, if it is the first tile of one that has any.
        canopy_height: above the ground. Where it is None or NaN, a canopy has the height of its class.
        cover_index: the scene's own classes, which have the canopies, where coherence maps replace some of them.
        cross_ratio: the RCS in HV over ``rcs``. Where it is None or NaN, a cell has that of its class.
        change: the number of the latest of ``scene.changes`` in each cell, or 0.
        bright_x, bright_y, bright_height: where a bright point lies from the middle of its cell's ground, in metres.
        bright_rate: how fast it rises, in millimetres a year.
        mapped_height: the heights that the DEM gives, if it has an error.
    """

    grid: Grid
    position: Floats
    around: Floats
    rcs: Floats
    class_index: Ints
    bright_rcs: Floats | None = None
    points: Points | None = None
    canopy_height: Floats | None = None
    cover_index: Ints | None = None
    cross_ratio: Floats | None = None
    change: Ints | None = None
    bright_x: Floats | None = None
    bright_y: Floats | None = None
    bright_height: Floats | None = None
    bright_rate: Floats | None = None
    mapped_height: Floats | None = None

    @classmethod
    def on(cls, grid: Grid, height: Floats, dem_error: Floats | None = None, **cells: Any) -> Self:
        """Return a tile from some of the ``TILE_VARIABLES`` of a scene on a grid. Beyond it, the ground is level."""
        if dem_error is None:
            return cls(grid, grid.positions(height), np.pad(height, 1, "edge"), **cells)
        return cls.on(grid, height + dem_error, **cells, mapped_height=height)

    @classmethod
    def of(cls, scene: xr.Dataset) -> Self:
        """Return a whole scene as one tile."""
        tile = cls.on(grid_of(scene), **{name: scene[name].to_numpy() for name in TILE_VARIABLES if name in scene})
        return tile._replace(position=scene["position"].to_numpy()).placed()

    def placed(self) -> Self:
        """Return a tile whose ``position`` is still the DEM's with that of the true ground."""
        if self.mapped_height is None:
            return self
        raised_m = (self.height - self.mapped_height)[..., None]
        return self._replace(position=self.position + raised_m * ellipsoid_normal(self.position))

    @property
    def height(self) -> Floats:
        return self.around[1:-1, 1:-1]

    @property
    def pixel_height(self) -> Floats:
        """The heights of the pixels, at which the delays are taken too."""
        return self.height if self.mapped_height is None else self.mapped_height

    @property
    def pixel_position(self) -> Floats:
        """The ECEF positions [y, x, 3] of the pixels."""
        return self.position if self.mapped_height is None else self.grid.positions(self.mapped_height)

    def rows(self, start: int, stop: int) -> "SceneTile":
        """Return some rows of the tile."""
        return self._window(slice(start, stop), slice(0, self.grid.columns))

    def columns(self, start: int, stop: int) -> "SceneTile":
        """Return some columns of the tile."""
        return self._window(slice(0, self.grid.rows), slice(start, stop))

    def _window(self, rows: slice, columns: slice) -> "SceneTile":
        around = self.around[rows.start : rows.stop + 2, columns.start : columns.stop + 2]
        by_name = {
            name: getattr(self, name) for name in ("position", "rcs", "class_index", "mapped_height", *TILE_CELLS)
        }
        parts = {name: values[rows, columns] for name, values in by_name.items() if values is not None}
        return SceneTile(self.grid.window(rows, columns), around=around, **parts)


class Scatterers(NamedTuple):
    """Targets in any number and any order.

    Attributes:
        points: [3, m], in metres from the SRP along the ECEF axes.
        rcs: [m], in square metres.
        identities: [m], the number from which each draws its noise; None for stable targets of phase 0.
        cells: [m], the flat index of the cell, or of the point, whose delays it has.
        phases: [m], in radians. Each one's reflectivity is multiplied by exp(j phase), if there are any.
        velocities: [3, m], in metres a second, if they move from where they are at time 0.
    """

    points: Floats
    rcs: Floats
    classes: Ints
    identities: Ints | None
    cells: Ints
    phases: Floats | None = None
    velocities: Floats | None = None

    def at(self, time_s: float) -> "Scatterers":
        """Return them where they are at a time."""
        if self.velocities is None:
            return self
        return self._replace(points=self.points + self.velocities * time_s, velocities=None)

    def taken(self, indices: Ints) -> "Scatterers":
        """Return some of them."""
        parts: list[Any] = [None if values is None else values.take(indices, axis=-1) for values in self]
        return Scatterers(*parts)


def scene_points(scene: xr.Dataset) -> Points | None:
    """Return the scene's point targets, if it has any."""
    if "point_rcs" not in scene:
        return None
    place = np.column_stack([scene[f"point_{name}"] for name in ("x", "y", "height")])
    return Points(scene["point_position"].to_numpy(), place, scene["point_rcs"].to_numpy())


def point_targets(points: Points, srp: Floats) -> Scatterers:
    """Return point targets as scatterers, given the ECEF position of the SRP."""
    offsets = np.ascontiguousarray((points.position - srp).T)
    return Scatterers(offsets, points.rcs, np.zeros(points.rcs.size, np.uint8), None, np.arange(points.rcs.size))


def ground_targets(
    tile: SceneTile,
    srp: Floats,
    density: Density | None,
    most: int,
    seed: int,
    population: int = 0,
) -> Iterator[tuple[SceneTile, Scatterers]]:
    """Yield equal parts of a tile, of whole columns, each with its targets.

    Args:
        srp: its ECEF position.
        density: None puts one target at the middle of each cell.
        most: about the most targets in a part.
        population: 0 or 1. The targets of two populations in the same cells are independent.
    """
    rows, columns = tile.grid.shape
    division = None if density is None else _Subdivision.of(tile.grid, tile.around, density)
    in_a_column = rows if division is None else int(division.total.sum(axis=0).max())
    width = even_step(columns, most // in_a_column)
    for left in range(0, columns, width):
        part = tile.columns(left, min(left + width, columns))
        if (lit := part.rcs > 0).any():
            points = np.stack([part.position[..., axis][lit] - srp[axis] for axis in range(3)])
            centres = Scatterers(
                points,
                part.rcs[lit],
                part.class_index[lit],
                identities(part.grid, part.change)[lit] + (population << _POPULATION_SHIFT),
                np.flatnonzero(lit),
            )
            if division is None:
                yield part, centres
            else:
                yield part, _divided(centres, part, division.columns(left, left + width), seed)


def targets_in_cells(grid: Grid, around: Floats, density: Density) -> Ints:
    """Return how many targets the ground of each cell [y, x] holds, with the arguments of a ``SceneTile``."""
    return _Subdivision.of(grid, around, density).total


def identities(grid: Grid, change: Ints | None = None) -> Ints:
    """Return each cell's identity [y, x], from its place on the whole lattice, so that no tiling changes it.

    A cell has another after each ``change``.
    """
    places = ((grid.first_row - np.arange(grid.rows))[:, None] << 32) + grid.first_column + np.arange(grid.columns)
    return places if change is None else places + change * _CHANGE_STEP


def cells_of(identities: Ints, grid: Grid) -> tuple[Grid, Ints, Ints]:
    """Return the part of a grid's lattice that holds some targets of population 0, and each one's row and column."""
    half = 1 << (COMPONENT_SHIFT - 1)
    x = (identities + half) % (2 * half) - half
    half = 1 << (_SUBTARGET_SHIFT - 33)
    y = (((identities - x) >> 32) + half) % (2 * half) - half
    left = int(x.min())
    top = int(y.max())
    size = {"columns": int(x.max()) - left + 1, "rows": top - int(y.min()) + 1}
    return Grid(grid.crs_wkt, grid.dx_m, grid.dy_m, left, top, **size), top - y, x - left


def uniform(key: int, counters: Ints) -> Floats:
    """Return two random numbers from 0 to 1 for each counter, [2, counter]."""
    return (hashes(key, counters)[:, : counters.size] + 0.5) / 2**32


class _Subdivision(NamedTuple):
    """How cells are divided along x and along y: the counts, and whether the targets lie at random; [2, y, x]."""

    counts: Ints
    irregular: Bools

    @classmethod
    def of(cls, grid: Grid, around: Floats, density: Density) -> "_Subdivision":
        along_x = np.diff(around[1:-1], axis=1) / grid.dx_m
        along_y = np.diff(around[:, 1:-1], axis=0) / -grid.dy_m
        both = density.along(0, along_x[:, :-1], along_x[:, 1:]), density.along(1, along_y[:-1], along_y[1:])
        return cls(np.stack([axis[0] for axis in both]), np.stack([axis[1] for axis in both]))

    def columns(self, start: int, stop: int) -> "_Subdivision":
        return _Subdivision(self.counts[..., start:stop], self.irregular[..., start:stop])

    @property
    def total(self) -> Ints:
        return np.asarray(self.counts.prod(axis=0))


def _divided(centres: Scatterers, tile: SceneTile, division: _Subdivision, seed: int) -> Scatterers:
    """Return each cell's target as m_x by m_y targets, which share its RCS."""
    assert centres.identities is not None
    counts = division.counts.reshape(2, -1).take(centres.cells, axis=1)
    irregular = division.irregular.reshape(2, -1).take(centres.cells, axis=1)
    shares = counts.prod(axis=0)
    parents, numbers = np.empty((2, shares.sum()), np.int64)
    list_targets(counts, parents, numbers)
    own = centres.identities[parents] + (numbers << _SUBTARGET_SHIFT)
    random = uniform(stream(seed, "places"), own) if irregular.any() else np.empty((2, 0))

    rows, columns = tile.grid.shape
    ground = tile.grid.window(slice(-1, rows + 1), slice(-1, columns + 1)).positions(tile.around)
    points = np.empty((3, parents.size))
    cells = Cells(centres.points, centres.cells, counts, irregular)
    place_targets(cells, ground, parents, numbers, np.ascontiguousarray(random), points)
    rcs = (centres.rcs / shares).astype(np.float32)
    return Scatterers(points, rcs[parents], centres.classes[parents], own, centres.cells[parents])
