"""The correlation of the clutter between polarisations and between receivers, pixel by pixel.

Clutter reaches a pixel Q from targets P at its range, ahead and behind. Each brings the polarisation of its own class
and the phase of its own height. So two fields a and b have the covariance

    Σ_P σ_P · C_ab(P) · exp(j (φ_ab(Q) - φ_ab(P))) · H(r_Q - r_P) · F_ab(u_Q - u_P)

where C is the polarimetric covariance, φ_ab is 2π / λ times the difference of the two paths, H is the squared response
in range, and F is that of ``lag_responses``. The sum runs over the engine's own targets. They are sorted into lines of
equal range, which are then filtered along and across.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed
from scipy import fft, sparse
from scipy.ndimage import binary_dilation

from swaysar.arrays import Complexes, Floats
from swaysar.engines.image.clutter import CLUTTER_CELLS, ClutterPower
from swaysar.engines.image.coordinates import CoordinateGroup, RadarCoordinates
from swaysar.engines.image.lag_responses import Field, ReceiverPair, band_overlap
from swaysar.engines.image.targets import Targets, cell_targets
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.vertical import vertical_wavenumbers
from swaysar.scene.canopy import Canopy
from swaysar.scene.cholesky import lower_factor
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import SceneTile
from swaysar.scene.surroundings import LitGround
from swaysar.slices import cuts, even_step, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import NO_TARGET
from swaysar.theory.convolution import halo_rows
from swaysar.theory.maps import TASK_PIXELS
from swaysar.tiling import STRIP_ROWS

FieldPair = tuple[Field, Field]


class _Lines(NamedTuple):
    """How many lines a resolution cell holds, and over how many H is followed."""

    a_cell: int
    reach: int


_WITH_FRINGES = _Lines(3, 48)
"""Fringes of up to two cycles a cell alias beyond the band of H, and the sidelobes beyond hold 0.6% of the power."""
_WITHOUT_FRINGES = _Lines(2, 16)
"""One receiver needs only the band of H, and what it misses of the sidelobes is missing from all products alike."""
_PLANE_BYTES = 96 << 20
"""The sorted targets take about so much. Lines, and then pairs of fields, are taken a few at a time to keep to it."""
_CELL_BYTES = 120
"""A task holds this much for each cell of its rows and their halo: the scene, its positions and their ranges."""
_LEAST_NEW = 1e-4
"""A field gets speckle of its own for more than this share of its power. A smaller one is rounding in float32."""
_SAME_TURNS = 0.005
"""Acquisitions share their correlation while the delays' shift in range turns it by about this little."""


@dataclass(frozen=True, eq=False)
class ClutterSources:
    """The targets that send clutter, besides the scene's cells themselves.

    Attributes:
        names: those of the engine's classes, in the order of their indices.
    """

    grid: Grid
    names: tuple[str, ...]
    density: Density | None
    lit: LitGround | None
    canopy: Canopy | None
    polarimetry: Polarimetry | None

    def products(self, targets: Targets, one: int, other: int) -> Complexes | float:
        """Return the product of two elements [target], over each target's RCS."""
        if self.polarimetry is None:
            return 1.0
        part, scatterers, in_volume = targets
        cover = part.class_index if part.cover_index is None else part.cover_index
        parts = self.polarimetry.products(np.eye(3)[one], np.eye(3)[other], part.grid.y, cover, part.cross_ratio)
        return (parts.volume if in_volume else parts.ground).ravel()[scatterers.cells]

    def beyond(self, one: int, other: int, wavenumber: float) -> Complexes:
        """Return the surroundings' product of two elements as a σ0 [class], with their heights' phase at a k_z."""
        assert self.lit is not None
        levels: dict[str, Any] = {name: share * sigma0 for name, (share, sigma0) in self.lit.mix.items()}
        if self.polarimetry is not None:
            covariances = self.polarimetry.mix_covariances(self.lit.mix, self.canopy, wavenumber)
            levels = {name: covariance[one, other] for name, covariance in covariances.items()}
        elif self.canopy is not None:
            levels = self.canopy.parts(self.lit.mix, wavenumber)
        return np.array([levels.get(name, 0) for name in self.names], complex)


class _Filter(NamedTuple):
    """F of one pair of fields as spectra [moving class, frequency], and what the surroundings add, [column]."""

    spectra: Complexes
    beyond: Complexes


@dataclass(frozen=True, eq=False)
class ClutterCorrelation:
    """The correlation of a scene's clutter. It is the same in every channel.

    Attributes:
        missions: that of each receiver.
        power: the clutter's power in the first polarisation.
        shift_cells: [acquisition], by how much the delays move the images in range.
    """

    missions: tuple[Mission, ...]
    sources: ClutterSources
    power: ClutterPower
    groups: tuple[CoordinateGroup, ...]
    shift_cells: Floats

    @cached_property
    def alike(self) -> tuple[int, ...]:
        """For each acquisition, the first that has the same clutter."""
        first = self.missions[0]
        if self.power.varies:
            return tuple(first.acquisitions)
        if len(self.missions) == 1:
            return (0,) * len(first.acquisitions)
        found = dict[tuple[int, int], int]()
        fringes = max(abs(ReceiverPair(one, first, 0).fringes) for one in self.missions)
        steps = np.rint((self.shift_cells - self.shift_cells[0]) * fringes / (2 * _SAME_TURNS)).astype(int).tolist()
        starts = [(group.acquisitions.start, one) for group in self.groups for one in group.acquisitions]
        return tuple(found.setdefault((start, steps[one]), one) for start, one in starts)

    @property
    def lines(self) -> _Lines:
        """The lines that the targets are sorted into."""
        return _WITH_FRINGES if len(self.missions) > 1 else _WITHOUT_FRINGES

    @property
    def task_bytes(self) -> int:
        """An estimate of the memory of a task of ``factor``."""
        grid = self.sources.grid
        rows = min(STRIP_ROWS, TASK_PIXELS // (4 * grid.columns)) + 2 * halo_rows(self.power.imaging)
        cells = min(rows, grid.rows) * grid.columns
        return cells * _CELL_BYTES + min(2 * _PLANE_BYTES + 24 * TASK_PIXELS, 1000 * cells)

    def factor(self, scene: xr.Dataset, fields: Sequence[Field], rows: Sequence[int], acquisition: int) -> da.Array:
        """Return some rows of the correlation's lower factor, [row, field, y, x], lazily, in whole rows of pixels."""
        grid = self.sources.grid
        most = max(1, min(STRIP_ROWS, TASK_PIXELS // (grid.columns * len(fields) ** 2)))
        heights = pieces(grid.rows, even_step(grid.rows, most))
        windows = cuts(heights, halo_rows(self.power.imaging))
        names = [name for name in (*CLUTTER_CELLS, "dem_error") if name in scene]
        factor: da.Array = da.map_blocks(
            partial(self._strip, list(fields), list(rows), acquisition, names, cuts(heights), windows),
            *(blocks(scene[name], None, None, "y", "x", y=windows) for name in names),
            filters=delayed(partial(self._filters, list(fields), acquisition), pure=False)(),
            chunks=((len(rows),), (len(fields),), heights, (grid.columns,)),
            meta=np.empty((0,) * 4, np.complex64),
        )
        return factor

    def _filters(self, fields: Sequence[Field], acquisition: int) -> dict[FieldPair, _Filter]:
        """Return the filter of each distinct pair of fields."""
        grid = self.sources.grid
        imaging = self.power.imaging
        surroundings = self.power.surroundings
        moving = self.power.moving(acquisition)
        reach = grid.columns - 1 + (0 if surroundings is None else (surroundings.weights.size - grid.columns) // 2)
        near = np.arange(1 - grid.columns, grid.columns)
        pairs = dict.fromkeys(_pair(one, other) for at, one in enumerate(fields) for other in fields[: at + 1])
        found = {}
        for receivers in dict.fromkeys((one.receiver, other.receiver) for one, other in pairs):
            both = ReceiverPair(self.missions[receivers[0]], self.missions[receivers[1]], acquisition)
            responses = both.responses(self.power, moving, reach)
            periodic = np.zeros((len(moving), fft.next_fast_len(near.size)), np.complex64)
            periodic[:, near] = responses[:, reach + near]
            spectra = fft.fft(periodic)
            by_class = None
            if surroundings is not None:
                on_a_line_m2 = imaging.pixel_area_m2 / (self.lines.a_cell * imaging.range_step_cells)
                level = band_overlap(imaging.range_alpha, both.fringes) * on_a_line_m2
                shifted = np.exp(2j * np.pi * both.fringes * self.shift_cells[acquisition])
                by_class = both.from_surroundings(responses, surroundings.weights, grid) * level * shifted
            wavenumber = vertical_wavenumbers(both.other, (acquisition,), np.zeros((1, 3)), both.one).item()
            for one, other in pairs:
                if (one.receiver, other.receiver) == receivers:
                    beyond = np.zeros(grid.columns, np.complex64)
                    if by_class is not None:
                        beyond[:] = self.sources.beyond(one.element, other.element, wavenumber)[moving] @ by_class
                    found[one, other] = _Filter(spectra, beyond)
        return found

    def _strip(
        self,
        fields: list[Field],
        rows: list[int],
        acquisition: int,
        names: list[str],
        strips: list[slice],
        windows: list[slice],
        *variables: np.ndarray,
        filters: dict[FieldPair, _Filter],
        block_id: Any = None,
    ) -> Complexes:
        """Return one chunk of ``factor``, from the scene's variables of these names on its window."""
        strip = strips[block_id[2]]
        window = windows[block_id[2]]
        cells: dict[str, Any] = {name: values[0, 0] for name, values in zip(names, variables, strict=True)}
        grid = self.sources.grid.window(window, slice(0, self.sources.grid.columns))
        tile = SceneTile.on(grid, **cells)
        own = slice(strip.start - window.start, strip.stop - window.start)
        sums = _StripSums(self, tile, own, acquisition, fields[-1].receiver + 1).covariances(filters)
        roots = [np.sqrt(np.maximum(sums[_pair(one, one)].real, 0)) for one in fields]
        correlation = np.zeros((len(fields), len(fields), *roots[0].shape), np.complex64)
        for row, one in enumerate(fields):
            correlation[row, row] = 1
            for column, other in enumerate(fields[:row]):
                both = roots[row] * roots[column]
                np.divide(sums[_pair(one, other)], both, out=correlation[row, column], where=both > 0)
        factor = lower_factor(correlation.transpose(2, 3, 0, 1), _LEAST_NEW)
        return np.ascontiguousarray(factor.transpose(2, 3, 0, 1)[rows])


def _pair(one: Field, other: Field) -> FieldPair:
    """Return the pair that stands for two fields. Those of one receiver have the same product at any."""
    if one.receiver == other.receiver:
        return one._replace(receiver=0), other._replace(receiver=0)
    return one, other


class _StripSums:
    """The module's sum in some whole rows of the scene.

    Args:
        tile: those rows, and all that reach them.
        own: where they lie in the tile.
        receivers: how many are needed.
    """

    def __init__(self, of: ClutterCorrelation, tile: SceneTile, own: slice, acquisition: int, receivers: int) -> None:
        self._of = of
        self._tile = tile
        self._lines_a_metre = of.lines.a_cell / of.missions[0].radar.range_resolution_m
        self._moving = of.power.moving(acquisition)
        self._shift_lines = of.lines.a_cell * float(of.shift_cells[acquisition])
        offsets = np.moveaxis(tile.position, 2, 0) - of.missions[0].srp.position[:, None, None]
        group = next(group for group in of.groups if acquisition in group.acquisitions)
        spanning = offsets[:, :: 1 + len(tile.rcs) // 8].reshape(3, -1)
        self._coordinates = [RadarCoordinates(mission, group, spanning) for mission in of.missions[:receivers]]
        self._cell_lines = self._lines(self._coordinates[0].range_m(offsets.reshape(3, -1))).reshape(tile.rcs.shape)
        pixels = (tile.pixel_position[own] - of.missions[0].srp.position).reshape(-1, 3)
        lines, phasors = self._located(np.ascontiguousarray(pixels.T))
        self._pixel_lines = lines.reshape(-1, tile.grid.columns)
        self._pixel_phasors = phasors.reshape(-1, *self._pixel_lines.shape)

    def covariances(self, filters: dict[FieldPair, _Filter]) -> dict[FieldPair, Complexes]:
        """Return the sum [row, column] of each pair of fields, on any one scale."""
        lines = self._pixel_lines
        reach = self._of.lines.reach
        pairs = list(filters)
        sums = {pair: np.zeros(lines.shape, np.complex64) for pair in pairs}
        line_bytes = 8 * max(len(self._moving), 1) * lines.shape[1]
        first = math.floor(lines.min())
        stop = math.floor(lines.max()) + 1
        step = even_step(stop - first, max(_PLANE_BYTES // (line_bytes * len(pairs)) - 2 * reach, reach))
        at_once = max(_PLANE_BYTES // (line_bytes * (step + 2 * reach)), 1)
        for top in range(first, stop, step):
            row, column = np.nonzero((lines >= top) & (lines < top + step))
            place, share = np.divmod(lines[row, column] - top + reach, 1)
            above = place.astype(int)
            for some in (pairs[cut] for cut in cuts(pieces(len(pairs), at_once))):
                planes = self._sorted(some, top - reach, step + 2 * reach + 1)
                for at, pair in enumerate(some):
                    plane = self._filtered(planes[..., at], filters[pair].spectra)
                    sums[pair][row, column] = (1 - share) * plane[above, column] + share * plane[above + 1, column]
        for (one, other), values in sums.items():
            values *= self._pixel_phasors[one.receiver].conj() * self._pixel_phasors[other.receiver]
            values += filters[one, other].beyond
        return sums

    def _lines(self, range_m: Floats) -> Floats:
        reference_m = self._of.missions[0].geometry.reference_range_m
        return (range_m - reference_m) * self._lines_a_metre

    def _located(self, points: Floats) -> tuple[Floats, Complexes]:
        """Return the lines of points [3, m], and the phasors [receiver, m] of their echoes over those at receiver 0."""
        ranges_m = np.array([coordinates.range_m(points) for coordinates in self._coordinates])
        turns = (ranges_m[1:] - ranges_m[0]) * (2 / self._of.missions[0].radar.wavelength_m)
        phases = (-2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        phasors = np.ones(ranges_m.shape, np.complex64)
        phasors[1:] = np.cos(phases) + 1j * np.sin(phases)
        return self._lines(ranges_m[0]), phasors

    def _targets(self, first: int, count: int) -> Iterator[Targets]:
        """Yield the targets of all cells that may reach so many lines from the first."""
        sources = self._of.sources
        tallest_m = 0.0 if sources.canopy is None else sources.canopy.tallest_m
        layover = tallest_m * self._lines_a_metre
        lines = self._cell_lines + self._shift_lines - first
        near = binary_dilation((lines >= 0) & (lines < count + layover))
        tile = self._tile._replace(rcs=np.where(near, self._tile.rcs, 0))
        srp = self._of.missions[0].srp.position
        return cell_targets(tile, srp, sources.density, sources.canopy, self._of.power.reflectivity.seed)

    def _sorted(self, pairs: Sequence[FieldPair], first: int, count: int) -> Complexes:
        """Return σ · C · exp(-jφ) of the moving targets as [class, line, column, pair]. Two lines share each target."""
        grid = self._tile.grid
        plane_of = np.full(NO_TARGET + 1, -1)
        plane_of[self._moving] = range(len(self._moving))
        planes = np.zeros((len(self._moving), count, grid.columns, len(pairs)), np.complex64)
        for targets in self._targets(first, count):
            scatterers = targets.scatterers
            if not (moves := plane_of[scatterers.classes] >= 0).any():
                continue
            lines, phasors = self._located(scatterers.points)
            lines += self._shift_lines - first
            width = targets.part.grid.columns
            left = targets.part.grid.first_column - grid.first_column
            columns = scatterers.cells % width
            is_held = moves & (lines >= 0) & (lines < count - 1)
            rcs = np.where(is_held, scatterers.rcs * self._of.power.column_gains[left + columns], 0)
            above = np.where(is_held, lines, 0).astype(int)
            below = (lines - above) * rcs
            places = (plane_of[scatterers.classes].clip(0) * count + above) * width + columns
            shares = np.column_stack([rcs - below, below]).astype(np.float32).ravel()
            indices = np.column_stack([places, places + width]).ravel()
            shape = len(self._moving) * count * width, rcs.size
            sorting = sparse.csc_array((shares, indices, np.arange(0, shares.size + 1, 2)), shape)

            elements = {(one.element, other.element) for one, other in pairs}
            products = {both: self._of.sources.products(targets, *both) for both in elements}
            values = np.empty((rcs.size, len(pairs)), np.complex64)
            for at, (one, other) in enumerate(pairs):
                turned = phasors[one.receiver] * phasors[other.receiver].conj()
                values[:, at] = products[one.element, other.element] * turned
            in_part = planes[:, :, left : left + width]
            in_part += (sorting @ values.view(np.float32)).view(np.complex64).reshape(in_part.shape)
        return planes

    def _filtered(self, planes: Complexes, spectra: Complexes) -> Complexes:
        """Return the sum of some planes [class, line, column] under F and H, as [line, column]."""
        _, count, columns = planes.shape
        along = np.zeros((count, spectra.shape[1]), np.complex64)
        for plane, spectrum in zip(planes, spectra, strict=True):
            along += fft.fft(plane, spectrum.size) * spectrum
        cycles = fft.fftfreq(fft.next_fast_len(count + self._of.lines.reach))
        blur = np.sinc(cycles) ** 4  # of going into the lines, and of coming out
        response = band_overlap(self._of.power.imaging.range_alpha, cycles * self._of.lines.a_cell) / blur
        across = fft.fft(fft.ifft(along, overwrite_x=True)[:, :columns], cycles.size, axis=0)
        across *= response.astype(np.float32)[:, None]
        return np.asarray(fft.ifft(across, axis=0, overwrite_x=True))
