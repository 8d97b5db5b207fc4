"""The error of the DEM: the true height of the ground less the DEM's. Targets have it, and focusing does not."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.geodesy import GeodeticPoint, to_ecef
from swaysar.geometry.grid import Grid
from swaysar.kernels.noise import stream
from swaysar.scene.maps.field import Field, open_field
from swaysar.scene.maps.measured import open_measured, require_possible
from swaysar.scene.maps.quantities import HEIGHT_ERROR
from swaysar.scene.maps.raster import Singles
from swaysar.scene.maps.spec import DemError
from swaysar.scene.maps.survey import Outline

KEY = "scene.dem.error"
_WAVES = 512
"""So many plane waves give a covariance within about 0.03 of its expected value, as a share of the variance."""
_MOST_SIGMAS = 5
"""A random error is cut off here, which one cell in two million reaches."""
_ARM_M = 1000.0
"""The grid's axes are found from two points this far from its origin."""
_WORTH_A_WARNING = 0.02
"""A share of the scene that a map of the error misses, as for the DEM itself."""


@dataclass(frozen=True)
class RandomError:
    """A Gaussian field with the correlation exp(−r² / L²). It lies east and north of a place, so tracks share it."""

    rms_m: float
    length_m: float
    centre: GeodeticPoint
    seed: int
    files: tuple[Path, ...] = ()

    @property
    def limits_m(self) -> tuple[float, float]:
        """The least and the greatest error."""
        return -_MOST_SIGMAS * self.rms_m, _MOST_SIGMAS * self.rms_m

    def check(self, grid: Grid) -> None:
        """Refuse an error that changes within a cell."""
        if self.length_m < (cell_m := max(grid.dx_m, grid.dy_m)):
            raise InputError(
                f"{KEY}.correlation_length_m is {self.length_m:g} m, but each cell of {cell_m:.3g} m has one height; "
                f"make it at least {math.ceil(cell_m)} m"
            )

    def sample(self, grid: Grid) -> Singles:
        """Return it [row, column] as rms · √(2 / N) · Σ cos(k · r + φ) over N waves."""
        random = np.random.default_rng(stream(self.seed, "DEM error") % 2**63)
        wavenumbers = random.normal(0, math.sqrt(2) / self.length_m, (_WAVES, 2))
        phases = random.uniform(0, 2 * np.pi, _WAVES)
        lon, lat = grid.to_lonlat(np.array([0, _ARM_M, 0]), np.array([0, 0, _ARM_M]))
        origin, right, away = (to_ecef(lon, lat) - self.centre.position) @ self.centre.axes[:2].T @ wavenumbers.T
        across = np.outer((right - origin) / _ARM_M, grid.x)
        down = np.outer(grid.y, (away - origin) / _ARM_M) + origin + phases
        total: Floats = np.cos(down) @ np.cos(across) - np.sin(down) @ np.sin(across)
        return np.asarray(np.clip(self.rms_m * math.sqrt(2 / _WAVES) * total, *self.limits_m), np.float32)


@dataclass(frozen=True)
class MappedError:
    """The values of a raster, and 0 where it has none."""

    field: Field

    @property
    def files(self) -> tuple[Path, ...]:
        """The raster's files."""
        return self.field.raster.files

    @property
    def limits_m(self) -> tuple[float, float]:
        """The least and the greatest error."""
        return min(self.field.low, 0.0), max(self.field.high, 0.0)

    def check(self, grid: Grid) -> None:
        """Accept any grid, since a map is interpolated to it."""

    def sample(self, grid: Grid) -> Singles:
        """Return it [row, column]."""
        values, known = self.field.sample(grid)
        return np.where(known, values, np.float32(0))


def open_dem_error(section: DemError, centre: GeodeticPoint, outline: Outline, seed: int) -> RandomError | MappedError:
    """Return the error over a scene."""
    if section.file is None:
        assert section.rms_m is not None
        return RandomError(section.rms_m, section.correlation_length_m, centre, seed)
    raster = open_measured(KEY, section.file, HEIGHT_ERROR, outline)
    field = open_field(raster, outline)
    require_possible(raster, HEIGHT_ERROR, np.array([field.low, field.high]))
    if (missed := field.missed_share) > _WORTH_A_WARNING:
        text = f"{raster} has no data on {missed:.0%} of the scene, where the DEM has no error; give a fuller map"
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    return MappedError(field)
