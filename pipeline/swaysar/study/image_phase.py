"""The true phase of each pixel of the images, where that is not the one in ``truth.zarr``.

A pixel has the phase of the extra path averaged over its own aperture. ``truth.zarr`` holds the path at zero Doppler,
or its mean over the whole acquisition, as that is what a processor is to find. The two differ wherever the path changes
within an acquisition: a shift of Δt along the track adds 2π f Δt at the Doppler centroid f.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.geometry.aperture import midpoints
from swaysar.geometry.bursts import NO_BURST, Layout
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.interpolation import interpolation_weights
from swaysar.slices import cuts, pieces
from swaysar.study.study import Study
from swaysar.tiling import STORED_COLUMNS

_MESH = 9
"""The middle of the aperture is found at so many points along each side of a tile, across which it is smooth."""
_PLACES = midpoints(64)
"""The places across an aperture at which the path is averaged: over two for each half cycle of the quickest cosine."""
_CENTRES = 65
"""That mean is tabulated for so many middles of the aperture in a tile."""


@dataclass(frozen=True, eq=False)
class ImagePhase:
    """The phase that delays and motion leave in the images."""

    layout: Layout
    coregistered: bool

    @classmethod
    def of(cls, study: Study) -> Self | None:
        """Return it for a study, or None if ``truth.zarr`` holds the same."""
        same_pulses = study.mission.one_aperture and not study.layout.bursts and not study.mission.mode.squints
        left = [take.mission.propagation.left for take in study.takes]
        is_steady = all(delays.rank == 1 or not delays.active for delays in left)
        if same_pulses or is_steady:
            return None
        return cls(study.layout, study.workflow.focusing.coregistration == "ideal")

    def __call__(self, grid: Grid, height_m: Floats) -> Callable[[int], Floats]:
        """Return a function that gives the phase [y, x] of an acquisition on a part of the grid, in radians."""
        return partial(self._phase, grid, height_m)

    def _phase(self, grid: Grid, height_m: Floats, acquisition: int) -> Floats:
        bursts = self.layout.bursts
        missions = [burst.mission for burst in bursts] or [self.layout.mission]
        phase = np.zeros(grid.shape)
        for columns in cuts(pieces(grid.columns, STORED_COLUMNS)):
            tile = grid.window(slice(0, grid.rows), columns)
            owners: Ints = np.zeros(tile.shape, np.int16)
            if bursts:
                owners = bursts[0].places.owners([burst.limits for burst in bursts], tile)
            for index in np.unique(owners[owners != NO_BURST]).tolist():
                own = self._in_take(missions[index], acquisition, tile, height_m[:, columns])
                np.copyto(phase[:, columns], own, where=owners == index)
        return phase

    def _in_take(self, mission: Mission, acquisition: int, grid: Grid, height_m: Floats) -> Floats:
        delays = mission.propagation
        radar = mission.radar
        coefficients, _ = delays.residual(acquisition, grid, height_m, coregistered=self.coregistered)
        centres = _aperture_centres(mission, acquisition, grid)
        table = np.linspace(centres.min(), centres.max() + 1, _CENTRES)
        pulses = table[:, None] + _PLACES * radar.aperture_pulses
        means = delays.basis(acquisition, pulses / radar.prf_hz).mean(axis=1)
        path_m = sum(coefficients[..., k] * np.interp(centres, table, mean) for k, mean in enumerate(means.T))
        return np.asarray(-4 * np.pi / radar.wavelength_m * path_m)


def _aperture_centres(mission: Mission, acquisition: int, grid: Grid) -> Floats:
    """Return the pulse in the middle of each pixel's aperture, [y, x]."""
    coarse = mesh(grid, _MESH, _MESH)
    points = coarse.positions(mission.srp.height_m).reshape(-1, 3) - mission.srp.position
    centres = mission.aperture_centres(acquisition, points).reshape(coarse.shape)
    down = interpolation_weights(-coarse.y, -grid.y)
    across = interpolation_weights(coarse.x, grid.x)
    return np.asarray(down @ centres @ across.T)
