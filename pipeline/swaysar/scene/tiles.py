"""The scene Dataset as a Dask array of tiles."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.geometry.shear import Shear
from swaysar.geometry.swath import Swath
from swaysar.scene.canopy import Canopy
from swaysar.scene.scatterers import TILE_CELLS, Points, SceneTile, scene_points, targets_in_cells
from swaysar.scene.sheared import StripCells, curved_columns, strip_cells
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks, is_stored
from swaysar.tiling import STORED_COLUMNS, tile_chunks


@dataclass(frozen=True, eq=False)
class CurvedTile:
    """Some columns of a strip that follows the lines of equal range.

    Attributes:
        grid: those columns, with the strip's lines for its rows. It names the tile, and is no place on the ground.
        whole: the grid that the lines cross.
        windows: rectangles of that grid, from left to right, that hold all of the tile's cells and some others.
        load: gives the cells in the rows and the columns of one of them.
        points: the point targets of the strip, if this is the first tile of one that has any.
    """

    grid: Grid
    whole: Grid
    shear: Shear
    windows: list[tuple[slice, slice]]
    load: Callable[[slice, slice], SceneTile]
    points: Points | None = None

    @classmethod
    def of(
        cls, whole: Grid, cells: StripCells, load: Callable[[slice, slice], SceneTile], points: Points | None = None
    ) -> "CurvedTile":
        """Return the tile of some cells, with those of the scene's points that belong to it."""
        lines = cells.lines
        if points is not None:
            at = whole.row_at(points.place[:, 1]) + cells.shear.lifts_at(whole.column_at(points.place[:, 0]))
            own = (at >= lines.start) & (at < lines.stop) & (cells.columns.start == 0)
            points = Points(*(values[own] for values in points)) if own.any() else None
        windows = [(cells.rows_of(lines, columns), columns) for columns in cells.pieces(lines)]
        return cls(
            whole.window(slice(lines.start, lines.stop), cells.columns), whole, cells.shear, windows, load, points
        )

    def pieces(self) -> Iterator[SceneTile]:
        """Yield the cells of each of the ``windows``."""
        return (self.load(*window) for window in self.windows)

    def edited(self, edit: Callable[[SceneTile], SceneTile]) -> "CurvedTile":
        """Return the tile with a function applied to each piece."""
        return replace(self, load=lambda rows, columns: edit(self.load(rows, columns)))

    def confined(self, piece: SceneTile) -> SceneTile:
        """Return some cells without any RCS in those of other strips. They may lie beside the grid."""
        grid = piece.grid
        lifts = self.shear.lifts_at(grid.first_column - self.whole.first_column + np.arange(grid.columns))
        first = grid.first_row - self.grid.first_row - lifts
        rows = np.arange(grid.rows)[:, None]
        own = (rows >= first) & (rows < first + self.grid.rows)
        bright_rcs = None if piece.bright_rcs is None else np.where(own, piece.bright_rcs, 0)
        return piece._replace(rcs=np.where(own, piece.rcs, 0), bright_rcs=bright_rcs)


Tile = SceneTile | CurvedTile
"""What one task of an echo engine takes of the scene."""


def without_position(scene: xr.Dataset) -> xr.Dataset:
    """Return a scene without ``position`` if that is as it was stored, since ``cell_positions`` then gives the same.

    The positions are three quarters of a scene's bytes, and take less time to compute than to read.
    """
    is_as_built = all(is_stored(scene[name].variable) for name in ("position", "height"))
    return scene.drop_vars("position") if is_as_built else scene


def cell_positions(grid: Grid, height_m: Floats) -> Floats:
    """Return ``Grid.positions`` a stored chunk at a time, as the scene is built. For a tile they have its bits."""
    positions = np.empty((*grid.shape, 3))
    for columns in cuts(pieces(grid.columns, STORED_COLUMNS)):
        positions[:, columns] = grid.window(slice(0, grid.rows), columns).positions(height_m[:, columns])
    return positions


def scene_tiles(scene: xr.Dataset, grid: Grid, density: Density | None, swath: Swath | None = None) -> da.Array:
    """Return an array [strip, tile, 1] of objects, in which each chunk holds one ``Tile`` of the scene's grid.

    They are curved if the strips of a swath are. A scene without ``position`` has that of its heights.
    """
    names = [name for name in ("rcs", "class_index", *TILE_CELLS) if name in scene]
    meta = np.empty((0, 0, 0), object)
    name = f"tiles-{uuid.uuid4().hex}"
    if swath is not None and (shear := swath.shear) is not None:
        maps = {name: scene[name] for name in (*names, "height", "dem_error", "position") if name in scene}
        cells = strip_cells(maps, shear, swath.strip_rows, curved_columns(shear), (_halo(density),) * 2)
        curved: da.Array = da.map_blocks(
            partial(_curved_tile, grid, _halo(density), scene_points(scene)), cells, meta=meta, name=name
        )
        return curved
    rows, columns = tile_chunks(grid)
    own = {"y": cuts(rows), "x": cuts(columns)}
    variables = {name: scene[name] for name in names}
    if "dem_error" in scene:
        variables["mapped_height"] = scene["height"]
    tiles: da.Array = da.map_blocks(
        partial(_tile, grid, _halo(density), scene_points(scene), list(variables)),
        blocks(scene["position"], **own) if "position" in scene else None,
        _heights(scene, grid, density),
        *(blocks(values, "y", "x", None, **own) for values in variables.values()),
        chunks=(1, 1, 1),
        meta=meta,
        name=name,
    )
    return tiles


def count_targets(scene: xr.Dataset, grid: Grid, density: Density | None, canopy: Canopy | None = None) -> da.Array:
    """Return the number of targets in the scene's cells, on the ground and in any canopy, lazily."""
    rows, columns = tile_chunks(grid)
    rcs = blocks(scene["rcs"], "y", "x", None, y=cuts(rows), x=cuts(columns))
    strata = (rcs > 0).astype(np.int64)
    if canopy is not None:
        heights_m = blocks(scene["canopy_height"], "y", "x", None, y=cuts(rows), x=cuts(columns))
        strata = strata * heights_m.map_blocks(
            partial(_with_ground, canopy, density), meta=np.empty((0, 0, 0), np.int64)
        )
    if density is None:
        counts = strata
    else:
        counts = da.map_blocks(
            partial(_count, grid, density),
            _heights(scene, grid, density),
            strata,
            chunks=(1, 1, 1),
            meta=np.empty((0, 0, 0), np.int64),
            name=f"count-{uuid.uuid4().hex}",
        )
    total: da.Array = counts.sum()
    return total


def _halo(density: Density | None) -> int:
    """Return how many cells around a tile its targets need the heights of."""
    return int(density is not None and density.follows_slopes)


def _heights(scene: xr.Dataset, grid: Grid, density: Density | None) -> da.Array:
    """Return the true heights [y, x, 1] of each tile, with as much of its halo as the scene has."""
    rows, columns = tile_chunks(grid)
    windows = {"y": cuts(rows, _halo(density)), "x": cuts(columns, _halo(density))}
    heights = blocks(scene["height"], "y", "x", None, **windows)
    return heights + blocks(scene["dem_error"], "y", "x", None, **windows) if "dem_error" in scene else heights


def _around(height: Floats, halo: int, place: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    """Return ``SceneTile.around`` of the tile at a place, from its chunk of ``_heights``. Beyond that it is level."""
    widths = []
    for axis in (0, 1):
        before = 1 - halo if place[axis] > 0 else 1
        after = shape[axis] + 2 - height.shape[axis] - before
        widths.append((before, after))
    return np.pad(height[..., 0], widths, "edge")


def _tile(
    grid: Grid,
    halo: int,
    points: Points | None,
    names: list[str],
    position: Floats | None,
    height: Floats,
    *variables: Any,
    block_id: Any = None,
) -> Any:
    rows, columns = tile_chunks(grid)
    window = grid.window(cuts(rows)[block_id[0]], cuts(columns)[block_id[1]])
    around = _around(height, halo, block_id, window.shape)
    cells = {name: values[..., 0] for name, values in zip(names, variables, strict=True)}
    if position is None:
        position = cell_positions(window, cells.get("mapped_height", around[1:-1, 1:-1]))
    tile = SceneTile(window, position, around, **cells).placed()
    if points is not None and block_id[1] == 0:
        in_strip = grid.row_at(points.place[:, 1]) // rows[0] == block_id[0]
        if in_strip.any():
            tile = tile._replace(points=Points(*(values[in_strip] for values in points)))
    chunk = np.empty((1, 1, 1), object)
    chunk[0, 0, 0] = tile
    return chunk


def _curved_tile(grid: Grid, halo: int, points: Points | None, cells: np.ndarray) -> np.ndarray:
    chunk = np.empty((1, 1, 1), object)
    chunk.fill(CurvedTile.of(grid, cells.item(), partial(_piece, grid, halo, cells.item()), points))
    return chunk


def _piece(grid: Grid, halo: int, cells: StripCells, rows: slice, columns: slice) -> SceneTile:
    """Return the cells in some rows and columns of the grid."""
    window = grid.window(rows, columns)
    wider = [
        slice(max(cut.start - halo, 0), min(cut.stop + halo, size))
        for cut, size in zip((rows, columns), grid.shape, strict=True)
    ]

    def around(name: str) -> Floats:
        return _around(cells.read(name, *wider)[..., None], halo, (rows.start, columns.start), window.shape)

    heights = around("height")
    mapped = heights[1:-1, 1:-1]
    maps = {name: cells.read(name, rows, columns) for name in cells.names if name not in ("height", "dem_error")}
    position = maps.pop("position") if "position" in maps else window.positions(mapped)
    if "dem_error" in cells.names:
        heights = heights + around("dem_error")
        maps["mapped_height"] = mapped
    return SceneTile(window, position, heights, **maps).placed()  # type: ignore[arg-type]


def _with_ground(canopy: Canopy, density: Density | None, heights_m: Floats) -> Ints:
    """Return the strata of scatterers in each cell, that of the ground included."""
    return np.where(np.isnan(heights_m), 1, 1 + canopy.strata(np.nan_to_num(heights_m), density))


def _count(grid: Grid, density: Density, height: Floats, strata: Ints, block_id: Any = None) -> Ints:
    around = _around(height, _halo(density), block_id, strata.shape)
    return np.full((1, 1, 1), (targets_in_cells(grid, around, density) * strata[..., 0]).sum())
