"""How the radar sees height: the incidence, and the vertical wavenumber k_z of a pair.

A scatterer that rises along the normal n of the slant plane keeps its range and its Doppler, and so its pixel. With the
wavenumbers k₁ and k₂ of two acquisitions, first × conj(second) then has the phase -k_z · z at the height z, where

    k_z = -2π (k₂ - k₁) · n / (n · up)

For one antenna and a perpendicular baseline B that is 4π B / (λ R sin θ), which is positive for a higher second track.
"""

import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.aperture import aperture_wavenumbers, ground_axes, look_vectors
from swaysar.geometry.geodesy import ellipsoid_normal, unit
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission

_TANGENT_PLACES = (-0.01, 0.0, 0.01)
"""The slant plane is that of this part of the aperture, which is straight enough even on a circle."""
_STANDING_STILL = 1e-14
"""Looks that differ by less than this angle in radians differ by rounding."""
_GRAZING_COSINE = 0.02
"""Ground that is seen more flatly than this, within about a degree, counts as seen at that angle."""
_PROBES = 65
"""The view is worked out at so many places across the swath, and changes smoothly between them."""


def across_swath(mission: Mission, grid: Grid) -> tuple[Floats, Floats]:
    """Return rising values of y over a grid, and the points [m, 3] there at the SRP's x and height, from the SRP."""
    step_m = max(grid.rows - 1, 1) * grid.dy_m / (_PROBES - 1)
    line = Grid(grid.crs_wkt, mission.srp_x_m, step_m, 1, grid.y[0] / step_m, 1, _PROBES)
    return line.y[::-1], line.positions(mission.srp.height_m)[::-1, 0] - mission.srp.position


def incidence_cosines(mission: Mission, points: Floats) -> Floats:
    """Return cos θ at points [m, 3], for the angle θ from the vertical to the first acquisition's look."""
    [looks] = look_vectors(mission, 0, points, [0.0])
    cosines = -np.vecdot(unit(looks), ellipsoid_normal(points + mission.srp.position))
    return np.asarray(np.maximum(cosines, _GRAZING_COSINE))


def a_metre_up(mission: Mission, acquisition: int, points: Floats) -> Floats:
    """Return n / (n · up) at points [m, 3]: the move that raises each by a metre, and keeps it in its pixel."""
    before, look, after = look_vectors(mission, acquisition, points, _TANGENT_PLACES)
    swept = after - before
    # A radar that stands still has no slant plane of its own, and takes the level one.
    swept[np.linalg.norm(swept, axis=1) < _STANDING_STILL] = ground_axes(mission)[0]
    normals = np.cross(swept, look)
    return np.asarray(normals / np.vecdot(normals, ellipsoid_normal(points + mission.srp.position))[:, None])


def vertical_wavenumbers(
    mission: Mission, acquisitions: range | tuple[int, ...], points: Floats, first: Mission | None = None
) -> Floats:
    """Return k_z [acquisition, point] in radians a metre, of the first of some acquisitions with each of them.

    Args:
        first: the mission that records the first image of those pairs, if that is another receiver's.
    """
    normals = a_metre_up(first or mission, acquisitions[0], points)
    wavenumbers = np.concatenate([aperture_wavenumbers(mission, one, points, [0.0]) for one in acquisitions])
    against = wavenumbers[0] if first is None else aperture_wavenumbers(first, acquisitions[0], points, [0.0])[0]
    return np.asarray(2 * np.pi * np.vecdot(against - wavenumbers, normals))
