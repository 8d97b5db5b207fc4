"""WGS84: geodetic coordinates, Earth-fixed (ECEF) coordinates and local axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from swaysar.arrays import Floats

SEMI_MAJOR_M = 6378137.0
"""The equatorial radius a, which WGS84 defines."""
ECCENTRICITY_SQUARED = 6.69437999014e-3
"""e² = f (2 - f), for WGS84's flattening f = 1 / 298.257223563."""
EARTH_GM_M3_S2 = 3.986004418e14
"""WGS84's gravitational parameter, the atmosphere included."""
EARTH_RATE_RAD_S = 7.292115146706979e-5
"""The rate of the Earth rotation angle: 1.00273781191135448 turns in a day of 86,400 s."""


def up_vector(lon_deg: ArrayLike, lat_deg: ArrayLike) -> Floats:
    """Return the ellipsoid's outward normal, [..., 3]."""
    lon, lat = np.broadcast_arrays(np.radians(lon_deg), np.radians(lat_deg))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_ecef(lon_deg: ArrayLike, lat_deg: ArrayLike, height_m: ArrayLike = 0.0) -> Floats:
    """Return the ECEF metres [..., 3] of geodetic coordinates, with the height above the ellipsoid.

    With N = a / √(1 - e² sin² lat), it is ((N + h) cos lat cos lon, (N + h) cos lat sin lon, (N (1 - e²) + h) sin lat).
    """
    up = up_vector(lon_deg, lat_deg)
    radius = SEMI_MAJOR_M / np.sqrt(1 - ECCENTRICITY_SQUARED * up[..., 2:] ** 2)
    position: Floats = up * (radius * [1, 1, 1 - ECCENTRICITY_SQUARED] + np.asarray(height_m)[..., None])
    return position


def unit(vectors: Floats) -> Floats:
    """Return the vectors of the last axis, scaled to length 1."""
    scaled: Floats = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return scaled


def ellipsoid_normal(positions: Floats) -> Floats:
    """Return the outward normal [..., 3] at ECEF positions on the ellipsoid."""
    return unit(positions / np.array([1, 1, 1 - ECCENTRICITY_SQUARED]))


def turn_about_pole(vectors: Floats, angle_rad: ArrayLike) -> Floats:
    """Return the vectors [..., 3], turned eastward about the z axis by the angles [...]."""
    x = vectors[..., 0]
    y = vectors[..., 1]
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    turned = np.array(vectors, float)
    turned[..., 0] = x * cos - y * sin
    turned[..., 1] = x * sin + y * cos
    return turned


def distance_to_sphere(origins: Floats, directions: Floats, radius_m: float) -> Floats:
    """Return how far rays [..., 3] of unit direction run from inside an Earth-centred sphere to its surface.

    It is the positive root s of |o + s d| = radius, √((o · d)² + radius² - |o|²) - o · d, in metres.
    """
    outward = np.einsum("...i,...i", origins, directions)
    distance: Floats = np.sqrt(outward**2 + radius_m**2 - np.einsum("...i,...i", origins, origins)) - outward
    return distance


@dataclass(frozen=True)
class GeodeticPoint:
    """A place on or above the ellipsoid."""

    lon_deg: float
    lat_deg: float
    height_m: float = 0.0

    @cached_property
    def position(self) -> Floats:
        """The ECEF position, in metres."""
        return to_ecef(self.lon_deg, self.lat_deg, self.height_m)

    @cached_property
    def axes(self) -> Floats:
        """The axes east, north and up, as rows in ECEF."""
        lon = np.radians(self.lon_deg)
        east = np.array([-np.sin(lon), np.cos(lon), 0.0])
        up = up_vector(self.lon_deg, self.lat_deg)
        return np.stack([east, np.cross(up, east), up])

    def heading(self, azimuth_deg: float) -> Floats:
        """Return the horizontal unit vector at an azimuth clockwise from north, in ECEF."""
        azimuth = np.radians(azimuth_deg)
        direction: Floats = np.array([np.sin(azimuth), np.cos(azimuth), 0.0]) @ self.axes
        return direction
