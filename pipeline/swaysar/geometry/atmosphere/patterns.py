"""How a term of the ground's motion varies from place to place. Each pattern is a factor on the term's size."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.effects import Places, Varying
from swaysar.geometry.atmosphere.sources import Mogi, Okada
from swaysar.geometry.geodesy import GeodeticPoint

_SEARCHED = np.linspace(-1.5, 1.5, 31)
"""A source's greatest displacement is looked for at these multiples of its reach, along both axes."""


class Pattern(Varying, Protocol):
    """A factor at each place."""

    @property
    def peak(self) -> float:
        """Its greatest magnitude anywhere."""


@dataclass(frozen=True)
class Gaussian:
    """exp(−r² / 2σ²), at the distance r from a centre."""

    centre: GeodeticPoint
    sigma_m: float
    peak: float = 1.0

    def at(self, ground: Places) -> Floats:
        if self not in ground.known:
            offset = ground.foot - self.centre.position
            ground.known[self] = np.exp(-np.einsum("...i,...i", offset, offset) / (2 * self.sigma_m**2))
        return np.asarray(ground.known[self])


@dataclass(frozen=True)
class Component:
    """A source's displacement in metres, along each place's own east, north or up, which are the axes 0, 1 and 2."""

    source: Mogi | Okada
    axis: int

    @property
    def peak(self) -> float:
        return float(_peaks_m(self.source)[self.axis])

    def at(self, ground: Places) -> Floats:
        if self.source not in ground.known:
            ground.known[self.source] = _displacement_m(self.source, ground)
        return np.asarray(ground.known[self.source][self.axis])


@lru_cache(maxsize=1024)
def _peaks_m(source: Mogi | Okada) -> Floats:
    east_m, north_m = np.meshgrid(_SEARCHED * source.reach_m, _SEARCHED * source.reach_m)
    return np.asarray(np.abs(source.displacement_m(east_m, north_m)).max(axis=(1, 2)))


def _displacement_m(source: Mogi | Okada, ground: Places) -> Floats:
    """Return [3, ...]. The half-space's surface is the plane that touches the ellipsoid above the source."""
    centre = GeodeticPoint(source.lon_deg, source.lat_deg)
    east, north, _ = centre.axes
    offset = ground.foot - centre.position
    eastward, northward, upward = source.displacement_m(offset @ east, offset @ north)
    turned = [eastward * (axis @ east) + northward * (axis @ north) for axis in (ground.east, ground.north)]
    return np.stack([*turned, upward])
