"""The scene: as targets for the echoes, and as pixels for the images."""

from functools import partial

import numpy as np
import xarray as xr

from swaysar.api.tidy.axes import MAP, cells_in, oriented, regular, spread_over
from swaysar.api.tidy.ground import Heights, tidy_ground
from swaysar.api.tidy.points import tidy_points
from swaysar.api.tidy.variables import arranged, mapped, require
from swaysar.arrays import Floats, Ints
from swaysar.errors import InputError
from swaysar.geometry.grid import Grid
from swaysar.storage.conventions import NO_TARGET

TARGETS = ("rcs", "class_index")
GROUND = ("position", "height")
_FRAME = ("x", "y", "spatial_ref")
_ZERO_IF_MASKED = ("dem_error", "bright_x", "bright_y", "bright_height", "bright_rate")


def tidy_scene(
    scene: xr.Dataset,
    grid: Grid,
    classes: list[str],
    heights: Heights,
    needs: tuple[str, ...] = TARGETS + GROUND,
    *,
    editable: bool = True,
) -> tuple[xr.Dataset, dict[str, Ints]]:
    """Return a scene on the whole of a workflow's grid, with an RCS of 0 wherever it was masked or cut away.

    Args:
        grid, classes, heights: the workflow's.
        needs: what the stage reads: ``TARGETS``, ``GROUND``, or both and with them the points.
        editable: False refuses any ground but the workflow's own.

    Returns:
        The scene, and the rows and columns that it had, as ``isel`` takes them.
    """
    require(scene, "the scene", (*needs, *_FRAME), ["classes"])
    scene = oriented(scene)
    cells = cells_in(grid, scene)
    if cells is None or np.atleast_1d(scene.attrs["classes"]).tolist() != classes:  # NetCDF unwraps a list of one
        raise InputError(
            "the scene does not have this workflow's grid and classes; make it with build_scene(workflow), and mask "
            "or cut it without thinning it"
        )
    if "rcs" in needs and "position" in needs:
        scene = tidy_points(scene)
    scene = spread_over(grid, scene, cells).assign_attrs(classes=classes)
    if "rcs" in needs:
        rcs, index = (arranged(scene, name, MAP) for name in TARGETS)
        scene["rcs"] = mapped(_rcs, np.float32, rcs, index)
        if "bright_rcs" in scene:
            scene["bright_rcs"] = mapped(_rcs, np.float32, arranged(scene, "bright_rcs", MAP), index)
        for name in _ZERO_IF_MASKED:
            if name in scene:
                scene[name] = mapped(_unmasked, np.float32, arranged(scene, name, MAP))
        if "cross_ratio" in scene:
            scene["cross_ratio"] = mapped(_cross_ratio, np.float32, arranged(scene, "cross_ratio", MAP))
        scene["class_index"] = mapped(partial(_class_index, len(classes)), np.uint8, index)
    if "position" in needs:
        scene = scene.assign(tidy_ground(scene, heights, editable=editable))
    return scene, cells


def tidy_pixels(scene: xr.Dataset, heights: Heights) -> xr.Dataset:
    """Return the positions and heights of a scene, or of any evenly spaced part of one."""
    require(scene, "the scene", (*GROUND, *_FRAME))
    scene = regular(oriented(scene), "the scene")
    return scene.assign(tidy_ground(scene, heights))


def _rcs(rcs: np.ndarray, index: np.ndarray) -> Floats:
    if np.iscomplexobj(rcs):
        raise InputError("rcs is complex; give the mean radar cross-section in square metres")
    rcs = np.ascontiguousarray(rcs, np.float32)
    cleared = np.isnan(rcs) | ((index == NO_TARGET) | np.isnan(index)) & (rcs != 0)
    if cleared.any():
        rcs = np.where(cleared, 0, rcs)
    if rcs.min() < 0 or rcs.max() == np.inf:
        wrong = rcs.min() if rcs.min() < 0 else np.inf
        raise InputError(f"rcs holds {wrong:g}; give it in square metres, not in decibels, with 0 or NaN for no target")
    return rcs


def _unmasked(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(np.where(np.isfinite(values), values, 0), np.float32)


def _cross_ratio(ratios: np.ndarray) -> Floats:
    ratios = np.ascontiguousarray(ratios, np.float32)
    if (wrong := (ratios < 0) | (ratios == np.inf)).any():
        raise InputError(
            f"cross_ratio holds {ratios[wrong][0]:g}; give a ratio of powers, not decibels, or NaN for the class's own"
        )
    return ratios


def _class_index(count: int, index: np.ndarray) -> Ints:
    if index.dtype.kind == "f":
        index = np.where(np.isnan(index), NO_TARGET, index)
    wrong = (index >= count) & (index != NO_TARGET)
    if index.dtype != np.uint8:
        wrong |= (index < 0) | (index != np.rint(index))
    if wrong.any():
        raise InputError(
            f"class_index holds {index[wrong][0]:g}; give a place in the scene's attribute classes, which has {count}, "
            f"counted from 0, or {NO_TARGET} for no target"
        )
    return np.ascontiguousarray(index, np.uint8)
