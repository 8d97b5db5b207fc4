"""One task of the image engine: some images of one tile."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.engines.image.coordinates import CoordinateGroup
from swaysar.engines.image.kernel import CellDelays, RadarPoints, add_to_lanes, gather
from swaysar.engines.image.pixels import Located, Pixels
from swaysar.engines.image.radar_grid import REACH_CELLS, AxisResponse, tap_table
from swaysar.engines.image.reflectivity import FocusedReflectivity, noise_weights
from swaysar.engines.image.shared_clutter import TileClutter
from swaysar.engines.image.shifts import Shifts
from swaysar.engines.image.targets import (
    PART_TARGETS,
    Component,
    Targets,
    cell_targets,
    element_weights,
    measured_elements,
    weighted,
)
from swaysar.engines.image.tile_delays import TileDelays
from swaysar.engines.images import REFERENCE
from swaysar.geometry.atmosphere.effects import Places
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.atmosphere.stack import stacked_truths
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.noise import stream
from swaysar.scene.bright import bright_targets
from swaysar.scene.canopy import Canopy
from swaysar.scene.dated import DatedDraws
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import Points, SceneTile, point_targets
from swaysar.scene.surroundings import LitGround

_RAISED_M = 1.0
"""A point target further than this from the ground has delays of its own."""


class _Raised(NamedTuple):
    """The point targets that are off the ground: their places [m, 3 (x, y, height)], and the cells beneath them."""

    places: Floats
    cells: Ints


@dataclass(frozen=True, eq=False)
class SlcSynthesiser:
    """Makes the images of a tile. It holds all that a task needs besides its part of the scene.

    Attributes:
        alphas: the weightings in azimuth and in range.
        names: those of ``reflectivity.classes``.
        whole: if the mission is a burst, the delays of whole acquisitions in its channel.
        tallest_m: the greatest height of a scatterer above its own ground.
    """

    mission: Mission
    reflectivity: FocusedReflectivity
    names: tuple[str, ...]
    density: Density | None
    lit: LitGround | None
    shifts: Shifts
    alphas: tuple[float, float]
    dated: DatedDraws | None
    canopy: Canopy | None = None
    polarimetry: Polarimetry | None = None
    coregistered: bool = False
    whole: Propagation | None = None
    tallest_m: float = 0.0

    @property
    def screened(self) -> Propagation:
        """The delays whose phase screens the images have."""
        return self.whole or self.mission.propagation

    def reach(self, group: CoordinateGroup) -> Floats:
        """Return how far a target can be from a pixel that it adds to, [2 (range, azimuth)]."""
        own = slice(group.acquisitions.start, group.acquisitions.stop)
        moved = np.abs([self.shifts.range_cells[own], self.shifts.azimuth_cells[own]]).max(axis=1)
        return np.asarray((REACH_CELLS + moved + self.shifts.furthest_cells) * [1, group.widest * 1.01])

    def images(
        self,
        group: CoordinateGroup,
        images: Sequence[int],
        tile: SceneTile,
        inside: tuple[slice, slice] | tuple[Ints, Ints],
        points: Points | None = None,
        clutter: Floats | None = None,
        shared: TileClutter | None = None,
        positions: Floats | None = None,
    ) -> Complexes:
        """Return some images of some pixels, [image, y, x].

        Args:
            images: consecutive acquisitions of the group; the first may be ``REFERENCE``.
            tile: the pixels' cells and all that reach them.
            inside: the pixels' rows and columns in the tile.
            clutter: the power in the pixels of what no other channel shares, besides the noise, [1 or image, y, x].
            shared: the clutter, if other channels share it.
            positions: ECEF [y, x, 3], of pixels that are not the cells themselves. ``inside`` then has the cell that
                each of them shows.
        """
        mission = self.mission
        offsets = np.moveaxis(tile.position, 2, 0) - mission.srp.position[:, None, None]
        spanning = np.hstack([*self._upward(offsets[:, :: 1 + len(tile.rcs) // 64].reshape(3, -1))])
        if positions is None and tile.mapped_height is not None:
            positions = tile.pixel_position[*inside]
        at_offsets = offsets[:, *inside] if positions is None else np.moveaxis(positions - mission.srp.position, 2, 0)
        if positions is not None:
            spanning = np.hstack([spanning, at_offsets[:, :, [0, -1]].reshape(3, -1)])
        view = group, at_offsets, spanning, self.reach(group), self.alphas
        pixels = Pixels(mission, *view)
        of_clutter = Pixels(mission.in_channel(), *view) if shared is not None and mission.receiver else pixels
        reflectors, raised = self._reflectors(tile, offsets, points, pixels)
        del offsets, at_offsets, view
        local = None
        if mission.propagation.left.active:
            local = TileDelays(tile, pixels, self.shifts, self.screened, coregistered=self.coregistered)
        dates = np.maximum(images, 0).tolist()
        pixels.coordinates.fit_tracks(dates)
        left_truths = stacked_truths(self.screened.left, dates, tile.grid, tile.pixel_height)
        known_truths = stacked_truths(mission.propagation.known, dates, tile.grid, tile.pixel_height)

        calibration = pixels.calibration
        radar_grid = pixels.radar_grid
        noisy = mission.radar.has_noise or clutter is not None
        unfocused = np.zeros((1, 1, 1), np.float32) if clutter is None else clutter
        out = np.zeros((len(images), *calibration.noise.shape, 2), np.float32)
        for first in range(0, len(images), LANES):
            numbers = np.array(images[first : first + LANES])
            acquisitions = np.maximum(numbers, 0)
            screens = _summed(left_truths, numbers.size)
            known = _summed(known_truths, numbers.size)
            delays = self._delays(acquisitions, tile.grid, raised, local, screens, known)
            mix = noise_weights(self.reflectivity, tuple(numbers.tolist()))
            radar_grid.values[:] = 0
            chains = {} if self.dated is None else self.dated.chains(acquisitions.tolist())
            vectors = element_weights(mission)[acquisitions]
            for located, components in reflectors:
                radar_points = pixels.radar_points(located, acquisitions)
                for one in components:
                    one.spread(radar_points, mix, chains, vectors[:, one.element], delays, radar_grid.values)
            del delays
            at_pixels = pixels.radar_points(pixels.located, acquisitions)
            in_lanes = out[first : first + LANES]
            self._focus(group, acquisitions, pixels, at_pixels, in_lanes)
            as_complex = in_lanes.view(np.complex64)[..., 0]
            if known is not None:
                as_complex *= np.exp(-1j * known[:, *inside])
            if noisy:
                noise = calibration.noise + (unfocused if len(unfocused) == 1 else unfocused[first : first + LANES])
                np.sqrt(noise, out=noise)
                choices = np.where(numbers == REFERENCE, -1, np.arange(numbers.size) % len(noise))
                pixels.add_speckle(self._noise_key, numbers, at_pixels, noise, choices, in_lanes)
            if shared is not None:
                drawn = shared.draw(of_clutter, self._clutter_seed, numbers, vectors)
                if len(mission.receivers) > 1 and screens is not None:
                    drawn *= np.exp(1j * screens[:, *inside])  # their rays differ, and what they share has that phase
                as_complex += drawn
        return out.view(np.complex64)[..., 0]

    @property
    def _noise_key(self) -> int:
        """The key of the speckle that no other channel shares."""
        channel = self.mission.channel_number
        return stream(self._clutter_seed, "unfocused", *([channel] if channel else []))

    @property
    def _clutter_seed(self) -> int:
        """The seed of the noise and the clutter, which no two bursts share."""
        burst = self.mission.burst_number
        return stream(self.reflectivity.seed, "burst", burst) if burst else self.reflectivity.seed

    def _upward(self, points: Floats) -> Iterator[Floats]:
        """Yield points [3, m] on the ground, and again up to the tallest scatterer, within a response's reach."""
        steps = math.ceil(self.tallest_m / (REACH_CELLS * self.mission.radar.range_resolution_m))
        yield points
        for height_m in np.linspace(0, self.tallest_m, steps + 1)[1:]:
            yield points + height_m * self.mission.srp.axes[2][:, None]

    def _focus(
        self, group: CoordinateGroup, acquisitions: Ints, pixels: Pixels, at_pixels: RadarPoints, out: Floats
    ) -> None:
        """Convolve the targets on the radar grid with their response, and add that to the pixels. See ``gather``."""
        in_azimuth, in_range = pixels.weightings(acquisitions.size)
        shifts = self.shifts
        calibration = pixels.calibration
        radar_grid = pixels.radar_grid
        product = math.inf if group.rate is None else abs(group.rate) * pixels.mission.radar.aperture_pulses
        blurred = in_azimuth * np.exp(1j * shifts.blur_rad[acquisitions])
        across = AxisResponse(in_range, shifts.range_cells[acquisitions])
        targets = radar_grid.values.copy() if len(calibration.gains) > 1 else None
        for shape, gain in enumerate(calibration.gains):
            if shape:
                radar_grid.values[:] = targets
            along = AxisResponse(blurred * gain, shifts.azimuth_cells[acquisitions], product)
            radar_grid.convolve(across, along, calibration.azimuth_scale, of_noise=False)
            gather(radar_grid.values, at_pixels, tap_table(), calibration.signal, np.full(len(out), shape), out)

    def _reflectors(
        self, tile: SceneTile, offsets: Floats, points: Points | None, pixels: Pixels
    ) -> tuple[list[tuple[Located, list[Component]]], _Raised]:
        """Return the targets on the radar grid, and the point targets that are off the ground.

        The cells of those follow the tile's own in the table of phase screens.
        """
        coordinates = pixels.coordinates
        radar_grid = pixels.radar_grid
        found = []
        draws = self.dated and self.dated.over(tile.grid)
        elements = measured_elements(self.mission)

        def add(targets: Targets, screen_rows: Ints) -> None:
            range_and_azimuth, range_m = coordinates.locate(targets.scatterers.points)
            places = radar_grid.places(range_and_azimuth)
            if (held := np.flatnonzero(radar_grid.holds(places))).size:
                targets = targets._replace(scatterers=targets.scatterers.taken(held))
                located = pixels.locate(targets.scatterers.points, range_m[held], places.take(held, 0))
                if (velocities := targets.scatterers.velocities) is not None:
                    located = pixels.moving(located, velocities)
                parts = weighted(targets, self.polarimetry, elements)
                seed = self.reflectivity.seed
                components = [Component.of(*part, seed, screen_rows[held], draws) for part in parts]
                found.append((located, components))

        near = np.zeros(tile.rcs.shape, bool)
        for places in self._upward(offsets.reshape(3, -1)):
            near |= radar_grid.holds(radar_grid.places(coordinates.locate(places)[0])).reshape(near.shape)
        for targets, cells in self._ground(tile._replace(rcs=np.where(binary_dilation(near), tile.rcs, 0))):
            add(targets, cells)
        if points is None or not points.rcs.size:
            return found, _Raised(np.empty((0, 3)), np.empty(0, int))
        grid = tile.grid
        columns = np.rint(points.place[:, 0] / grid.dx_m).astype(int) - grid.first_column
        cells = np.ravel_multi_index((grid.row_at(points.place[:, 1]), columns), grid.shape, mode="clip")
        scatterers = point_targets(points, self.mission.srp.position)
        raised = np.abs(points.place[:, 2] - tile.pixel_height.ravel()[cells]) > _RAISED_M
        raised &= radar_grid.holds(radar_grid.places(coordinates.locate(scatterers.points)[0]))
        add(Targets(tile, scatterers), np.where(raised, tile.rcs.size + np.cumsum(raised) - 1, cells))
        return found, _Raised(points.place[raised], cells[raised])

    def _ground(self, tile: SceneTile) -> Iterator[tuple[Targets, Ints]]:
        """Yield the echo engines' targets, and for each the flat index of the tile's nearest cell."""
        seed = self.reflectivity.seed
        srp = self.mission.srp.position
        wider = tile if self.lit is None else self.lit.with_margin(tile, self.names, seed)
        bright = (Targets(*part) for part in bright_targets(tile, srp, PART_TARGETS))
        for targets in chain(bright, cell_targets(wider, srp, self.density, self.canopy, seed)):
            part = targets.part.grid
            rows, columns = np.divmod(targets.scatterers.cells, part.columns)
            columns = np.clip(columns + part.first_column - tile.grid.first_column, 0, tile.grid.columns - 1)
            yield targets, (rows + tile.grid.first_row - part.first_row) * tile.grid.columns + columns

    def _delays(
        self,
        acquisitions: Ints,
        grid: Grid,
        raised: _Raised,
        local: TileDelays | None,
        screens: Floats | None,
        known: Floats | None,
    ) -> CellDelays:
        """Return the delays of the tile's cells, and then those of each raised point.

        Args:
            screens: [acquisition, y, x], the phase that focusing leaves.
            known: likewise, that which it compensates. A target has that of its own place, and a pixel loses that of
                its own. They differ most in layover.
        """
        cells = grid.rows * grid.columns
        if local is not None:
            delays = local.beside_screens(acquisitions, raised.cells)
        elif known is not None:
            delays = CellDelays(zeros(cells + len(raised.places), LANES), zeros(0, 2, LANES))
        else:
            return CellDelays(zeros(0, LANES), zeros(0, 2, LANES))
        for phases in (screens, known):
            if phases is not None:
                add_to_lanes(phases.reshape(len(phases), -1), delays.phases)
        for lanes, (x, y, height) in zip(delays.phases[cells:], raised.places, strict=True):
            point = Places.on(grid.point(x, y), height)
            for lane, acquisition in enumerate(acquisitions.tolist()):
                lanes[lane] += np.sum(list(self.screened.truth_on(acquisition, point).values()))
        return delays


def _summed(truths: Iterator[dict[str, Floats]], count: int) -> Floats | None:
    """Return the sum of the effects in each of the next so many acquisitions, [acquisition, y, x], if there are any."""
    total = None
    for place, phases in enumerate(islice(truths, count)):
        for phase in phases.values():
            if total is None:
                total = np.zeros((count, *phase.shape), np.float32)
            total[place] += phase
    return total
