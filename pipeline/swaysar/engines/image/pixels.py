"""The pixels of one tile as one receiver images them: their radar grid, calibration and speckle."""

from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.engines.image.coordinates import CoordinateGroup, RadarCoordinates
from swaysar.engines.image.kernel import RadarPoints, gather
from swaysar.engines.image.radar_grid import PLACES, AxisResponse, RadarGrid, tap_table
from swaysar.geometry.aperture import (
    aperture_gains,
    aperture_weights,
    hamming,
    midpoints,
    noise_variance,
    response_energy,
)
from swaysar.geometry.mission import Mission
from swaysar.interpolation import interpolation_weights
from swaysar.kernels.lanes import LANES, zeros

_YEAR_S = 3e7
"""A rate of change of the range is taken from the motion over this time, which is millimetres."""
_MESH = 17
"""The calibration is evaluated at so many points along each side of a tile, across which it is smooth."""
_MOST_SHAPES = 4
"""The gain across the apertures of a tile is a sum of at most so many shapes, which follow a beam to its nulls."""
_LEFT_OUT = 2e-3
"""The share of any pixel's power that the shapes may miss. It costs a coherence of 0.001."""


class Located(NamedTuple):
    """Targets or pixels: [3, m] from the SRP, their range in metres, and two fields of ``RadarPoints``.

    Attributes:
        turns_hz: [m], how fast ``turns`` grow from time 0, if they move.
    """

    points: Floats
    range_m: Floats
    places: Floats
    turns: Floats
    turns_hz: Floats | None = None


class Calibration(NamedTuple):
    """The levels and the shape of the response in one tile.

    Attributes:
        signal: [shape, y, x], each shape's part in the peak of the image of a target of unit RCS.
        noise: [y, x], the power of the thermal noise.
        gains: [shape, place], the shapes of the antenna's gain across an aperture. One serves a beam that moves with
            the apertures. In ScanSAR the gain rises across those of some pixels, and falls across those of others.
        azimuth_scale: as ``RadarGrid.convolve`` takes it.
    """

    signal: Floats
    noise: Floats
    gains: Floats
    azimuth_scale: Floats


class Pixels:
    """Some pixels on a radar grid of their own.

    Args:
        offsets: the pixels from the SRP, [3, y, x].
        spanning: points [3, m] from the SRP, which span all that reaches the pixels.
        reach: as ``RadarGrid`` takes it.
        alphas: the weightings in azimuth and in range.

    Attributes:
        mission: with the length of aperture that the mode gives these pixels.
    """

    def __init__(
        self,
        mission: Mission,
        group: CoordinateGroup,
        offsets: Floats,
        spanning: Floats,
        reach: Floats,
        alphas: tuple[float, float],
    ) -> None:
        self.mission = mission.focused_at(mission.srp.position + offsets[:, *np.array(offsets.shape[1:]) // 2])
        self._noise_variance = noise_variance(mission)
        self._alphas = alphas
        self.coordinates = RadarCoordinates(mission, group, spanning)
        points = offsets.reshape(3, -1)
        cells, range_m = self.coordinates.locate(points)
        self.radar_grid = RadarGrid(cells, reach)
        self.located = self.locate(points, range_m, self.radar_grid.places(cells))
        self.calibration = self._calibration(group, np.moveaxis(offsets, 0, 2), cells[0].reshape(offsets.shape[1:]))

    def locate(self, points: Floats, range_m: Floats, places: Floats) -> Located:
        """Return some points with the carrier's delay over their path, in turns from -0.5 to 0.5."""
        turns = range_m * (2 / self.mission.radar.wavelength_m)
        return Located(points, range_m, places, np.asarray(turns - np.rint(turns), np.float32))

    def moving(self, located: Located, velocities: Floats) -> Located:
        """Return targets with velocities [3, m]. They move far less than a cell, so only their phase changes."""
        moved_m = self.coordinates.locate(located.points + velocities * _YEAR_S)[1] - located.range_m
        return located._replace(turns_hz=moved_m / _YEAR_S * (2 / self.mission.radar.wavelength_m))

    def radar_points(self, located: Located, acquisitions: Ints) -> RadarPoints:
        """Return targets or pixels as the kernels take them, in up to 16 acquisitions."""
        coefficients, basis = self.coordinates.baselines(located.points, located.range_m, acquisitions)
        if located.turns_hz is None:
            return RadarPoints(located.places, located.turns, coefficients, basis)
        schedule = self.mission.schedule
        with_time = zeros(len(basis) + 1, LANES)
        with_time[:-1] = basis
        with_time[-1, : acquisitions.size] = np.array(schedule.starts_s)[acquisitions] + schedule.duration_s / 2
        with_rate = np.column_stack([coefficients, located.turns_hz.astype(np.float32)])
        return RadarPoints(located.places, located.turns, with_rate, with_time)

    def weightings(self, count: int) -> tuple[Floats, Floats]:
        """Return the weightings [image, place] of so many images, in azimuth and in range."""
        in_azimuth = aperture_weights(self.mission, self._alphas[0], PLACES)
        in_range = hamming(self._alphas[1], PLACES)
        return np.tile(in_azimuth, (count, 1)), np.tile(in_range, (count, 1))

    def add_speckle(
        self, key: int, images: Ints, at_pixels: RadarPoints, levels: Floats, choices: Ints, out: Floats
    ) -> None:
        """Add speckle in the images' band, which follows from the key and each image's number. See ``gather``."""
        self.radar_grid.fill_with_noise(key >> 1, images)
        in_azimuth, in_range = (AxisResponse(one, np.zeros(images.size)) for one in self.weightings(images.size))
        self.radar_grid.convolve(in_range, in_azimuth, self.calibration.azimuth_scale, of_noise=True)
        levels = np.ascontiguousarray(levels, np.float32)
        gather(self.radar_grid.values, at_pixels, tap_table(), levels, choices, out)

    def _calibration(self, group: CoordinateGroup, offsets: Floats, range_cells: Floats) -> Calibration:
        """Return the calibration of some pixels, from the ``response_energy`` E and the weighting w of N pulses.

        A target's peak is N · rms(w · gain) / √E, and the noise is Σ w² times its variance in an echo, over E.

        Args:
            offsets: the pixels from the SRP, [y, x, 3].
            range_cells: their ranges, [y, x].
        """
        mission = self.mission
        acquisition = group.acquisitions.start
        alpha = self._alphas[0]
        picks = [np.unique(np.linspace(0, size - 1, _MESH).astype(int)) for size in range_cells.shape]
        points = offsets[np.ix_(*picks)].reshape(-1, 3)
        gains = aperture_gains(mission, acquisition, points, points)
        places = midpoints(len(gains))
        squares = aperture_weights(mission, alpha, places) ** 2 / len(gains)
        pulses_by_energy = mission.radar.aperture_pulses / response_energy(mission, acquisition, points, alpha)
        down, across = (interpolation_weights(at, np.arange(at[-1] + 1)).astype(np.float32) for at in picks)

        def dense(values: Floats) -> Floats:
            return np.asarray(down @ values.reshape(down.shape[1], -1).astype(np.float32) @ across.T)

        ranges = range_cells[np.ix_(*picks)].ravel()
        degree = 2 if np.ptp(ranges) > 2 else 0
        trend = np.polynomial.Polynomial.fit(ranges, group.azimuth_scale(mission, points), degree)
        peaks = np.sqrt(squares @ gains**2 * mission.radar.aperture_pulses * pulses_by_energy)
        shapes, shares = _gain_shapes(gains, squares)
        return Calibration(
            np.stack([dense(peaks * share) for share in shares]),
            dense(self._noise_variance * squares.sum() * pulses_by_energy),
            np.stack([np.interp(PLACES, places, shape) for shape in shapes]),
            np.clip(trend(np.clip(self.radar_grid.row_cells, ranges.min(), ranges.max())), 1 / group.widest, 1.0),
        )


def _gain_shapes(gains: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Return the principal shapes [shape, place] of some gains [place, pixel], and their shares [shape, pixel].

    The shapes are orthonormal under the squared weighting [place], and each pixel's squared shares add up to 1.
    """
    lit = gains + 1e-30
    alike = lit / np.sqrt(squares @ lit**2)
    _, sizes, by_pixel = np.linalg.svd(np.sqrt(squares)[:, None] * alike, full_matrices=False)
    shares = sizes[:, None] * by_pixel
    kept = np.cumsum(shares**2, axis=0)
    count = min(int(np.argmax(kept.min(axis=1) >= 1 - _LEFT_OUT)) + 1, _MOST_SHAPES)
    return by_pixel[:count] @ alike.T / sizes[:count, None], shares[:count] / np.sqrt(kept[count - 1])
