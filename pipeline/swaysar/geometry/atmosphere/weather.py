"""Turbulence that is a function of the date and of the place on the Earth, whichever run looks at it.

The von Kármán spectrum is a mixture of Gaussian ones, in any number of dimensions:

    (1 + k² L²)^−(ν + 1) ∝ ∫ s^ν e^−s exp(−s k² L²) ds

The part of it from s = ``_FINEST`` upward is drawn as plane waves in Earth-fixed space. The rest, the smallest eddies,
is a ``Screen`` on the scene's own axes, where its many waves cost less.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammainc

from swaysar.arrays import Complexes, Floats
from swaysar.geometry.atmosphere.screen import Precision, Screen, cosine_projection, left_out_m, turned
from swaysar.geometry.atmosphere.waves import Nodes, spread
from swaysar.geometry.geodesy import GeodeticPoint, to_ecef
from swaysar.geometry.grid import Grid, transformer

_CLOCK_ZERO = datetime(2020, 1, 1)
"""The weather's own time 0. Another gives other realisations."""
_FINEST = 1e-4
"""Finer eddies have waves under about a tenth of L, and 0.05% of the variance at the default exponent."""
_COARSEST = 12.0
"""Beyond it lies under 1e-5 of the variance."""
_WAVES = 768
"""That is 90 to the octave."""
_STREAM = 0x57454154
"""Keeps these random numbers apart from others drawn from the same seed. It is "WEAT" in ASCII."""


def weather_clock_s(epoch: datetime) -> float:
    """Return the weather's time at a UTC date without a time zone."""
    return (epoch - _CLOCK_ZERO).total_seconds()


@dataclass(frozen=True)
class Weather:
    """A turbulent screen with the statistics of a ``Screen``, which all runs with one seed share.

    Attributes:
        fine: the smallest eddies. Its other attributes hold for the large ones too.
        zero_s: the weather's time at the run's time 0.
    """

    seed: int
    fine: Screen
    zero_s: float

    @classmethod
    def like(cls, screen: Screen, epoch: datetime, site: GeodeticPoint) -> Self:
        """Return the weather with a screen's seed and statistics, for a run with this time 0 and this scene."""
        place = [round(degrees % 360 * 1e4) for degrees in (site.lon_deg, site.lat_deg)]
        [own_seed] = np.random.SeedSequence([screen.seed, *place]).generate_state(1).tolist()
        return cls(screen.seed, replace(screen, seed=own_seed, finer_than=_FINEST), weather_clock_s(epoch))

    def on(self, grid: Grid, start_s: float, duration_s: float, terms: int, precision: Precision = "float64") -> Floats:
        """Return ``Screen.cosine_series`` on a grid in the scene's CRS."""
        start_s += self.zero_s
        waves = _waves(self)
        view = _view(self, grid, precision)
        at_middle = view.amplitude * np.exp(-1j * waves.omega * (start_s + duration_s / 2))
        weights = (at_middle * _projection(self, duration_s, terms)).astype(view.along_y.dtype)
        rows = (weights[:, None] * view.along_y).view(precision)
        series = spread(rows @ view.along_x.view(precision).T, view.down, view.across)
        series += self.fine.on(grid, start_s, duration_s, terms, precision)
        return series

    def residual_rms_m(self, duration_s: float, terms: int) -> Floats:
        """Return ``Screen.residual_rms_m``."""
        waves = _waves(self)
        large = left_out_m(waves.amplitude, waves.omega * duration_s, terms)
        return np.asarray(np.hypot(large, self.fine.residual_rms_m(duration_s, terms)))


class _Waves(NamedTuple):
    """Re Σ a exp(j (k · P − ω t)) at the ECEF position P: k [wave, 3] in rad/m, a in metres and ω in rad/s."""

    wavenumber: Floats
    amplitude: Complexes
    omega: Floats


@lru_cache(maxsize=2)
def _waves(weather: Weather) -> _Waves:
    """Draw one wave for each of some even steps in log s, with the variance that the mixture has in that step."""
    screen = weather.fine
    random = np.random.default_rng([_STREAM, weather.seed % 2**64])
    edges = np.geomspace(_FINEST, _COARSEST, _WAVES + 1)
    variance = screen.rms_m**2 * np.diff(gammainc(screen.exponent / 2, edges))
    scales = np.sqrt(edges[:-1] * edges[1:])
    wavenumber = random.standard_normal((_WAVES, 3)) / (np.sqrt(2 * scales) * screen.length_m)[:, None]
    amplitude = np.sqrt(2 * variance) * np.exp(2j * np.pi * random.random(_WAVES))
    level = np.linalg.norm(wavenumber[:, :2], axis=1)  # the eddies drift in two dimensions
    return _Waves(wavenumber, amplitude, level * random.standard_normal(_WAVES) * screen.drift_m_s / np.sqrt(2))


@lru_cache(maxsize=4)
def _projection(weather: Weather, duration_s: float, terms: int) -> Complexes:
    """Return ``cosine_projection`` of the waves, which is the same on every date."""
    return cosine_projection(_waves(weather).omega * duration_s, terms)


class _View(NamedTuple):
    """The waves on a grid: a at x = y = 0, and exp(−j kx x) and exp(j ky y) at the nodes, [node, wave]."""

    amplitude: Complexes
    along_x: Complexes
    along_y: Complexes
    across: Nodes
    down: Nodes


@lru_cache(maxsize=4)
def _view(weather: Weather, grid: Grid, precision: Precision) -> _View:
    """Return the waves in the plane that touches the ellipsoid at the CRS's origin. Other dates need the same."""
    waves = _waves(weather)
    step_m = 100.0
    x_m, y_m = step_m * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
    origin, right, left, far, near = to_ecef(*transformer(grid.crs_wkt, "EPSG:4326").transform(x_m, y_m))
    kx = waves.wavenumber @ (right - left) / (2 * step_m)
    ky = waves.wavenumber @ (far - near) / (2 * step_m)
    across = Nodes.over(grid.x, np.abs(kx).max())
    down = Nodes.over(grid.y, np.abs(ky).max())
    amplitude = waves.amplitude * np.exp(1j * waves.wavenumber @ origin)
    along_x = turned(-np.outer(across.places, kx), precision)
    return _View(amplitude, along_x, turned(np.outer(down.places, ky), precision), across, down)
