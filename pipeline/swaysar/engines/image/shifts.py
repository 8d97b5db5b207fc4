"""What the delays do to an image beyond their phase screen: they move it in range, and move or blur it in azimuth.

The engine gives each image the mean of that over the scene, as part of its response. ``tile_delays`` then follows how
the shifts differ from the mean from place to place. The blur stays the same everywhere.
"""

from typing import NamedTuple, Self

import numpy as np

from swaysar.arrays import Floats
from swaysar.engines.image.radar_grid import PLACES
from swaysar.errors import InputError
from swaysar.geometry.aperture import look_vectors
from swaysar.geometry.atmosphere.effects import Places
from swaysar.geometry.geodesy import ellipsoid_normal
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission

_PROBES = 12
"""The delays are probed at so many places along each side of the scene, half of them low and half of them high."""
_LEAST_KEPT = 0.98
"""The least coherence with the echo engines' image that what is left out may leave."""
_UNSEEN_RAD = 0.15
"""A smaller quadratic phase at the ends of an aperture costs a coherence of under 0.001."""


class Shifts(NamedTuple):
    """The mean shifts and the mean blur of each acquisition's image.

    Attributes:
        range_cells, azimuth_cells: [acquisition].
        blur_rad: [acquisition, place], the rest of the phase at ``PLACES`` across the aperture.
        furthest_cells: [2 (range, azimuth)], the most by which a probe's shift differs from the mean.
    """

    range_cells: Floats
    azimuth_cells: Floats
    blur_rad: Floats
    furthest_cells: Floats

    @classmethod
    def of(cls, mission: Mission, grid: Grid, heights_m: tuple[float, float], *, coregistered: bool) -> Self:
        """Return those of a mission, or raise ``InputError`` if the blur varies so much that it would show."""
        delays = mission.propagation.left
        radar = mission.radar
        count = len(mission.acquisitions)
        found = cls(np.zeros(count), np.zeros(count), np.zeros((count, PLACES.size), np.float32), np.zeros(2))
        if not delays.active:
            return found
        probes = mesh(grid, _PROBES, _PROBES)
        height_m = np.array(heights_m)[np.indices(probes.shape).sum(axis=0) % 2]  # low and high, as on a chessboard
        ground = Places.on(probes, height_m)
        points = ground.position.reshape(-1, 3) - mission.srp.position
        pulses = mission.aperture_centres(0, points)[:, None] + PLACES * radar.aperture_pulses
        basis = delays.basis(0, pulses / radar.prf_hz)
        basis -= basis.mean(axis=1, keepdims=True)
        curvature_rad_m = _curvature_rad_m(mission, points)
        for acquisition in mission.acquisitions:
            both = delays.coefficients_on(acquisition, ground, coregistered=coregistered, precision="float32")
            carrier_m, envelope_m = (path.reshape(len(points), -1) for path in both)
            phase = np.einsum("ptk,pk->pt", basis, carrier_m) * (-4 * np.pi / radar.wavelength_m)
            cells = envelope_m[:, 0] / radar.range_resolution_m
            moved_rad = envelope_m[:, :1] * curvature_rad_m
            if np.ptp(moved_rad, axis=1).max() > _UNSEEN_RAD:
                phase += moved_rad
            common = phase.mean(axis=0)
            slopes = phase @ PLACES / (PLACES @ PLACES)
            slope = slopes.mean()
            _check(acquisition, phase - common - np.outer(slopes - slope, PLACES), coregistered=coregistered)
            found.range_cells[acquisition] = cells.mean()
            found.azimuth_cells[acquisition] = -slope / (2 * np.pi)
            found.blur_rad[acquisition] = common - slope * PLACES
            furthest = np.abs(cells - cells.mean()).max(), np.abs(slopes - slope).max() / (2 * np.pi)
            np.maximum(found.furthest_cells, furthest, out=found.furthest_cells)
        return found


def _curvature_rad_m(mission: Mission, points: Floats) -> Floats:
    """Return the phase [point, place] that a metre of delay adds by moving the image along the ground.

    The target is then focused at a pixel whose range history is not its own. For the troposphere that doubles the blur,
    and for the ionosphere it nearly cancels it.
    """
    first, middle, last, *looks = look_vectors(mission, 0, points, [-0.5, 0, 0.5, *PLACES])
    at_equal_doppler = np.cross(last - first, ellipsoid_normal(points + mission.srp.position))
    ranges = np.vecdot(looks, at_equal_doppler).T
    in_middle = np.vecdot(middle, at_equal_doppler)[:, None]
    ranges = np.divide(ranges, in_middle, out=np.ones_like(ranges), where=in_middle != 0)
    return np.asarray((ranges - ranges.mean(axis=1, keepdims=True)) * 4 * np.pi / mission.radar.wavelength_m)


def _check(acquisition: int, phase_rad: Floats, *, coregistered: bool) -> None:
    """Check that the phase [probe, place] which the engine leaves out does not show."""
    angles = phase_rad.astype(np.float32)
    if (kept := np.hypot(np.cos(angles).mean(), np.sin(angles).mean())) >= _LEAST_KEPT:
        return
    cure = "set focusing.compensate, shorten radar.integration_time_s, lower the turbulence or its drift"
    if not coregistered:
        cure = f"set focusing.coregistration: ideal, {cure}"
    raise InputError(
        f"in acquisition {acquisition} the delays blur the image differently from place to place, which leaves a "
        f"coherence of {kept:.2f} and which the image engine cannot follow; {cure}, or use simulation.engine: auto"
    )
