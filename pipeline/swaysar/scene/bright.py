"""Bright stable points, scattered over a class at a density: the persistent scatterers of InSAR."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from swaysar.arrays import Bools, Floats, Ints
from swaysar.errors import InputError
from swaysar.geometry.geodesy import to_ecef, up_vector
from swaysar.geometry.grid import Grid
from swaysar.kernels.noise import stream
from swaysar.scene.scatterers import Scatterers, SceneTile, identities, uniform
from swaysar.scene.spec import BrightPoints
from swaysar.storage.conventions import NO_TARGET

MM_YR = 1e-3 / (365.25 * 86400)
"""A millimetre a year, in metres a second."""
_MOST_PER_CELL = 0.1
"""Denser points would share resolution cells, and add in phase there if each is at the middle of its cell."""


@dataclass(frozen=True, eq=False)
class Scattering:
    """The points of each class that has any, by the class's index.

    Like the land cover they belong to the scene, so ``seed`` is 0 unless a generated landscape follows the workflow's.
    """

    classes: dict[int, BrightPoints]
    seed: int = 0

    @property
    def tallest_m(self) -> float:
        """The greatest height of a point above the ground."""
        return max(points.max_height_m or 0.0 for points in self.classes.values())

    @property
    def moves(self) -> bool:
        """Whether any point has a motion of its own."""
        return any(points.rate_rms_mm_yr for points in self.classes.values())

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the scene's variables that describe the points."""
        off_centre = any(points.anywhere_in_cell for points in self.classes.values())
        wanted = {"bright_x": off_centre, "bright_y": off_centre, "bright_height": self.tallest_m}
        return ("bright_rcs", *(name for name, given in (wanted | {"bright_rate": self.moves}).items() if given))

    def check(self, grid: Grid) -> None:
        """Refuse more points than the grid's cells keep apart."""
        most = _MOST_PER_CELL * 1e6 / (grid.dx_m * grid.dy_m)
        if (densest := max(points.per_km2 for points in self.classes.values())) > most:
            raise InputError(
                f"scene.bright_points has {densest:g} per km², but cells of {grid.dx_m:.3g} x {grid.dy_m:.3g} m keep "
                f"at most {most:.3g} apart; lower per_km2, or raise the class's σ0 and its stable share"
            )

    def sample(self, grid: Grid, class_index: Ints, change: Ints | None = None) -> dict[str, Floats]:
        """Return each of the ``variables`` [y, x], with 0 where there is no point.

        A cell holds one with the probability density · area, whatever the others hold. Its RCS in decibels and its rate
        are normal, and its height and its place are uniform.
        """
        table = np.zeros((6, NO_TARGET + 1))
        for index, points in self.classes.items():
            own = points.anywhere_in_cell or 0, points.max_height_m or 0, points.rate_rms_mm_yr or 0
            table[:, index] = points.per_km2 * grid.dx_m * grid.dy_m / 1e6, points.rcs_dbsm, points.spread_db, *own
        cells = identities(grid, change).ravel()
        kinds = class_index.ravel()
        chance, size = uniform(stream(self.seed, "bright points"), cells)
        held = np.flatnonzero(chance < table[0, kinds])
        _, level_db, spread_db, off_centre, tallest_m, rate_rms_mm_yr = table[:, kinds[held]]
        across, away = uniform(stream(self.seed, "bright places"), cells[held]) - 0.5
        height, rate = uniform(stream(self.seed, "bright heights and rates"), cells[held])
        drawn = {
            "bright_rcs": 10 ** ((level_db + spread_db * ndtri(size[held])) / 10),
            "bright_x": off_centre * across * grid.dx_m,
            "bright_y": off_centre * away * grid.dy_m,
            "bright_height": tallest_m * height,
            "bright_rate": rate_rms_mm_yr * ndtri(rate),
        }
        maps = {name: np.zeros(grid.shape, np.float32) for name in self.variables}
        for name, values in maps.items():
            values.flat[held] = drawn[name]
        return maps


def bright_targets(tile: SceneTile, srp: Floats, most: int) -> Iterator[tuple[SceneTile, Scatterers]]:
    """Yield parts of whole columns, of about ``most`` cells or fewer, each with its points as stable targets."""
    if tile.bright_rcs is None:
        return
    rows, columns = tile.grid.shape
    width = math.ceil(most / rows)
    for left in range(0, columns, width):
        part = tile.columns(left, min(left + width, columns))
        assert part.bright_rcs is not None
        if (held := part.bright_rcs > 0).any():
            offsets, velocities = _displaced(part, held)
            points = np.ascontiguousarray((part.position[held] - srp + offsets).T)
            classes = np.zeros(points.shape[1], np.uint8)
            cells = np.flatnonzero(held)
            yield part, Scatterers(points, part.bright_rcs[held], classes, None, cells, velocities=velocities)


def _displaced(tile: SceneTile, held: Bools) -> tuple[Floats | float, Floats | None]:
    """Return the ECEF offsets [m, 3] of some cells' points from their middles, and any velocities [3, m]."""
    own = tile.bright_x, tile.bright_y, tile.bright_height, tile.bright_rate
    if all(values is None for values in own):
        return 0.0, None
    across_m, away_m, height_m, rate_mm_yr = (np.zeros(held.sum()) if one is None else one[held] for one in own)
    grid = tile.grid
    rows, columns = np.nonzero(held)
    middle = grid.to_lonlat(grid.x[columns], grid.y[rows])
    place = grid.to_lonlat(grid.x[columns] + across_m, grid.y[rows] + away_m)
    up = up_vector(*place)
    offsets = to_ecef(*place) - to_ecef(*middle) + height_m[:, None] * up
    return offsets, None if tile.bright_rate is None else np.ascontiguousarray(up.T * rate_mm_yr * MM_YR)
