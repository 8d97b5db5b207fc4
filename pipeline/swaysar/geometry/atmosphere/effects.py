"""The smooth part of the delay, as an extra range in metres, from each effect."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.electrons import ElectronScreen
from swaysar.geometry.atmosphere.spec import Ionosphere
from swaysar.geometry.geodesy import GeodeticPoint, distance_to_sphere, ellipsoid_normal, unit
from swaysar.geometry.grid import Grid

SHELL_RADIUS_M = 6371e3 + 350e3
"""The Earth's mean radius, plus a customary height for a thin ionosphere, near the peak of its electron density."""
WET_SCALE_HEIGHT_M = 2000.0
"""The typical scale height of water vapour, which carries the turbulent delay."""
_REFRACTION_M_HZ2_PER_TECU = 40.308e16
"""e² / (8π² ε₀ mₑ) = 40.308 m³/s², times the 1e16 electrons per m² of a TEC unit."""
_ABOVE_THE_AIR = 37
"""Scale heights, beyond which float64 cannot tell 1 − exp(−climb) from 1."""


class GroundMap(Protocol):
    """A raster of rates in millimetres a year, of displacements in millimetres, or of zenith delays in metres."""

    @property
    def key(self) -> str:
        """The workflow's key that names it."""

    @property
    def date(self) -> datetime | None:
        """In a series, the moment that it shows, in UTC."""

    @property
    def peak(self) -> float:
        """The greatest magnitude that it can have around the scene."""

    def sample(self, grid: Grid) -> Floats:
        """Return the values [row, column]."""

    def __hash__(self) -> int: ...


@lru_cache(maxsize=8)
def sampled(source: GroundMap, grid: Grid) -> Floats:
    """Return a map's values, or 0. They are cached, since a tile needs them at several moments of an aperture."""
    if grid.shape == (1, 1):  # the spacing of ``Grid.point`` is its place, which may be 0 or negative
        grid = Grid(grid.crs_wkt, 1.0, 1.0, grid.x.item(), grid.y.item(), 1, 1)  # type: ignore[arg-type]
    return np.asarray(np.nan_to_num(source.sample(grid)), float)


@dataclass(frozen=True, eq=False)
class Places:
    """Targets: ECEF ``position`` and vertical ``up`` [..., 3], and ``height_m`` [...]. ``grid`` is the one that they
    lie on, if any."""

    position: Floats
    up: Floats
    height_m: Floats
    grid: Grid | None = None
    known: dict[object, Any] = field(default_factory=dict)
    """What an effect has worked out for these places, and would need again at each moment."""

    @classmethod
    def on(cls, grid: Grid, height_m: ArrayLike) -> Self:
        """Return the cells of a grid. A height that is NaN counts as 0."""
        height = np.broadcast_to(np.nan_to_num(np.asarray(height_m, float)), grid.shape)
        foot = grid.positions()
        up = ellipsoid_normal(foot)
        return cls(foot + height[..., None] * up, up, height, grid)

    @property
    def foot(self) -> Floats:
        """The positions [..., 3] on the ellipsoid beneath."""
        return self.position - self.height_m[..., None] * self.up

    @cached_property
    def east(self) -> Floats:
        """Unit vectors [..., 3]."""
        lon = np.arctan2(self.up[..., 1], self.up[..., 0])
        return np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)

    @cached_property
    def north(self) -> Floats:
        """Unit vectors [..., 3]."""
        return np.cross(self.up, self.east)

    @cached_property
    def about_first(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The first position, and with p counted from it: p [..., 3], p · p and p · up."""
        first = self.position.reshape(-1, 3)[0]
        offset = self.position - first
        return first, offset, np.einsum("...i,...i", offset, offset), np.einsum("...i,...i", offset, self.up)


@dataclass(frozen=True, eq=False)
class Rays:
    """The rays from some targets to the ECEF position ``radar`` at one moment. Ranges and cosines are [...]."""

    ground: Places
    radar: Floats
    range_m: Floats
    cos_incidence: Floats

    @classmethod
    def to(cls, radar: Floats, ground: Places) -> "Rays":
        first, offset, square, upward = ground.about_first
        sensor = radar - first
        range_m = np.sqrt(offset @ (-2 * sensor) + square + sensor @ sensor)
        return cls(ground, radar, range_m, (ground.up @ sensor - upward) / range_m)

    @cached_property
    def direction(self) -> Floats:
        """Unit vectors, [..., 3]."""
        return np.asarray((self.radar - self.ground.position) / self.range_m[..., None])

    def air_mass(self, scale_height_m: float) -> Floats:
        """Return the slant delay over the zenith delay in flat exponential layers: (1 − exp(−R cos θ / H)) / cos θ.

        R is the range, θ the incidence and H the scale height. It is 1 / cos θ from space, and R / H along the ground.
        It is capped at √(π a / 2H), the value for a ray that grazes a round Earth of mean radius a = 6371 km.
        """
        most = np.sqrt(np.pi * 6371e3 / (2 * scale_height_m))
        if self.range_m.min() * self.cos_incidence.min() > _ABOVE_THE_AIR * scale_height_m:
            return np.asarray(np.minimum(1 / self.cos_incidence, most))
        length = self.range_m / scale_height_m
        # A target below a satellite's horizon gets the delay of a grazing ray, not an overflow.
        climb = np.maximum(length * self.cos_incidence, -5.0)
        climb = np.where(climb == 0, 1e-300, climb)
        mass: Floats = np.minimum(-length * np.expm1(-climb) / climb, most)
        return mass


class Varying(Protocol):
    """A factor that may change from one cell to the next."""

    def at(self, ground: Places) -> Floats | float:
        """Return it [...]."""


Factors = dict[Varying | None, Floats]
"""An extra range as the sum of each key's factor times its value, which follows from the rays alone. None is 1."""


@dataclass(frozen=True)
class Mapped:
    """The values of a raster. Places without a grid have none."""

    source: GroundMap

    @property
    def peak(self) -> float:
        return self.source.peak

    def at(self, ground: Places) -> Floats | float:
        return 0.0 if ground.grid is None else sampled(self.source, ground.grid)


@dataclass(frozen=True)
class _AirAbove:
    """exp(−height / H), the share of the air that lies above a place."""

    scale_height_m: float

    def at(self, ground: Places) -> Floats:
        if self not in ground.known:
            ground.known[self] = np.exp(-ground.height_m / self.scale_height_m)
        return np.asarray(ground.known[self])


class Effect(Protocol):
    """A cause of extra range."""

    name: ClassVar[str]
    group_sign: ClassVar[int]
    """The envelope's extra range over the carrier's."""

    def phase_path_m(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        """Return the carrier's extra range along each ray, at a time counted from time 0."""

    def factors(self, rays: Rays, acquisition: int, time_s: float) -> Factors:
        """Return the same for the cells of a grid, with what is not smooth across them left to the keys."""


@dataclass(frozen=True)
class MeanTroposphere:
    """zenith delay · exp(−height / H) · air mass."""

    name: ClassVar[str] = "troposphere"
    group_sign: ClassVar[int] = 1
    zenith_delays_m: tuple[float, ...]
    scale_height_m: float

    def phase_path_m(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        zenith = self.zenith_delays_m[acquisition] * _AirAbove(self.scale_height_m).at(rays.ground)
        return zenith * rays.air_mass(self.scale_height_m)

    def factors(self, rays: Rays, acquisition: int, time_s: float) -> Factors:
        return {_AirAbove(self.scale_height_m): self.zenith_delays_m[acquisition] * rays.air_mass(self.scale_height_m)}


@dataclass(frozen=True)
class MappedTroposphere(MeanTroposphere):
    """The acquisition's map of the zenith delay · air mass. A map holds the effect of the ground's height already.

    Places without a grid take ``zenith_delays_m``.
    """

    maps: tuple[GroundMap, ...]

    def phase_path_m(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        grid = rays.ground.grid
        zenith = self.zenith_delays_m[acquisition] if grid is None else sampled(self.maps[acquisition], grid)
        return zenith * rays.air_mass(self.scale_height_m)

    def factors(self, rays: Rays, acquisition: int, time_s: float) -> Factors:
        return {Mapped(self.maps[acquisition]): rays.air_mass(self.scale_height_m)}


@dataclass(frozen=True, eq=False)
class ElectronShell:
    """−40.308 · TEC / (f² cos χ), with the content and the zenith angle χ taken where the ray crosses the shell.

    Attributes:
        initial_tecu: per acquisition, the content at ``centre`` carried back to time 0 at the rate.
        centre: the point of the shell from which the gradients count.
        screen: a random content that adds to the mean.
    """

    name: ClassVar[str] = "ionosphere"
    group_sign: ClassVar[int] = -1
    spec: Ionosphere
    initial_tecu: tuple[float, ...]
    centre: Floats
    carrier_hz: float
    screen: ElectronScreen | None = None

    @property
    def without_mean(self) -> Self:
        """The shell with its screen alone."""
        return replace(self, spec=Ionosphere(tec_tecu=0), initial_tecu=(0.0,) * len(self.initial_tecu))

    def phase_path_m(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        """Return a negative path, since the phase is advanced."""
        tec, cos_zenith = self._crossed(rays, acquisition, time_s)
        return -_REFRACTION_M_HZ2_PER_TECU / self.carrier_hz**2 * tec / cos_zenith

    def factors(self, rays: Rays, acquisition: int, time_s: float) -> Factors:
        tec, cos_zenith = self._mean_crossed(rays, acquisition, time_s)
        path_m_tecu = -_REFRACTION_M_HZ2_PER_TECU / self.carrier_hz**2 / cos_zenith
        if self.screen is None:
            return {None: tec * path_m_tecu}
        return {None: tec * path_m_tecu, _ScreenAbove(self.screen, acquisition, rays.radar): path_m_tecu}

    def slant_tecu(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        """Return the content along each ray."""
        tec, cos_zenith = self._crossed(rays, acquisition, time_s)
        return tec / cos_zenith

    def _crossed(self, rays: Rays, acquisition: int, time_s: float) -> tuple[Floats, Floats]:
        """Return the vertical content with the screen's, and cos χ."""
        tec, cos_zenith = self._mean_crossed(rays, acquisition, time_s)
        if self.screen is not None:
            tec += _ScreenAbove(self.screen, acquisition, rays.radar).at(rays.ground)
        return tec, cos_zenith

    def _mean_crossed(self, rays: Rays, acquisition: int, time_s: float) -> tuple[Floats, Floats]:
        """Return TEC = initial + rate · time + gradient · offset, and cos χ."""
        x, y, z = self.centre
        east, north, _ = GeodeticPoint(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))).axes
        gradient = (self.spec.east_gradient_tecu_km * east + self.spec.north_gradient_tecu_km * north) / 1e3
        crossing = shell_crossing(rays.ground.position, rays.direction)
        tec = self.initial_tecu[acquisition] + self.spec.rate_tecu_s * time_s + (crossing - self.centre) @ gradient
        cos_zenith = np.einsum("...i,...i", crossing, rays.direction) / SHELL_RADIUS_M
        return tec, cos_zenith


@dataclass(frozen=True, eq=False)
class _ScreenAbove:
    """A screen's vertical content where the rays to the ECEF position ``radar`` cross the shell."""

    screen: ElectronScreen
    acquisition: int
    radar: Floats

    def at(self, ground: Places) -> Floats:
        screen = self.screen
        if screen not in ground.known:
            ground.known[screen] = None if ground.grid is None else screen.lattice(ground.grid, ground.height_m)
        lattice = ground.known[screen]
        return self._above(ground.position) if lattice is None else lattice.interpolated(self._above)

    def _above(self, positions: Floats) -> Floats:
        return self.screen.content_tecu(self.acquisition, shell_crossing(positions, unit(self.radar - positions)))


def shell_crossing(origins: Floats, directions: Floats) -> Floats:
    """Return where rays [..., 3] of unit direction leave the ionospheric shell."""
    return origins + distance_to_sphere(origins, directions, SHELL_RADIUS_M)[..., None] * directions
