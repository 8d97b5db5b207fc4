"""The delays of each target's own place and aperture, where those differ from the phase screens and the mean shifts.

With the carrier's extra range D(t) and the envelope's E(t) that focusing leaves, a target has, over its aperture,

    phase         = -4π / λ · mean D
    range shift   = mean E / δr            in cells
    azimuth shift = 2 / λ · the rise of D  in cells

So the envelope carries the dispersion, since E = -D in the ionosphere. And ground that moves along the track has the
phase of the Doppler at which each burst sees it.
"""

import math
from itertools import repeat

import numpy as np
from scipy.interpolate import CubicSpline

from swaysar.arrays import Floats, Ints
from swaysar.engines.image.kernel import CellDelays
from swaysar.engines.image.pixels import Pixels
from swaysar.engines.image.shifts import Shifts
from swaysar.geometry.atmosphere.effects import Places
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.atmosphere.stack import stacked_truths
from swaysar.geometry.grid import Grid, mesh
from swaysar.kernels.lanes import LANES, zeros
from swaysar.scene.scatterers import SceneTile

_NODE_CELLS = 4
"""The delays are evaluated at nodes that lie so many times a cell's longer side apart, since every cell would cost
several times the rest of the engine. Only the shifts and a small part of the phase come from there."""
_MOST_NODE_CELLS = 16
"""Along the shorter side of very long cells, the nodes lie at most so many apart."""
_FAINT = 1e-7
"""Smaller weights of a spline count as 0, since they are lost in the rounding of float32."""
_STILL_SAMPLES = 1e-6
"""Smaller moves are rounding, and a tile that has no others is spread the quicker way."""
_SLIGHT_SAMPLES = 0.02
"""Up to here a move is followed to first order, which errs by (2π f · move)² / 2: -59 dB at the edge of the band, where
f is 3/8 of a cycle a sample."""
_BAND_CELLS = 32
"""So many rows or columns of cells are interpolated together, from the few nodes that have any weight in them."""


def node_spacing_m(grid: Grid) -> float:
    """Return the greatest distance between two nodes."""
    return _NODE_CELLS * max(grid.dx_m, grid.dy_m)


class TileDelays:
    """Those delays on one tile.

    Args:
        screened: the delays of whole acquisitions, whose ``truths`` the phase screens are.
    """

    def __init__(
        self, tile: SceneTile, pixels: Pixels, shifts: Shifts, screened: Propagation, *, coregistered: bool
    ) -> None:
        self._pixels = pixels
        self._shifts = shifts
        self._screened = screened.left
        self._coregistered = coregistered
        steps = np.minimum(node_spacing_m(tile.grid) / np.array([tile.grid.dy_m, tile.grid.dx_m]), _MOST_NODE_CELLS)
        sizes = zip(tile.grid.shape, steps, strict=True)
        rows, columns = (np.linspace(0, size - 1, math.ceil(size / step) + 1) for size, step in sizes)
        self._nodes = mesh(tile.grid, columns.size, rows.size)
        self._down = _spline_weights(rows.size, tile.grid.rows)
        self._across = _spline_weights(columns.size, tile.grid.columns)
        self._height_m = tile.pixel_height[np.ix_(np.rint(rows).astype(int), np.rint(columns).astype(int))]
        self._tables: dict[int, Floats] = {}
        self._ground = Places.on(self._nodes, self._height_m)
        self._points = (self._ground.position - pixels.mission.srp.position).reshape(-1, 3).T
        range_cells = pixels.coordinates.locate(self._points)[0][0]
        self._azimuth_scale = np.interp(range_cells, pixels.radar_grid.row_cells, pixels.calibration.azimuth_scale)

    def beside_screens(self, acquisitions: Ints, raised_cells: Ints) -> CellDelays:
        """Return the delays of up to 16 acquisitions, less their phase screens. The next call overwrites them.

        Args:
            raised_cells: the cells of the point targets whose rows follow those of the tile's own cells.
        """
        at_nodes = np.zeros((self._height_m.size, 3, LANES), np.float32)
        dates = acquisitions.tolist()
        in_burst = self._pixels.mission.burst_number
        truths = stacked_truths(self._screened, dates, self._nodes, self._height_m) if in_burst else repeat(None)
        for lane, (acquisition, truth) in enumerate(zip(dates, truths, strict=False)):
            at_nodes[:, 0, lane], range_cells, azimuth_cells = self._in_apertures(acquisition, truth)
            at_nodes[:, 1, lane] = range_cells - self._shifts.range_cells[acquisition]
            at_nodes[:, 2, lane] = (azimuth_cells - self._shifts.azimuth_cells[acquisition]) / self._azimuth_scale
        phases = self._in_cells(at_nodes[:, :1], raised_cells)[:, 0]
        moves = self._pixels.radar_grid.samples(at_nodes[:, 1:])
        if (furthest := float(np.abs(moves).max())) < _STILL_SAMPLES:
            return CellDelays(phases, zeros(0, 2, LANES))
        return CellDelays(phases, self._in_cells(moves, raised_cells), slight=furthest < _SLIGHT_SAMPLES)

    def _in_apertures(self, acquisition: int, truth: dict[str, Floats] | None) -> tuple[Floats, Floats, Floats]:
        """Return the module's three quantities at the nodes, with the phase less that of the screens.

        Args:
            truth: the screens at the nodes, unless they follow from the mission's own delays, as they do but in bursts.
        """
        mission = self._pixels.mission
        radar = mission.radar
        delays = mission.propagation.left
        both = delays.coefficients_on(acquisition, self._ground, coregistered=self._coregistered, precision="float32")
        carrier_m, envelope_m = (path.reshape(self._height_m.size, -1) for path in both)
        points = self._points[:, :1] if mission.one_aperture else self._points
        middle_s = self._pixels.coordinates.aperture_centres(acquisition, points) / radar.prf_hz
        half_s = radar.aperture_pulses / radar.prf_hz / 2
        early = delays.mean_basis(middle_s - half_s, half_s)
        late = delays.mean_basis(middle_s, half_s)
        mean = (early + late) / 2
        rise = 2 * (late - early)
        to_phase = -4 * np.pi / radar.wavelength_m
        if truth is not None:
            screens = np.ravel(sum(truth.values()))
        else:
            screens = np.vecdot(carrier_m, delays.pivots(acquisition, self._points.T + mission.srp.position)) * to_phase
        return (
            np.vecdot(carrier_m, mean) * to_phase - screens,
            np.vecdot(envelope_m, mean) / radar.range_resolution_m,
            np.vecdot(carrier_m, rise) * (2 / radar.wavelength_m),
        )

    def _in_cells(self, at_nodes: Floats, raised_cells: Ints) -> Floats:
        """Return values [node, quantity, 16] at the tile's cells, and then again at some of those."""
        cells = len(self._down) * len(self._across)
        if (quantities := at_nodes.shape[1]) not in self._tables:
            self._tables[quantities] = zeros(cells + raised_cells.size, quantities, LANES)
        values = self._tables[quantities]
        along_rows = np.empty((self._nodes.rows, len(self._across), quantities * LANES), np.float32)
        _interpolate(self._across, at_nodes.reshape(*self._nodes.shape, -1), along_rows)
        _interpolate(self._down, along_rows.reshape(self._nodes.rows, -1), values[:cells].reshape(len(self._down), -1))
        values[cells:] = values[raised_cells]
        return values


def _interpolate(weights: Floats, at_nodes: Floats, out: Floats) -> None:
    """Write out = weights @ at_nodes, for the weights [cell, node] of a spline, which are 0 far from the diagonal."""
    for start in range(0, len(weights), _BAND_CELLS):
        cells = slice(start, start + _BAND_CELLS)
        first, last = np.flatnonzero(weights[cells].any(axis=0))[[0, -1]]
        np.matmul(weights[cells, first : last + 1], at_nodes[..., first : last + 1, :], out=out[..., cells, :])


def _spline_weights(nodes: int, cells: int) -> Floats:
    """Return the matrix [cell, node] of a cubic spline through even nodes from the first cell to the last."""
    weights = CubicSpline(np.linspace(0, 1, nodes), np.eye(nodes))(np.linspace(0, 1, cells))
    return np.where(np.abs(weights) > _FAINT, weights, 0).astype(np.float32)
