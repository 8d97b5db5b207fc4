"""Predictions that follow the swath, for a scene so wide or so near that its centre cannot stand for all of it.

The resolution in azimuth follows the range, that on the ground follows the incidence, and so do foreshortening and a
baseline's fringes. The response is therefore worked out at a few *stations* from far range to near, each with the
mission's SRP moved there. A row between two stations takes the two results in proportion to its nearness.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.geometry.aperture import circles, look_vectors, pattern_correction
from swaysar.geometry.geodesy import GeodeticPoint, ellipsoid_normal
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.interpolation import interpolation_weights
from swaysar.scene.maps.terrain import Terrain
from swaysar.theory.baselines import baselines, over_grid
from swaysar.theory.contributions import Contribution, PixelSum, Summands
from swaysar.theory.convolution import SceneRows, halo_rows
from swaysar.theory.covariance import Values
from swaysar.theory.filters import ImageProduct
from swaysar.theory.imaging import Imaging

_PROBES = 33
"""The geometry is evaluated at so many places across the swath, to find where the stations go."""
_EVEN_CHANGE = 0.03
"""Up to this change in any scale from the SRP to an edge, the SRP stands for that side. It is 0.13 dB of clutter."""
_STEP_CHANGE = 0.15
"""The greatest change from one station to the next. Blending then errs by about its square over 8, which is 0.3%."""
_MOST_STEPS = 6
"""The most stations on each side of the SRP. Only a scene that reaches nearly under the radar would ask for more."""
_FAR = 0.01
"""Relief under this share of the range turns the view by under 0.6 degrees, so its stations are level with the SRP."""
_LEAST_COSINE = 0.05
"""A grazing view is taken as this steep, since the scale of heights passes through 0 where the radar looks level."""


class Station(NamedTuple):
    """A row of the grid, which may be fractional, and the mission with its SRP there."""

    row: float
    mission: Mission


def stations(mission: Mission, grid: Grid, terrain: Terrain | None) -> list[Station]:
    """Return the stations by rising row. The mission's own SRP is one, and for most scenes the only one."""
    srp_row = grid.first_row - grid.y_of(mission.srp) / grid.dy_m
    if circles(mission):  # no side of the scene is the near one
        return [Station(srp_row, mission)]
    relief_m = 0.0 if terrain is None else terrain.high_m - terrain.low_m
    line = replace(mesh(grid, 2, _PROBES), dx_m=mission.srp_x_m, first_column=1, columns=1)
    heights_m = np.full(_PROBES, mission.srp.height_m)
    if terrain is not None and relief_m > _FAR * mission.geometry.reference_range_m:
        heights_m = terrain.sample(mesh(grid, _PROBES, _PROBES)).mean(axis=1, dtype=float)
    positions = line.positions(heights_m[:, None])[:, 0]
    rows = grid.first_row - line.y / grid.dy_m
    steps = np.abs(np.diff(_log_scales(mission, positions, in_relief=relief_m > 0))).max(axis=0)
    change = np.append(0, np.cumsum(steps))
    at_srp = float(np.interp(srp_row, rows, change))

    found = [Station(srp_row, mission)]
    for at_edge in (0.0, float(change[-1])):
        if (span := abs(at_edge - at_srp)) > _EVEN_CHANGE:
            count = min(math.ceil(span / _STEP_CHANGE), _MOST_STEPS)
            some = np.interp(np.linspace(at_srp, at_edge, count + 1)[1:], change, rows)
            found += [
                Station(row, _moved(mission, grid, row, np.interp(row, rows, heights_m))) for row in some.tolist()
            ]
    return sorted(found, key=lambda station: station.row)


def _log_scales(mission: Mission, positions: Floats, *, in_relief: bool) -> Floats:
    """Return the logarithms [scale, point] of the aperture's angle, of sin θ and, in relief, of tan θ."""
    first, middle, last = look_vectors(mission, 0, positions - mission.srp.position, [-0.5, 0, 0.5])
    cosine = np.abs((middle * ellipsoid_normal(positions)).sum(axis=1))
    sine = np.sqrt(1 - cosine**2)
    scales = [np.linalg.norm(last - first, axis=1), sine]
    if in_relief:
        scales.append(sine / np.maximum(cosine, _LEAST_COSINE))
    return np.log(np.maximum(scales, 1e-30))


def _moved(mission: Mission, grid: Grid, row: float, height_m: float) -> Mission:
    """Return the same pulses and the same beam, with the SRP moved across the track to a row and a height."""
    lon_deg, lat_deg = grid.to_lonlat(mission.srp_x_m, (grid.first_row - row) * grid.dy_m)
    srp = GeodeticPoint(float(lon_deg), float(lat_deg), float(height_m))
    focused = mission.focused_at(srp.position)
    moved = replace(focused, geometry=replace(focused.geometry, srp=srp))
    try:
        pattern_correction(moved)
    except InputError:  # the apertures here reach the pattern's nulls, where focusing does not undo it either
        return replace(moved, pattern_removed=False)
    return moved


@dataclass(frozen=True, eq=False)
class AcrossSwath:
    """Contributions that are worked out at several stations, and blended between them.

    Attributes:
        stations: by rising row.
        contributions: those of each station.
        imaging_at: gives the response of a station's mission, without baselines and delays.
    """

    grid: Grid
    stations: Sequence[Station]
    contributions: Sequence[Sequence[Contribution]]
    imaging_at: Callable[..., Imaging]

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        responses = [self._local(station.mission, imaging, products) for station in self.stations]
        sums = [
            PixelSum(parts, products, local, columns)
            for parts, local in zip(self.contributions, responses, strict=True)
        ]
        return partial(self._summands, sums, [halo_rows(local) for local in responses])

    def _local(self, mission: Mission, central: Imaging, products: Sequence[ImageProduct]) -> Imaging:
        """Return a station's response, with the clock and the delays of the whole scene."""
        pairs = {product.passes for product in products} & set(central.baselines)
        alphas = central.aperture.alpha, central.range_alpha
        return replace(
            self.imaging_at(mission, in_lines=central.relief is not None).stepped(central.row_steps),
            starts_s=central.starts_s,
            lead_s=central.lead_s,
            delay_coherence=central.delay_coherence,
            lags=central.lags,
            baselines=over_grid(baselines(mission, pairs, alphas), mission, self.grid),
        )

    def _summands(self, sums: Sequence[PixelSum], halos: Sequence[int], scene: SceneRows) -> Summands:
        shares = interpolation_weights([station.row for station in self.stations], np.add(scene.top, scene.rows))
        shape = len(scene.rows), scene.rcs.shape[1]
        totals: dict[ImageProduct, Values] = {}
        for pixel_sum, halo, share in zip(sums, halos, shares.T.astype(np.float32), strict=True):
            if not (near := np.flatnonzero(share)).size:
                continue
            own = slice(int(near[0]), int(near[-1]) + 1)
            for product, values in pixel_sum(scene.part(scene.rows[own], halo)).items():
                total = totals.get(product, np.zeros(shape, np.float32))
                totals[product] = total.astype(np.result_type(total, values), copy=False)
                totals[product][own] += share[own, None] * values
        return totals.items()
