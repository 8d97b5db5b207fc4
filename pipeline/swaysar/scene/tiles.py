"""The scene Dataset as a Dask array of tiles."""

import uuid
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.scene.canopy import Canopy
from swaysar.scene.scatterers import TILE_CELLS, Points, SceneTile, scene_points, targets_in_cells
from swaysar.slices import cuts
from swaysar.storage.blocks import blocks
from swaysar.tiling import tile_chunks


def scene_tiles(scene: xr.Dataset, grid: Grid, density: Density | None) -> da.Array:
    """Return an array [strip, tile, 1] of objects, in which each chunk holds one ``SceneTile`` of the scene's grid."""
    rows, columns = tile_chunks(grid)
    own = {"y": cuts(rows), "x": cuts(columns)}
    names = [name for name in ("rcs", "class_index", *TILE_CELLS) if name in scene]
    variables = {name: scene[name] for name in names}
    if "dem_error" in scene:
        variables["mapped_height"] = scene["height"]
    tiles: da.Array = da.map_blocks(
        partial(_tile, grid, _halo(density), scene_points(scene), list(variables)),
        blocks(scene["position"], **own),
        _heights(scene, grid, density),
        *(blocks(values, "y", "x", None, **own) for values in variables.values()),
        chunks=(1, 1, 1),
        meta=np.empty((0, 0, 0), object),
        name=f"tiles-{uuid.uuid4().hex}",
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
    position: Floats,
    height: Floats,
    *variables: Any,
    block_id: Any = None,
) -> Any:
    rows, columns = tile_chunks(grid)
    window = grid.window(cuts(rows)[block_id[0]], cuts(columns)[block_id[1]])
    around = _around(height, halo, block_id, window.shape)
    cells = {name: values[..., 0] for name, values in zip(names, variables, strict=True)}
    tile = SceneTile(window, position, around, **cells).placed()
    if points is not None and block_id[1] == 0:
        in_strip = grid.row_at(points.place[:, 1]) // rows[0] == block_id[0]
        if in_strip.any():
            tile = tile._replace(points=Points(*(values[in_strip] for values in points)))
    chunk = np.empty((1, 1, 1), object)
    chunk[0, 0, 0] = tile
    return chunk


def _with_ground(canopy: Canopy, density: Density | None, heights_m: Floats) -> Ints:
    """Return the strata of scatterers in each cell, that of the ground included."""
    return np.where(np.isnan(heights_m), 1, 1 + canopy.strata(np.nan_to_num(heights_m), density))


def _count(grid: Grid, density: Density, height: Floats, strata: Ints, block_id: Any = None) -> Ints:
    around = _around(height, _halo(density), block_id, strata.shape)
    return np.full((1, 1, 1), (targets_in_cells(grid, around, density) * strata[..., 0]).sum())
