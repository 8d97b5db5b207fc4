"""What each pixel shows of the heights and the motion that focusing does not know.

A scatterer that lies δ above a pixel's height appears in that pixel if it is also δ · l further along the ground, where
l is the level part of the slant plane's normal, about cot θ away from the radar. Its phase is then k_z · δ. So on a
slope, δ is not the DEM's error at the pixel itself.
"""

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from swaysar.arrays import Floats
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.vertical import a_metre_up
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import grid_of
from swaysar.tiling import STORED_COLUMNS, strip_rows

_INPUTS = ("height", "dem_error", "bright_rcs", "bright_x", "bright_y", "bright_height", "bright_rate")
_OUTPUTS = ("dem_error", "bright_rcs", "bright_rate")
_MOST_GAIN = 4.0
"""A slope towards the radar is taken to raise δ by at most this factor. Steeper ground is close to layover, where a
pixel has no single phase."""
_STEPS = 5
"""So many steps of Newton's method find δ to a centimetre on smooth ground."""
_PROBE_M = 0.1


def shown_in_pixels(scene: xr.Dataset, mission: Mission, reach_m: float) -> xr.Dataset:
    """Return the scene's ``height``, and δ as ``dem_error`` (y, x), lazily.

    The pixel nearest to each bright point has that point's δ, ``bright_rcs`` and ``bright_rate``.

    Args:
        reach_m: the greatest distance of a scatterer from the DEM, up or down.
    """
    grid = grid_of(scene)
    cells = np.abs(_level_part(mission, mesh(grid, 3, 3))).max(axis=0) * _MOST_GAIN * reach_m / [grid.dy_m, grid.dx_m]
    sizes = pieces(grid.rows, strip_rows(grid)), pieces(grid.columns, STORED_COLUMNS)
    windows = {axis: cuts(along, int(halo) + 2) for axis, along, halo in zip("yx", sizes, cells, strict=True)}
    names = [name for name in _INPUTS if name in scene]
    maps = da.map_blocks(
        partial(_tile, grid, mission, reach_m, windows, names),
        *(blocks(scene[name], None, "y", "x", **windows) for name in names),
        chunks=((len(_OUTPUTS),), *sizes),
        meta=np.empty((0, 0, 0), np.float32),
        name=f"shown-{uuid.uuid4().hex}",
    )
    return scene[["height"]].assign({name: (("y", "x"), values) for name, values in zip(_OUTPUTS, maps, strict=True)})


def _level_part(mission: Mission, grid: Grid) -> Floats:
    """Return l [cell, 2], along a grid's rows and columns. The row grows as y falls."""
    srp = mission.srp
    middles = grid.positions(srp.height_m).reshape(-1, 3)
    normals = a_metre_up(mission, 0, middles - srp.position)
    corner, right, below = Grid(grid.crs_wkt, 1, 1, grid.x.mean(), grid.y.mean(), 2, 2).positions().reshape(-1, 3)[:3]
    return np.asarray(normals @ np.array([below - corner, right - corner]).T)


def _tile(
    whole: Grid,
    mission: Mission,
    reach_m: float,
    windows: dict[str, list[slice]],
    names: Sequence[str],
    *arrays: Floats,
    block_info: Any = None,
) -> Floats:
    _, row, column = block_info[None]["chunk-location"]
    tall = windows["y"][row]
    wide = windows["x"][column]
    _, (top, bottom), (left, right) = block_info[None]["array-location"]
    own = np.s_[top - tall.start : bottom - tall.start, left - wide.start : right - wide.start]
    grid = whole.window(tall, wide)
    cells = dict.fromkeys(_INPUTS, np.zeros(grid.shape, np.float32))
    cells |= {name: values[0] for name, values in zip(names, arrays, strict=True)}
    level = _level_part(mission, grid.point(grid.x.mean(), grid.y.mean()))[0]
    spacing_m = np.array([grid.dy_m, grid.dx_m])
    shown = np.zeros((len(_OUTPUTS), *grid.shape), np.float32)
    true_m = cells["height"] + cells["dem_error"]

    def along_normal(surface_m: Floats, places: Floats, rise_m: Floats) -> Floats:
        """Return a surface where places [2, m] get to as they rise along the normal."""
        return np.asarray(
            map_coordinates(surface_m, places + np.outer(level / spacing_m, rise_m), float, 1, mode="nearest")
        )

    if "dem_error" in names:
        pixels = np.mgrid[own].reshape(2, -1)
        pixel_m = cells["height"][own].ravel()
        found = _solved(lambda rise_m: along_normal(true_m, pixels, rise_m) - pixel_m, pixel_m.size, reach_m)
        shown[0][own] = found.reshape(bottom - top, right - left)
    held = cells["bright_rcs"] > 0
    places = (
        np.array(np.nonzero(held)) + np.array([-cells["bright_y"][held], cells["bright_x"][held]]) / spacing_m[:, None]
    )
    point_m = (true_m + cells["bright_height"])[held]
    rise_m = _solved(lambda rise_m: point_m - along_normal(cells["height"], places, -rise_m), point_m.size, reach_m)
    nearest = np.rint(places - np.outer(level / spacing_m, rise_m)).astype(int)
    inside = np.flatnonzero(((nearest >= 0) & (nearest < np.array(grid.shape)[:, None])).all(axis=0))
    order = inside[np.argsort(cells["bright_rcs"][held][inside])]  # the brighter of two in a pixel is written last
    at = tuple(nearest[:, order])
    apart_m = (places - nearest)[:, order] * spacing_m[:, None]
    shown[0][at] = (level @ apart_m + point_m[order] - cells["height"][at]) / (1 + level @ level)
    shown[1][at] = cells["bright_rcs"][held][order]
    shown[2][at] = cells["bright_rate"][held][order]
    return shown[:, *own]


def _solved(height_m: Callable[[Floats], Floats], count: int, reach_m: float) -> Floats:
    """Return so many δ with ``height_m``(δ) = δ."""
    rise_m = np.zeros(count)
    for _ in range(_STEPS):
        here_m = height_m(rise_m)
        slope = (height_m(rise_m + _PROBE_M) - here_m) / _PROBE_M
        rise_m = rise_m + (here_m - rise_m) / np.maximum(1 - slope, 1 / _MOST_GAIN)
        rise_m = np.clip(rise_m, -_MOST_GAIN * reach_m, _MOST_GAIN * reach_m)
    return rise_m
