"""The true phase screens and the true motion over a scene, so that users can score their algorithms."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.motion import AXES
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.atmosphere.stack import stacked_truths
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.bright import MM_YR, Scattering
from swaysar.scene.canopy_truth import incidence_map_deg, kz_map
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import described, grid_of, map_coordinates
from swaysar.tiling import STORED_COLUMNS, strip_rows

_TASK_ACQUISITIONS = 32
"""So many acquisitions share a task's work on the ground. They take 32 MiB for each layer."""
_MAPS = ("acquisition", "y", "x")
_MOTION_CONVENTIONS = (
    "The ground's displacement in the middle of each acquisition, along each cell's own east, north and up. The "
    "deformation in truth.zarr is 4 pi / wavelength times its product with the unit vector los, from the ground to the "
    "radar."
)

Layers = Callable[..., Iterable[Sequence[Floats | float] | Floats]]
"""Takes some acquisitions, a tile's grid and some of its maps, and yields [layer, y, x] for each acquisition."""


def _tile(layers: Layers, grid: Grid, _: object, *maps: Floats, block_info: Any = None) -> Floats:
    _, acquisitions, rows, columns = block_info[None]["array-location"]
    values = np.empty(block_info[None]["chunk-shape"], np.float32)
    for place, own in enumerate(layers(range(*acquisitions), grid.window(slice(*rows), slice(*columns)), *maps)):
        for index, layer in enumerate(own):
            values[index, place] = layer
    return values


def _lazily(layers: Layers, shape: tuple[int, int], scene: xr.Dataset, names: Sequence[str] = ("height",)) -> da.Array:
    """Return [layer, acquisition, y, x], with the first two of this shape, from the scene's maps of these names."""
    grid = grid_of(scene)
    rows = pieces(grid.rows, strip_rows(grid))
    columns = pieces(grid.columns, STORED_COLUMNS)
    batches = pieces(shape[1], _TASK_ACQUISITIONS)
    values: da.Array = da.map_blocks(
        partial(_tile, layers, grid),
        da.empty((1, len(batches), 1, 1), chunks=1),  # gives the graph its axis of acquisitions
        *(blocks(scene[name], y=cuts(rows), x=cuts(columns)) for name in names),
        chunks=((shape[0],), batches, rows, columns),
        meta=np.empty((0,) * 4, np.float32),
        name=f"truth-{uuid.uuid4().hex}",
    )
    return values


def _screens(
    propagation: Propagation, acquisitions: range, grid: Grid, height: Floats
) -> Iterator[list[Floats | float]]:
    for phases in stacked_truths(propagation.left, acquisitions, grid, height):
        yield [phases.get(effect.name, 0.0) for effect in propagation.effects]


def phase_screens(scene: xr.Dataset, propagation: Propagation, faraday_rad: Sequence[float] = ()) -> xr.Dataset:
    """Return one variable (acquisition, y, x) for each effect, lazily. It is the phase that focusing leaves.

    Args:
        faraday_rad: by acquisition. Unless all are 0 they become a coordinate, since the variables are phases to sum.
    """
    truth = xr.Dataset(coords=map_coordinates(scene))
    if effects := propagation.effects:
        screens = _lazily(partial(_screens, propagation), (len(effects), len(propagation.starts_s)), scene)
        truth = truth.assign({effect.name: (_MAPS, screens[index]) for index, effect in enumerate(effects)})
    if any(faraday_rad):
        attributes = {"long_name": "one-way Faraday rotation of all polarisations", "units": "degrees"}
        truth = truth.assign_coords(faraday_deg=("acquisition", np.degrees(faraday_rad), attributes))
    return described(truth, "truth")


def _topography(
    mission: Mission, acquisitions: range, grid: Grid, height: Floats, error_m: Floats
) -> Iterator[list[Floats]]:
    for acquisition in acquisitions:
        yield [kz_map(mission, acquisition, grid, height) * error_m]


def _own_motion(
    mission: Mission, acquisitions: range, grid: Grid, height: Floats, rate_mm_yr: Floats
) -> Iterator[list[Floats]]:
    towards_m_s = rate_mm_yr * MM_YR * np.cos(np.radians(incidence_map_deg(mission, grid, height)))
    for acquisition in acquisitions:
        middle_s = mission.schedule.starts_s[acquisition] + mission.schedule.duration_s / 2
        yield [4 * np.pi / mission.radar.wavelength_m * towards_m_s * middle_s]


def with_unknown_heights(
    truth: xr.Dataset, periods: Mapping[range, xr.Dataset], mission: Mission, bright: Scattering | None
) -> xr.Dataset:
    """Return the phase screens with the ``topography`` that focusing leaves, and with the points' own motion.

    That phase is k_z times the height, so that acquisition 0 times conj(another) has −k_z times it. The heights and
    the points of acquisition 0 become coordinates, since the variables are phases to sum.

    Args:
        periods: ``shown_in_pixels`` of the ground that each run of acquisitions sees.
    """

    def phase(layer: Callable[..., Iterator[list[Floats]]], name: str) -> da.Array:
        shape = 1, len(mission.acquisitions)
        each = {dates: _lazily(partial(layer, mission), shape, one, ("height", name)) for dates, one in periods.items()}
        joined = da.concatenate([maps[0, dates.start : dates.stop] for dates, maps in each.items()])
        in_batches: da.Array = joined.rechunk({0: _TASK_ACQUISITIONS}, method="tasks")
        return in_batches

    first = next(iter(periods.values()))
    of_phase = {"long_name": "unwrapped phase that heights off the DEM add to the image", "units": "rad"}
    truth = truth.assign(topography=(_MAPS, phase(_topography, "dem_error"), of_phase))
    truth = truth.assign_coords(dem_error=first["dem_error"].variable)
    if bright is not None:
        truth = truth.assign_coords(bright_rcs=first["bright_rcs"].variable)
        if bright.moves:
            of_ground = truth["deformation"].data if "deformation" in truth else np.float32(0)
            truth["deformation"] = _MAPS, of_ground + phase(_own_motion, "bright_rate")
    truth = described(truth, "truth")
    truth["dem_error"].attrs["long_name"] = "height of what the pixel shows, less the pixel's own"
    return truth


def _sight(propagation: Propagation, _: range, grid: Grid, height: Floats) -> list[Floats]:
    return [propagation.sight(grid, height)]


def true_motion(scene: xr.Dataset, propagation: Propagation) -> xr.Dataset:
    """Return the displacement east, north and up (acquisition, y, x), and the line of sight (y, x), lazily."""
    moved = _lazily(propagation.displacements_m, (len(AXES), len(propagation.starts_s)), scene)
    sight = _lazily(partial(_sight, propagation), (len(AXES), 1), scene)
    variables: dict[str, Any] = {}
    for index, axis in enumerate(AXES):
        variables[axis] = _MAPS, moved[index], {"long_name": f"{axis}ward displacement of the ground", "units": "m"}
        attributes = {"long_name": f"{axis}ward part of the unit vector to the radar in acquisition 0", "units": "1"}
        variables[f"los_{axis}"] = ("y", "x"), sight[index, 0], attributes
    motion = described(xr.Dataset(variables, map_coordinates(scene)), "truth")
    return motion.assign_attrs(conventions=_MOTION_CONVENTIONS)
