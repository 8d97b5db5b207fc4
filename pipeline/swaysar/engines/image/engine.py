"""The image engine for one study, checked against its limits, and its Dask graph."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.image import limits
from swaysar.engines.image.clutter import ClutterPower
from swaysar.engines.image.coordinates import CoordinateGroup, coordinate_groups, gradients, probes
from swaysar.engines.image.correlation import ClutterCorrelation, ClutterSources
from swaysar.engines.image.quantisation import error_power
from swaysar.engines.image.radar_grid import REACH_CELLS
from swaysar.engines.image.reflectivity import FocusedReflectivity
from swaysar.engines.image.shared_clutter import SharedClutter
from swaysar.engines.image.shifts import Shifts
from swaysar.engines.image.synthesis import SlcSynthesiser
from swaysar.engines.image.targets import measured_elements
from swaysar.engines.image.tile_delays import node_spacing_m
from swaysar.engines.images import REFERENCE
from swaysar.focusing.spec import Focusing
from swaysar.geometry.aperture import WEAKEST_GAIN, aperture_gains, ground_axes
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.scene.canopy import Canopy
from swaysar.scene.changes import Changes
from swaysar.scene.dated import DatedDraws
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import TILE_VARIABLES, Points, SceneTile, scene_points
from swaysar.scene.surroundings import LitGround
from swaysar.slices import common, cuts, even_step, pieces
from swaysar.storage.blocks import blocks
from swaysar.theory.canopy import CanopyView
from swaysar.theory.geometry import surrounding_columns
from swaysar.theory.imaging import Imaging
from swaysar.theory.omissions import doppler_change_db
from swaysar.theory.quantisation import QuantisationNoise
from swaysar.tiling import STORED_COLUMNS, strip_rows

TASK_IMAGES = 32
"""The most images in a task, which prepares its targets once for all of them: 64 MiB for a whole tile. A longer stack
has twice as many in tiles of half the width."""

_CELL_BYTES = 450
"""A task holds this much for each cell of a tile and its halo, the radar grid included, as measured."""
_TARGET_BYTES = 70
"""A task holds this much for each target, as measured."""
_ELEMENT_BYTES = 40
"""A task holds this much more for each element of a target's scattering matrix, which has up to two components."""
_SHARED_BYTES = 550
"""It holds this much more for each cell with shared clutter: two arrays of 16 images, and a second radar grid."""
_DELAY_BYTES = 400
"""It holds this much more for each cell with delays: a screen, a phase and two moves for each of 16 images, and the
cell's place in float64."""
_SHAPES_BYTES = 170
"""It holds this much more for each cell where the gain has several shapes: a copy of the radar grid."""
_HALO_SLACK = 1.05
"""The halo is so much wider than the probes find, for what they miss of the geometry between them."""
_EVEN_DB = 0.1
"""Clutter that changes by less across the swath counts as even."""
_UNSEEN_CELLS = 0.1
"""A smaller shift moves under 0.01 of a cell's clutter across a border."""
_GAIN_PROBES = 129
"""The gain is probed at so many places across the scene, which follows a dozen lobes of an antenna."""


class DateBatch(NamedTuple):
    """The images of one task."""

    group: CoordinateGroup
    images: range

    @property
    def acquisitions(self) -> slice:
        """The acquisitions whose ground the images show. The reference shows that of the first."""
        return slice(max(self.images.start, 0), max(self.images.stop, 1))


@dataclass(frozen=True, eq=False)
class ImageEngine:
    """All that decides the images of a scene.

    Attributes:
        imaged: the columns of the grid that the images hold. In a burst the others only send it their clutter.
        halo: the rows and the columns around a tile whose targets can reach into it.
        ambiguous: the share of a pixel's power that ambiguities would add.
        shared: draws the clutter in place of ``clutter``, if there is any and the radar has several channels.
        error_of: gives the quantiser's error for a scene, if the radar has one.
        changes: the ground that is new in some acquisitions, if any is.
    """

    synthesiser: SlcSynthesiser
    grid: Grid
    imaged: slice
    groups: tuple[CoordinateGroup, ...]
    clutter: ClutterPower
    halo: tuple[int, int]
    ambiguous: float
    shared: SharedClutter | None = None
    error_of: Callable[[xr.Dataset], QuantisationNoise | None] | None = None
    changes: Changes | None = None

    @property
    def leaves_out(self) -> list[str]:
        """What the echo engines would give this study, and this engine does not."""
        mission = self.synthesiser.mission
        change_db = doppler_change_db(mission, self.grid) if self.clutter.present else 0.0
        moved_cells = np.abs(self.synthesiser.shifts.range_cells).max()
        has_channels = mission.polarisation is not None or len(mission.receivers) > 1
        node_m = math.ceil(node_spacing_m(self.grid))
        has_delays = mission.propagation.left.active
        effects = {
            f"sidelobes beyond {REACH_CELLS} resolution cells": True,
            f"ambiguities, {-10 * math.log10(max(self.ambiguous, 1e-9)):.0f} dB down": self.ambiguous > 1e-4,
            "the part of the quantiser's error that two acquisitions share": mission.radar.bits,
            "the part of it that two channels share": mission.radar.bits and has_channels,
            "the chirp's own sidelobes": mission.radar.chirp,
            f"how the clutter changes with the range, by about {change_db:.1f} dB at an edge": change_db > _EVEN_DB,
            f"how the delays' blur varies across the scene, and their shifts within {node_m:,} m": has_delays,
            "the delays' shift of the clutter": self.clutter.present and moved_cells > _UNSEEN_CELLS,
            "the shift of the clutter's spectrum between receivers": self.shared and len(mission.receivers) > 1,
        }
        return [name for name, present in effects.items() if present]

    @property
    def note(self) -> str:
        """The same as a sentence."""
        return f"the image engine writes no raw data, and leaves out {'; '.join(self.leaves_out)}"

    @property
    def _halves(self) -> int:
        """Into how many parts the width of a stored chunk is cut."""
        return 2 if max(len(group.acquisitions) for group in self.groups) > TASK_IMAGES else 1

    @property
    def tile_columns(self) -> int:
        """The columns that one task makes. A burst is so narrow that even tiles save much of its store."""
        most = STORED_COLUMNS // self._halves
        return even_step(self.imaged.stop - self.imaged.start, most) if self.synthesiser.mission.burst_number else most

    def task_bytes(self, images: int) -> int:
        """Return an estimate of a task's memory in a run of so many images: its images, screens and targets."""
        rows = strip_rows(self.grid)
        columns = min(self.grid.columns, self.tile_columns)
        cells = min(rows + 2 * self.halo[0], self.grid.rows) * min(columns + 2 * self.halo[1], self.grid.columns)
        density = self.synthesiser.density
        targets = 1 if density is None else density.on_level_ground
        if (canopy := self.synthesiser.canopy) is not None:
            targets *= 1 + canopy.most_strata(density)
        dates = min(images, TASK_IMAGES * self._halves) * 8 * rows * columns
        held = dates + cells * (_CELL_BYTES + targets * _TARGET_BYTES)
        mission = self.synthesiser.mission
        held += cells * _DELAY_BYTES * mission.propagation.active
        held += cells * _SHAPES_BYTES * (mission.one_aperture and mission.beam_passes)
        if self.synthesiser.polarimetry is not None:
            held += cells * targets * _ELEMENT_BYTES * len(measured_elements(mission))
        if self.shared is None:
            return held
        return max(held + cells * _SHARED_BYTES, self.shared.correlation.task_bytes)

    def batches(self, *, reference: bool) -> list[DateBatch]:
        """Return the images of each task of a tile, with the reference first if it is wanted."""
        found = []
        most = TASK_IMAGES * self._halves
        for group, period in product(self.groups, self._periods):
            if shared := common(group.acquisitions, period):
                images = range(REFERENCE if reference and not shared.start else shared.start, shared.stop)
                found += [DateBatch(group, images[at : at + most]) for at in range(0, len(images), most)]
        return found

    @property
    def _periods(self) -> list[range]:
        """The runs of acquisitions that see the same ground."""
        return [self.synthesiser.mission.acquisitions] if self.changes is None else self.changes.periods

    def scene_in(self, scene: xr.Dataset, acquisition: int) -> xr.Dataset:
        """Return a scene as one acquisition sees it."""
        return scene if self.changes is None else self.changes.scene_in(scene, acquisition)

    def images(self, scene: xr.Dataset, *, reference: bool) -> da.Array:
        """Return the images [image, y, x], lazily: the reference if it is wanted, and then every acquisition.

        The pixels lie at the scene's ``height`` above the grid. Each task makes its own phase screens, since its halo
        would have it read nine chunks of the stored ones for each that it writes.
        """
        batches = self.batches(reference=reference)
        each = []
        for period in self._periods:
            own = [batch for batch in batches if batch.acquisitions.start in period]
            each.append(self._images(self.scene_in(scene, period.start), own))
        images: da.Array = da.concatenate(each)
        return images

    def _images(self, scene: xr.Dataset, batches: Sequence[DateBatch]) -> da.Array:
        """Return the images of some batches, all of which see this scene."""
        grid = self.grid
        rows = pieces(grid.rows, strip_rows(grid))
        imaged = self.imaged
        tiles = pieces(imaged.stop - imaged.start, self.tile_columns)
        columns = tuple(filter(None, (imaged.start, *tiles, grid.columns - imaged.stop)))
        windows = {"y": cuts(rows, self.halo[0]), "x": cuts(columns, self.halo[1])}
        variables = {name: blocks(scene[name], None, "y", "x", **windows) for name in TILE_VARIABLES if name in scene}
        variables |= self.unfocused(scene, [batch.images for batch in batches], rows, columns)
        places = tuple(
            tuple(zip(cuts(sizes), windows[axis], strict=True)) for axis, sizes in (("y", rows), ("x", columns))
        )
        points = scene_points(scene)
        images: da.Array = da.map_blocks(
            _ImageTask(self.synthesiser, grid, batches, places, points, tuple(variables), self.shared),
            da.empty((len(batches), 1, 1), chunks=1),  # gives the graph its axis of images
            *variables.values(),
            chunks=(tuple(len(batch.images) for batch in batches), rows, columns),
            meta=np.empty((0, 0, 0), np.complex64),
            name=f"images-{uuid.uuid4().hex}",
        )
        in_pixels: da.Array = images[:, :, imaged]
        return in_pixels

    def unfocused(
        self, scene: xr.Dataset, batches: Sequence[range], rows: tuple[int, ...], columns: tuple[int, ...]
    ) -> dict[str, da.Array]:
        """Return the maps of the clutter and of the quantiser's error, lazily, in chunks of these sizes.

        They are the arguments ``clutter`` and ``shared`` of the synthesiser, as far as the images have them.
        """
        variables = {}
        if self.shared is not None:
            variables["shared"] = self.shared.weights(scene, batches, rows, columns)
        elif self.clutter.present:
            sets = [np.maximum(images, 0).tolist() for images in batches] if self.clutter.varies else [[0]]
            maps = [self.clutter.maps(scene, some).rechunk((-1, rows, columns), method="tasks") for some in sets]
            variables["clutter"] = da.concatenate(maps)
        if self.error_of is not None and (error := self.error_of(scene)) is not None:
            variables["clutter"] = error_power(error, scene, batches, rows, columns) + variables.get("clutter", 0)
        return variables


@dataclass(frozen=True, eq=False)
class _ImageTask:
    """Makes one chunk of the images.

    Attributes:
        places: for rows and for columns, each tile's own slice of the grid and that with its halo.
        names: those of the arrays that a call takes.
    """

    synthesiser: SlcSynthesiser
    grid: Grid
    batches: Sequence[DateBatch]
    places: tuple[tuple[tuple[slice, slice], ...], ...]
    points: Points | None
    names: tuple[str, ...]
    shared: SharedClutter | None

    def __call__(self, _: object, *arrays: Any, block_id: Any = None) -> Complexes:
        given = dict(zip(self.names, arrays, strict=True))
        (rows, tall), (columns, wide) = (along[at] for along, at in zip(self.places, block_id[1:], strict=True))
        cells = {name: given[name][0] for name in TILE_VARIABLES if name in given}
        tile = SceneTile.on(self.grid.window(tall, wide), **cells)
        inside = (
            slice(rows.start - tall.start, rows.stop - tall.start),
            slice(columns.start - wide.start, columns.stop - wide.start),
        )
        clutter = given.get("clutter")
        group, images = self.batches[block_id[0]]
        shared = None if self.shared is None else self.shared.in_tile(images, given["shared"])
        return self.synthesiser.images(group, images, tile, inside, self.points, clutter, shared)


def image_engine(
    mission: Mission,
    grid: Grid,
    classes: Mapping[str, Decorrelation],
    focusing: Focusing,
    imaging: Imaging,
    *,
    seed: int,
    heights_m: tuple[float, float],
    density: Density | None,
    lit: LitGround | None,
    dated: DatedDraws | None,
    canopy: Canopy | None,
    polarimetry: Polarimetry | None = None,
    imaged: slice | None = None,
    tallest_m: float = 0.0,
    whole: Propagation | None = None,
) -> ImageEngine:
    """Return the engine, or raise an ``InputError`` that says what it would get wrong.

    Args:
        classes: in the order of the scene's indices, and then any that only the surroundings have.
        imaging: the theory's response, from which the clutter follows. It is that of receiver 0 in every channel.
        heights_m: those of the lowest and of the highest scatterer.
        imaged: the columns of the grid that a burst images.
        tallest_m: the greatest height of a scatterer above its own ground.
        whole: if the mission is a burst, the delays of whole acquisitions in its channel.
    """
    first = mission.in_channel()
    imaged = imaged or slice(0, grid.columns)
    pixels = grid.window(slice(0, grid.rows), imaged)
    groups = coordinate_groups(first, pixels, heights_m)
    limits.check_response(mission, pixels, groups)
    column_gains = _column_gains(first, grid)
    flat = canopy.flattened(lit) if canopy and lit else lit
    surroundings = surrounding_columns(first, flat, classes, imaging.aperture.alpha)
    ambiguous = limits.ambiguous_share(imaging, surroundings, column_gains, imaged)
    reflectivity = FocusedReflectivity(tuple(classes.values()), seed, mission.schedule, imaging.aperture)
    limits.check_classes(reflectivity, list(classes))
    limits.check_receivers(mission, reflectivity, list(classes))
    coregistered = focusing.coregistration == "ideal"
    shifts = Shifts.of(mission, pixels, heights_m, coregistered=coregistered)
    synthesiser = SlcSynthesiser(
        mission,
        reflectivity,
        tuple(classes),
        density,
        lit,
        shifts,
        focusing.alphas,
        dated,
        canopy,
        polarimetry,
        coregistered=coregistered,
        whole=whole,
        tallest_m=tallest_m,
    )
    rows, columns = np.max(
        [_halo(synthesiser, grid, group, heights_m[1] - heights_m[0]) for group in groups], axis=0
    ).tolist()
    view = None if canopy is None else CanopyView(canopy, first, grid)
    clutter = ClutterPower(reflectivity, replace(imaging, delay_rows=0.0), surroundings, column_gains, view)
    shared = None
    if clutter.present and (polarimetry is not None or len(mission.receivers) > 1):
        limits.check_sharing(mission, has_surroundings=surroundings is not None)
        cover = ClutterSources(grid, tuple(classes), density, lit, canopy, polarimetry)
        correlation = ClutterCorrelation(first.at_each_receiver, cover, clutter, groups, shifts.range_cells)
        shared = SharedClutter(mission, correlation)
    return ImageEngine(synthesiser, grid, imaged, groups, clutter, (rows, columns), ambiguous, shared)


def _column_gains(mission: Mission, grid: Grid) -> Floats:
    """Return ``ClutterPower.column_gains``. A beam that moves with the apertures lights every column alike."""
    if mission.beam is None or not mission.one_aperture:
        return np.ones(grid.columns)
    line = mesh(grid, _GAIN_PROBES, 3)
    points = np.vstack([np.zeros(3), line.positions(mission.srp.height_m)[1] - mission.srp.position])
    power = np.mean(aperture_gains(mission, 0, points, points) ** 2, axis=0)
    return np.asarray(np.maximum(np.interp(grid.x, line.x, power[1:] / power[0]), WEAKEST_GAIN**2))


def _halo(synthesiser: SlcSynthesiser, grid: Grid, group: CoordinateGroup, relief_m: float) -> Ints:
    """Return the rows and columns from a pixel to the furthest target that reaches it, at any height."""
    mission = synthesiser.mission
    axes = np.vstack([ground_axes(mission), mission.srp.axes[2]])
    slopes = gradients(mission, group.acquisitions.start, probes(mission, grid)) @ axes.T
    metres_a_cell = np.linalg.inv(slopes[..., :2])
    reach_m = (
        np.abs(metres_a_cell) @ synthesiser.reach(group) + np.abs(metres_a_cell @ slopes[..., 2:])[..., 0] * relief_m
    )
    cells = np.ceil(_HALO_SLACK * reach_m.max(axis=0) / [grid.dx_m, grid.dy_m]) + 2
    return np.asarray(np.minimum(cells[::-1], grid.shape), np.int64)
