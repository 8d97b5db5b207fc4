"""Bright stable points, scattered over a class at a density: the persistent scatterers of InSAR."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from swaysar.arrays import Floats, Ints
from swaysar.errors import InputError
from swaysar.geometry.grid import Grid
from swaysar.kernels.noise import stream
from swaysar.scene.scatterers import Scatterers, SceneTile, identities, uniform
from swaysar.scene.spec import BrightPoints
from swaysar.storage.conventions import NO_TARGET

_MOST_PER_CELL = 0.1
"""Denser points would share resolution cells, and add in phase there since each is at the middle of its cell."""


@dataclass(frozen=True, eq=False)
class Scattering:
    """The points of each class that has any, by the class's index.

    Like the land cover they belong to the scene, so ``seed`` is 0 unless a generated landscape follows the workflow's.
    """

    classes: dict[int, BrightPoints]
    seed: int = 0

    def check(self, grid: Grid) -> None:
        """Refuse more points than the grid's cells keep apart."""
        most = _MOST_PER_CELL * 1e6 / (grid.dx_m * grid.dy_m)
        if (densest := max(points.per_km2 for points in self.classes.values())) > most:
            raise InputError(
                f"scene.bright_points has {densest:g} per km², but cells of {grid.dx_m:.3g} x {grid.dy_m:.3g} m keep "
                f"at most {most:.3g} apart; lower per_km2, or raise the class's σ0 and its stable share"
            )

    def sample(self, grid: Grid, class_index: Ints, change: Ints | None = None) -> Floats:
        """Return the RCS [y, x] of the point at the middle of each cell, or 0 where there is none.

        A cell holds one with the probability density · area, whatever the others hold. Its RCS in decibels is normal.
        """
        table = np.zeros((3, NO_TARGET + 1))
        for index, points in self.classes.items():
            table[:, index] = points.per_km2 * grid.dx_m * grid.dy_m / 1e6, points.rcs_dbsm, points.spread_db
        chance, level_db, spread_db = table
        kinds = class_index.ravel()
        place, size = uniform(stream(self.seed, "bright points"), identities(grid, change).ravel())
        held = np.flatnonzero(place < chance[kinds])
        rcs = np.zeros(kinds.size, np.float32)
        rcs[held] = 10 ** ((level_db[kinds[held]] + spread_db[kinds[held]] * ndtri(size[held])) / 10)
        return rcs.reshape(grid.shape)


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
            points = np.ascontiguousarray((part.position[held] - srp).T)
            classes = np.zeros(points.shape[1], np.uint8)
            yield part, Scatterers(points, part.bright_rcs[held], classes, None, np.flatnonzero(held))
