"""The scene as a lazy Dataset of cells, in tiles. ``scene.scatterers`` turns each cell into its targets."""

import uuid
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats
from swaysar.geometry.aperture import ground_axes
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.bright import Scattering
from swaysar.scene.ground import Ground
from swaysar.scene.maps.cross_polar import CrossPolarMap
from swaysar.scene.shadow import in_shadow
from swaysar.slices import cuts, pieces
from swaysar.storage.conventions import NO_TARGET, described, grid_coordinates
from swaysar.tiling import tile_chunks

_CELL = np.dtype([("position", "f8", 3), ("height", "f4"), ("rcs", "f4"), ("class_index", "u1")], align=True)
_COLUMNS_AT_ONCE = 1024


def _tile(ground: Ground, grid: Grid, sensor: Floats, axes: Floats, block_info: Any = None) -> np.ndarray:
    (top, bottom), (left, right) = block_info[None]["array-location"]
    tile = np.zeros((bottom - top, right - left), _CELL)
    for start in range(left, right, _COLUMNS_AT_ONCE):
        window = grid.window(slice(top, bottom), slice(start, min(start + _COLUMNS_AT_ONCE, right)))
        part = tile[:, start - left : start - left + window.columns]
        height = 0.0 if ground.terrain is None else ground.terrain.sample(window)
        part["height"] = height
        part["class_index"] = NO_TARGET
        part["position"] = positions = window.positions(height)
        if ground.surface is not None:
            sigma0, part["class_index"] = ground.surface.sample(window)
            part["rcs"] = sigma0 * (grid.dx_m * grid.dy_m)
            if ground.terrain is not None:
                hidden = in_shadow(ground.terrain, ground.foreground, window, positions, sensor, axes)
                part["rcs"][hidden] = 0
                part["class_index"][hidden] = NO_TARGET
    return tile


def _bright(bright: Scattering, grid: Grid, tile: np.ndarray, block_info: Any = None) -> np.ndarray:
    _, rows, columns = block_info[None]["array-location"]
    maps = bright.sample(grid.window(slice(*rows), slice(*columns)), tile["class_index"])
    return np.stack(list(maps.values()))


def _dem_error(ground: Ground, grid: Grid, block_info: Any = None) -> Floats:
    assert ground.dem_error is not None
    rows, columns = block_info[None]["array-location"]
    window = grid.window(slice(*rows), slice(*columns))
    parts = cuts(pieces(window.columns, _COLUMNS_AT_ONCE))
    return np.hstack([ground.dem_error.sample(window.window(slice(0, window.rows), part)) for part in parts])


def _canopy_height(ground: Ground, grid: Grid, tile: np.ndarray, block_info: Any = None) -> Floats:
    assert ground.stands is not None
    rows, columns = block_info[None]["array-location"]
    return ground.stands.sample(grid.window(slice(*rows), slice(*columns)), tile["class_index"], ground.classes)


def _cross_ratio(cross_map: CrossPolarMap, grid: Grid, tile: np.ndarray, block_info: Any = None) -> Floats:
    rows, columns = block_info[None]["array-location"]
    sigma0 = tile["rcs"] / np.float32(grid.dx_m * grid.dy_m)
    return cross_map.ratios(grid.window(slice(*rows), slice(*columns)), sigma0)


def _field(tile: np.ndarray, name: str) -> np.ndarray:
    return np.ascontiguousarray(tile[name])


def shadow_caster(mission: Mission) -> Floats:
    """Return the ECEF position from which shadows are cast: the radar's, in the middle of acquisition 0."""
    return np.asarray(mission.geometry.sensors(0, [mission.geometry.middle_pulse])[0] + mission.srp.position)


def has_targets(ground: Ground, grid: Grid, mission: Mission) -> bool:
    """Return whether any cell has an RCS. The tiles are searched from the middle, and one usually settles it."""
    rcs = build_scene(ground, grid, mission)["rcs"].data
    middle = np.array(rcs.numblocks) // 2
    places = sorted(np.ndindex(rcs.numblocks), key=lambda place: np.abs(place - middle).sum())
    return any((rcs.blocks[place] > 0).any().compute(scheduler="synchronous") for place in places)


def build_scene(ground: Ground, grid: Grid, mission: Mission) -> xr.Dataset:
    """Return the position, height, RCS and class of every cell."""
    chunks = tile_chunks(grid)
    make = partial(_tile, ground, grid, shadow_caster(mission), ground_axes(mission))
    tiles = da.map_blocks(make, chunks=chunks, meta=np.empty((0, 0), _CELL), name=f"scene-{uuid.uuid4().hex}")
    position = tiles.map_blocks(_field, "position", new_axis=2, chunks=(*chunks, (3,)), meta=np.empty((0, 0, 0)))
    variables: dict[str, Any] = {"position": (("y", "x", "xyz"), position)}
    for name in ("height", "rcs", "class_index"):
        variables[name] = (("y", "x"), tiles.map_blocks(_field, name, meta=np.empty((0, 0), _CELL[name])))
    if ground.bright is not None:
        names = ground.bright.variables
        scatter = partial(_bright, ground.bright, grid)
        points = tiles.map_blocks(scatter, new_axis=0, chunks=((len(names),), *chunks), meta=np.empty((0,) * 3, "f4"))
        variables |= {name: (("y", "x"), values) for name, values in zip(names, points, strict=True)}
    if ground.dem_error is not None:
        error = partial(_dem_error, ground, grid)
        name = f"dem-error-{uuid.uuid4().hex}"
        variables["dem_error"] = (
            ("y", "x"),
            da.map_blocks(error, chunks=chunks, meta=np.empty((0, 0), "f4"), name=name),
        )
    if ground.stands is not None:
        heights = partial(_canopy_height, ground, grid)
        variables["canopy_height"] = (("y", "x"), tiles.map_blocks(heights, meta=np.empty((0, 0), np.float32)))
    if ground.polarised is not None and ground.polarised.cross_map is not None:
        ratios = partial(_cross_ratio, ground.polarised.cross_map, grid)
        attributes = {"long_name": "cross-polar RCS over rcs; NaN where its map has no data", "units": "1"}
        variables["cross_ratio"] = (("y", "x"), tiles.map_blocks(ratios, meta=np.empty((0, 0), np.float32)), attributes)
    if ground.points.size:
        x, y, height = ground.point_places(grid.crs_wkt).T
        variables["point_position"] = (("point", "xyz"), ground.point_positions)
        variables |= {f"point_{name}": ("point", value) for name, value in (("x", x), ("y", y), ("height", height))}
        variables["point_rcs"] = ("point", ground.points[:, 3])
    return described(xr.Dataset(variables, grid_coordinates(grid), {"classes": list(ground.classes)}), "scene")
