"""The ionosphere's screen: a smooth random content on the shell, which is new in each acquisition."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.waves import Nodes, spread
from swaysar.geometry.geodesy import to_ecef, up_vector
from swaysar.geometry.grid import Grid

_WAVES = 256
"""So many give a covariance within about 0.05 of its expected value, as a share of the variance."""
_LIFETIME_S = 300.0
"""Two acquisitions t apart have screens with the correlation exp(−t² / this²). The value is a choice: it lets the
frames of one pass share their screen, and no two passes."""
_STEEPEST = 4.0
"""The most metres by which a metre of height moves a ray on the shell: tan 76°."""
_PLACES_AT_ONCE = 4096
"""Their angles take 8 MiB."""
_STREAM = 0x494F4E4F
"""Keeps these random numbers apart from others drawn from the same seed. It is "IONO" in ASCII."""


class Lattice(NamedTuple):
    """Some ECEF ``positions`` [height, y, x, 3] of the ground, from which the screen over a grid is interpolated."""

    positions: Floats
    heights: Nodes
    down: Nodes
    across: Nodes

    def interpolated(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return a function of positions [..., 3] at each of the grid's places, [y, x]."""
        assert self.heights.weights is not None
        levels = spread(function(self.positions), self.down, self.across)
        return np.asarray(np.einsum("hyx,yxh->yx", levels, self.heights.weights.reshape(*levels.shape[1:], -1)))


@dataclass(frozen=True)
class ElectronScreen:
    """rms · √(2 / N) · Σ cos(k · P + φ − ω t), over N waves, at the ECEF position P and the acquisition's start t.

    The components of k are Gaussian with the variance 2 / L², so the covariance is rms² exp(−r² / L²).

    Attributes:
        moments_s: the start of each acquisition, on the weather's clock.
    """

    seed: int
    rms_tecu: float
    length_m: float
    moments_s: tuple[float, ...]

    def content_tecu(self, acquisition: int, positions: Floats) -> Floats:
        """Return the vertical content [...] at ECEF positions [..., 3] on the shell."""
        wavenumber, phase, omega = _waves(self.seed, self.length_m)
        phase = (phase - omega * self.moments_s[acquisition]) % (2 * np.pi)
        places = positions.reshape(-1, 3)
        parts = np.array_split(places, math.ceil(len(places) / _PLACES_AT_ONCE))
        total = np.concatenate([np.cos(part @ wavenumber.T + phase).sum(axis=1) for part in parts])
        return np.asarray(self.rms_tecu * math.sqrt(2 / _WAVES) * total.reshape(positions.shape[:-1]))

    def lattice(self, grid: Grid, height_m: Floats) -> Lattice | None:
        """Return the places that stand for a grid with these heights, or None if they would be no fewer."""
        highest = float(np.linalg.norm(_waves(self.seed, self.length_m)[0], axis=1).max())
        heights = Nodes.over(height_m.ravel(), _STEEPEST * highest)
        down = Nodes.over(grid.y, highest)
        across = Nodes.over(grid.x, highest)
        if heights.places.size * down.places.size * across.places.size >= height_m.size:
            return None
        lon, lat = grid.to_lonlat(across.places, down.places[:, None])
        positions = to_ecef(lon, lat) + heights.places[:, None, None, None] * up_vector(lon, lat)
        return Lattice(positions, heights, down, across)


@lru_cache(maxsize=2)
def _waves(seed: int, length_m: float) -> tuple[Floats, Floats, Floats]:
    """Return k [wave, 3] in rad/m, φ, and ω in rad/s."""
    random = np.random.default_rng([_STREAM, seed % 2**64])
    wavenumber = random.normal(0, math.sqrt(2) / length_m, (_WAVES, 3))
    return wavenumber, random.uniform(0, 2 * np.pi, _WAVES), random.normal(0, math.sqrt(2) / _LIFETIME_S, _WAVES)
