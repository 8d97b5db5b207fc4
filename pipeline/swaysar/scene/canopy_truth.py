"""What a height inversion should find, and the k_z that it needs, so that users can score their algorithms."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.vertical import incidence_cosines, vertical_wavenumbers
from swaysar.interpolation import interpolation_weights
from swaysar.scene.canopy import Canopy
from swaysar.scene.polarimetry import Polarimetry, projection
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import NO_TARGET, described, grid_of, map_coordinates
from swaysar.tiling import STORED_COLUMNS, strip_rows

_MESH = 17
"""The geometry is evaluated at so many points along each side of a tile, across which it is smooth."""
_LEVELS = 3
"""It is evaluated at so many heights, from the tile's lowest ground to its highest."""
_LEAST_SINE = 0.1
"""Ground that faces the radar more squarely than this sine of its local incidence has no single phase in a pixel."""
_ATTRIBUTES = {
    "ground_to_volume_db": {"long_name": "power of the ground over that of the volume; NaN without one", "units": "dB"},
    "extinction_db_m": {"long_name": "extinction of the canopy, at 8.686 dB a neper; NaN without one", "units": "dB/m"},
    "incidence_deg": {"long_name": "angle from the vertical to the radar in acquisition 0", "units": "degrees"},
    "kz": {"long_name": "vertical wavenumber of acquisition 0 with this one", "units": "rad/m"},
    "ground_phase": {
        "long_name": "unwrapped phase of the ground in acquisition 0 times conj(this one)",
        "units": "rad",
    },
}


def kz_map(mission: Mission, acquisition: int, grid: Grid, height_m: Floats) -> Floats:
    """Return k_z [y, x] of receiver 0 in acquisition 0 with a mission's receiver in an acquisition, at some heights."""
    first = mission.in_channel()

    def at(points: Floats) -> Floats:
        return np.asarray(vertical_wavenumbers(mission, (0, acquisition), points, first)[1])

    return _smooth(at, mission, grid, height_m)


def incidence_map_deg(mission: Mission, grid: Grid, height_m: Floats) -> Floats:
    """Return the incidence [y, x] of the transmitter in acquisition 0."""
    first = mission.in_channel()
    return _smooth(lambda points: np.degrees(np.arccos(incidence_cosines(first, points))), mission, grid, height_m)


def _smooth(at: Callable[[Floats], Floats], mission: Mission, grid: Grid, height_m: Floats) -> Floats:
    """Return a smooth function of points [m, 3] from the SRP, on a grid with these heights."""
    coarse = mesh(grid, _MESH, _MESH)
    down = interpolation_weights(-coarse.y, -grid.y)
    across = interpolation_weights(coarse.x, grid.x)
    levels_m = np.unique(np.linspace(float(height_m.min()), float(height_m.max()), _LEVELS))
    values = np.zeros(grid.shape, np.float32)
    for level_m, at_level in zip(levels_m, np.eye(levels_m.size), strict=True):
        on_mesh = at(coarse.positions(level_m).reshape(-1, 3) - mission.srp.position)
        values += np.interp(height_m, levels_m, at_level) * (down @ on_mesh.reshape(coarse.shape) @ across.T)
    return values


def _incidence_tile(mission: Mission, grid: Grid, height_m: Floats, block_info: Any = None) -> Floats:
    rows, columns = block_info[None]["array-location"]
    return incidence_map_deg(mission, grid.window(slice(*rows), slice(*columns)), height_m)


def _pair_tile(
    of_pair: Callable[[int, Grid, Floats], Floats], grid: Grid, _: object, height_m: Floats, block_info: Any = None
) -> Floats:
    (acquisition, _), rows, columns = block_info[None]["array-location"]
    return of_pair(acquisition, grid.window(slice(*rows), slice(*columns)), height_m)[None].astype(np.float32)


@dataclass(frozen=True, eq=False)
class GroundPhase:
    """The phase of the ground in acquisition 0 times conj(another), whose pixels lie on that ground.

    The first image is that of receiver 0, and the other that of the mission's receiver. The phase is the difference of
    their phase screens. Delays that move both images away from the radar by Δr also give each pixel the ground of a
    nearer place. On a slope α that adds k_z Δr sin θ / tan(θ - α).

    Attributes:
        in_images: gives each acquisition's screen on a grid with some heights, where ``truth.zarr`` has another.
        in_first_images: the same for receiver 0, if the mission's is another.
    """

    mission: Mission
    coregistered: bool
    in_images: Callable[[Grid, Floats], Callable[[int], Floats]] | None = None
    in_first_images: Callable[[Grid, Floats], Callable[[int], Floats]] | None = None

    def __call__(self, acquisition: int, grid: Grid, height_m: Floats) -> Floats:
        """Return it [y, x] on a grid with these heights, in radians."""
        delays = self.mission.propagation
        if not (acquisition or self.mission.receiver) or not delays.left.active:
            return np.zeros(grid.shape)
        pair = ((self.mission.in_channel().propagation, 0), (delays, acquisition))
        if self.in_images is None:
            first, second = (sum(one.left.truth(index, grid, height_m).values()) for one, index in pair)
        else:
            first = (self.in_first_images or self.in_images)(grid, height_m)(0)
            second = self.in_images(grid, height_m)(acquisition)
        residuals = (one.residual(index, grid, height_m, coregistered=self.coregistered) for one, index in pair)
        shift_m = sum(envelope_m[..., 0] for _, envelope_m in residuals) / 2
        incidence = np.radians(incidence_map_deg(self.mission, grid, height_m))
        slope = np.arctan(np.gradient(height_m, -grid.dy_m, axis=0)) if grid.rows > 1 else 0.0
        sine = np.sin(incidence - slope)
        cotangent = np.cos(incidence - slope) / np.copysign(np.maximum(np.abs(sine), _LEAST_SINE), sine)
        wavenumber = kz_map(self.mission, acquisition, grid, height_m)
        return np.asarray(first - second + wavenumber * shift_m * np.sin(incidence) * cotangent)


def _by_class(table: Floats, class_index: Ints) -> Floats:
    return table[class_index]


def _ratio_tile(
    polarimetry: Polarimetry, polarisation: str, grid: Grid, class_index: Ints, block_info: Any = None
) -> Floats:
    """Return μ in a polarisation, before any Faraday rotation."""
    rows, _ = block_info[None]["array-location"]
    ratios_db = np.full(class_index.shape, np.nan, np.float32)
    for name in polarimetry.stands:
        by_row = polarimetry.ground_to_volume_db(name, projection(polarisation), grid.y[slice(*rows)])
        np.copyto(ratios_db, by_row[:, None], where=class_index == polarimetry.classes.index(name))
    return ratios_db


def canopy_truth(
    scene: xr.Dataset,
    canopy: Canopy,
    mission: Mission,
    ground_phase: GroundPhase,
    polarimetry: Polarimetry | None = None,
) -> xr.Dataset:
    """Return the Dataset of ``canopy.zarr`` in the mission's channel, lazily."""
    grid = grid_of(scene)
    rows = pieces(grid.rows, strip_rows(grid))
    columns = pieces(grid.columns, STORED_COLUMNS)
    tiles = {"y": cuts(rows), "x": cuts(columns)}
    height = blocks(scene["height"], **tiles)
    count = len(mission.acquisitions)
    chunks = ((1,) * count, rows, columns)
    plane = np.empty((0, 0), np.float32)

    maps = {"canopy_height": blocks(scene["canopy_height"], **tiles)}
    for name in ("ground_to_volume_db", "extinction_db_m"):
        table = np.full(NO_TARGET + 1, np.nan, np.float32)
        table[list(canopy.stands)] = [getattr(stand.section, name) for stand in canopy.stands.values()]
        maps[name] = blocks(scene["class_index"], **tiles).map_blocks(partial(_by_class, table), meta=plane)
    if polarimetry is not None and mission.polarisation is not None:
        maps["ground_to_volume_db"] = da.map_blocks(
            partial(_ratio_tile, polarimetry, mission.polarisation, grid),
            blocks(scene["class_index"], **tiles),
            meta=plane,
            name=f"ground-to-volume-{uuid.uuid4().hex}",
        )
    maps["incidence_deg"] = da.map_blocks(
        partial(_incidence_tile, mission, grid), height, meta=plane, name=f"incidence-{uuid.uuid4().hex}"
    )
    for name, of_pair in (("kz", partial(kz_map, mission)), ("ground_phase", ground_phase)):
        maps[name] = da.map_blocks(
            partial(_pair_tile, of_pair, grid),
            da.empty((count, 1, 1), chunks=1),  # gives the graph its axis of acquisitions
            height,
            chunks=chunks,
            meta=plane[None],
            name=f"{name}-{uuid.uuid4().hex}",
        )

    dims = ("acquisition", "y", "x")
    variables = {name: (dims[-values.ndim :], values, _ATTRIBUTES.get(name, {})) for name, values in maps.items()}
    return described(xr.Dataset(variables, map_coordinates(scene)), "canopy")
