"""The scatterers that an echo engine sums: everything in and around a tile that reflects.

An engine sees only places in three dimensions, each with an RCS, a class, its delays and its gain. It knows nothing of
the ground that they came from, so a new kind of scatterer is one more ``Population`` here.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.engines.clutter.surroundings import Ambiguities, SurroundingEchoes
from swaysar.engines.components import Component, Polarised, components
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.bright import bright_targets
from swaysar.scene.canopy import Canopy
from swaysar.scene.changes import Changes
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import Points, Scatterers, SceneTile, ground_targets, point_targets
from swaysar.scene.tiles import CurvedTile, Tile

Gain = Callable[[Ints, Floats], Floats]
"""Gives ``Geometry.gain`` in one acquisition, from pulses and from points [3, m]."""

_GROUND, _AMBIGUOUS_GROUND = range(2)
"""The numbers of the populations that decorrelate. They keep apart the random numbers of those in the same cells."""
_VOLUME_OVER = {_GROUND: 2, _AMBIGUOUS_GROUND: 3}
"""The number of the volume that a canopy adds above each of those."""


class Group(NamedTuple):
    """Scatterers that an engine takes at once.

    Attributes:
        delays_m: the coefficients [rank, scatterer] of ``Propagation.basis`` in the carrier's extra range and in the
            envelope's, or None in a vacuum.
        grid: that which ``scatterers.cells`` counts in.
        polarised: gives their weights in a polarisation, if the radar has any.
    """

    scatterers: Scatterers
    gain: Gain
    delays_m: tuple[Floats, Floats] | None
    grid: Grid
    polarised: Polarised | None = None

    def components(self, mission: Mission, acquisition: int) -> Iterator[Component]:
        """Yield the independent parts that a mission's channel sees of them in one acquisition."""
        return components(self.scatterers, self.polarised, mission, acquisition)

    def columns(self, within: Grid) -> Ints:
        """Return the column [scatterer] that each lies in, on a grid that holds the group's."""
        return self.grid.first_column - within.first_column + self.scatterers.cells % self.grid.columns


class Population(NamedTuple):
    """Scatterers of one kind on a grid, in groups from left to right.

    Attributes:
        number: names the random numbers of its clutter. It is None for stable points, which have no clutter.
    """

    grid: Grid
    number: int | None
    groups: Iterable[Group]


@dataclass(frozen=True, eq=False)
class ScattererSource:
    """Turns tiles of the scene into scatterers.

    Attributes:
        grid: the grid that the tiles are cut from.
        density: how many targets a cell holds. None puts one at the middle of each.
        surroundings: the lit ground beyond the grid, if there is any.
        canopy: parts the cells of some classes into the ground beneath and a volume.
        polarimetry: gives the covariance of each part, if the radar has polarisations.
        changes: the ground that is new in some acquisitions, if any is.
        points_move: whether bright points have a motion of their own.
    """

    mission: Mission
    grid: Grid
    seed: int
    density: Density | None = None
    surroundings: SurroundingEchoes | None = None
    canopy: Canopy | None = None
    polarimetry: Polarimetry | None = None
    changes: Changes | None = None
    points_move: bool = False

    def populations(self, tile: Tile, acquisition: int, most: int) -> Iterator[Population]:
        """Yield all that a tile adds to an acquisition's echoes, in groups of about ``most`` scatterers or fewer."""
        if tile.points is not None:
            scatterers = point_targets(tile.points, self.mission.srp.position)
            gain = partial(self.mission.geometry.gain, acquisition)
            delays_m = self._point_delays(acquisition, tile.points)
            polarised = None if self.polarimetry is None else Polarised(self.polarimetry, None, in_volume=False)
            yield Population(tile.grid, None, [Group(scatterers, gain, delays_m, tile.grid, polarised)])
        if not isinstance(tile, CurvedTile):
            yield from self._of_cells(tile, acquisition, most, lambda cells: cells)
            return
        for piece in tile.pieces():
            with_others = most * max(piece.grid.rows, tile.grid.rows) // tile.grid.rows
            for population in self._of_cells(piece, acquisition, with_others, tile.confined):
                # Pieces of two strips may begin in the same cell, and their clutter must differ.
                yield population._replace(grid=replace(population.grid, first_row=tile.grid.first_row))

    def _of_cells(
        self, tile: SceneTile, acquisition: int, most: int, confined: Callable[[SceneTile], SceneTile]
    ) -> Iterator[Population]:
        """Yield the populations in and around some cells, as far as ``confined`` leaves those any RCS."""
        srp = self.mission.srp.position
        gain = partial(self.mission.geometry.gain, acquisition)

        def on_cells(
            cells: SceneTile, scatterers: Scatterers, far: Ambiguities | None = None, *, in_volume: bool = False
        ) -> Group:
            delays_m = self._cell_delays(acquisition, cells, scatterers.cells)
            group = Group(scatterers, gain, delays_m, cells.grid, self._polarised(cells, in_volume=in_volume))
            if far is None:
                return group
            turned = far.at_receiver(self.mission, acquisition, self.seed, scatterers)
            return group._replace(scatterers=turned, gain=partial(far.gain, self.mission, acquisition))

        def ground_and_volume(cells: SceneTile, far: Ambiguities | None = None) -> Iterator[Population]:
            number = _GROUND if far is None else _AMBIGUOUS_GROUND
            beneath = cells if self.canopy is None else self.canopy.ground_of(cells)
            parts = ground_targets(beneath, srp, self.density, most, self.seed, number)
            yield Population(cells.grid, number, (on_cells(*part, far) for part in parts))
            if self.canopy is not None:
                above = self.canopy.volume_targets(cells, srp, self.density, most, self.seed, number)
                groups = (on_cells(*part, far, in_volume=True) for part in above)
                yield Population(cells.grid, _VOLUME_OVER[number], groups)

        middle_s = self.mission.schedule.starts_s[acquisition] + self.mission.schedule.duration_s / 2
        bright = bright_targets(confined(tile), srp, most)
        yield Population(tile.grid, None, (on_cells(cells, points.at(middle_s)) for cells, points in bright))
        if (surroundings := self.surroundings) is not None:
            tile = surroundings.ground.with_margin(tile, list(surroundings.classes), self.seed)
            for ambiguities in surroundings.ambiguities(tile):
                yield from ground_and_volume(confined(ambiguities.tile), ambiguities)
        yield from ground_and_volume(confined(tile))

    def _polarised(self, tile: SceneTile, *, in_volume: bool = False) -> Polarised | None:
        return None if self.polarimetry is None else Polarised(self.polarimetry, tile, in_volume)

    def _cell_delays(self, acquisition: int, tile: SceneTile, cells: Ints) -> tuple[Floats, Floats] | None:
        """Return the delays of scatterers in some cells of a tile. They change too slowly to differ within a cell."""
        if not self.mission.propagation.active:
            return None
        phase_m, envelope_m = self.mission.propagation.coefficients(acquisition, tile.grid, tile.pixel_height)
        return phase_m.reshape(tile.height.size, -1)[cells].T, envelope_m.reshape(tile.height.size, -1)[cells].T

    def _point_delays(self, acquisition: int, points: Points) -> tuple[Floats, Floats] | None:
        if not self.mission.propagation.active:
            return None
        each = [
            self.mission.propagation.coefficients(acquisition, self.grid.point(x, y), z) for x, y, z in points.place
        ]
        phase_m, envelope_m = np.array(each)[:, :, 0, 0].transpose(1, 2, 0)
        return phase_m, envelope_m
