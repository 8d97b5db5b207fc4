"""What ``swaysar.simulation`` asks of an engine that makes echoes.

An engine gives the *partial sum* of one tile over one span of pulses. Partial sums add up, from tile to tile and from
strip to strip, and the engine then *finishes* their total into raw echoes. A partial sum is an array of *rows*,
float32 [row, 2 (real, imaginary), sample of the strip's range window]. What a row means is the engine's own affair: by
default there is one for each pulse.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from swaysar.arrays import Complexes, Floats
from swaysar.engines.images import REFERENCE, acquisition_of
from swaysar.engines.source import ScattererSource
from swaysar.geometry.mission import Mission
from swaysar.geometry.quantiser import BAQ_PULSES, block_samples, lloyd_max
from swaysar.geometry.swath import Swath
from swaysar.kernels.raw import RangeWindow
from swaysar.scene.scatterers import SceneTile
from swaysar.scene.tiles import CurvedTile, Tile
from swaysar.slices import groups_of
from swaysar.tiling import BUNDLE_IMAGES, TASK_SAMPLES, raw_chunk_pulses

Bundle = Sequence[int]
"""The numbers of some images that share their track, their delays and their ground. Any reference comes first."""


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoEngine(ABC):
    """A way to compute the echoes of a source's scatterers.

    Attributes:
        span_pulses: the pulses in one task.
        note: why this engine runs, if another was asked for or would have been the cheaper, or why it is slow.
    """

    source: ScattererSource
    swath: Swath
    span_pulses: int
    note: str | None = None

    name: ClassVar[str]

    @abstractmethod
    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return the rows [image, row, 2, sample] that a tile adds to some images over one of the ``spans``."""

    @abstractmethod
    def finish(self, rows: Floats, image: int, pulses: range) -> Complexes:
        """Return raw echoes [pulse, sample], from the sum over the whole swath of the rows that ``rows_for`` names.

        The rows are [row, 2, ``raw_samples`` padded to whole vectors], and may be overwritten.
        """

    def on(self, acquisition: int) -> Self:
        """Return the engine that gives the partial sums of one acquisition, and of all that share its bundle."""
        return self

    def tile_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return the ``partial_sum`` of a tile of the scene, with the images' own ground and classes."""
        acquisition = acquisition_of(images[0])
        if (changes := self.source.changes) is not None:

            def changed(cells: SceneTile) -> SceneTile:
                return changes.applied(cells, cells.grid, changes.counts[acquisition])

            tile = tile.edited(changed) if isinstance(tile, CurvedTile) else changed(tile)
        return self.on(acquisition).partial_sum(tile, images, pulses)

    def finish_alike(self, rows: Floats, images: Bundle, pulses: range) -> Complexes:
        """Return ``finish`` [image, pulse, sample] of images that have the same rows, as ``distinct`` says."""
        [image] = images
        return self.finish(rows, image, pulses)[None]

    def recorded(self, rows: Floats, images: Bundle, pulses: range) -> Complexes:
        """Return ``finish_alike`` of one of the ``raw_chunks`` as the radar records it. A reference stays exact."""
        echoes = self.finish_alike(rows, images, pulses)
        if (bits := self.mission.radar.bits) is not None and images[0] != REFERENCE:
            for echo in echoes:
                echo[:] = lloyd_max(bits).quantised(echo, block_samples(self.mission, self.source.grid))
        return echoes

    def row_count(self, span: range) -> int:
        """Return how many rows a partial sum has over a span."""
        return len(span)

    def rows_for(self, pulses: range) -> list[slice]:
        """Return the rows that some pulses are finished from, counted through all spans."""
        return [slice(pulses.start, pulses.stop)]

    def distinct(self, bundle: Bundle) -> Bundle:
        """Return the first images of a bundle, whose partial sums differ. The rest reuse that of the last one."""
        return bundle

    @property
    def mission(self) -> Mission:
        """The mission whose echoes it computes."""
        return self.source.mission

    @property
    def spans(self) -> list[range]:
        """The pulses of an acquisition, cut into those of tasks."""
        return _cut(self.mission.schedule.pulses, self.span_pulses)

    @property
    def raw_samples(self) -> int:
        """The samples of the swath, and those by which a chirp lengthens it."""
        replica = self.mission.radar.replica()
        return self.swath.samples + (0 if replica is None else replica.size - 1)

    @property
    def chunk_pulses(self) -> int:
        """The pulses in a chunk of raw data. It holds whole blocks of the quantiser, if there is one."""
        pulses = raw_chunk_pulses(self.mission.schedule.pulses, self.raw_samples)
        return pulses if self.mission.radar.bits is None else max(pulses, BAQ_PULSES)

    @property
    def raw_chunks(self) -> list[range]:
        """The pulses of an acquisition, cut into those of chunks of raw data."""
        return _cut(self.mission.schedule.pulses, self.chunk_pulses)

    @property
    def bundle_images(self) -> int:
        """The most images in a bundle."""
        return min(self.fitting_images, BUNDLE_IMAGES)

    @property
    def fitting_images(self) -> int:
        """How many images' partial sums one task can hold."""
        return TASK_SAMPLES // (self.row_count(self.spans[0]) * self.swath.window_samples)

    def bundles(self, *, reference: bool) -> list[Bundle]:
        """Return all images in their order, with or without the reference, in bundles that fit in a task."""
        acquisitions = self.mission.acquisitions
        images = [REFERENCE, *acquisitions] if reference else list(acquisitions)
        groups = groups_of([(self.geometry_of(image), self.ground_of(image)) for image in images], self.bundle_images)
        return [images[group.start : group.stop] for group in groups]

    def geometry_of(self, image: int) -> int:
        """Return the first acquisition that has an image's track and delays, and its targets in the same places."""
        acquisition = acquisition_of(image)
        is_unique = self.mission.propagation.active or self.source.points_move
        return acquisition if is_unique else self.mission.geometry.track_numbers[acquisition]

    def ground_of(self, image: int) -> tuple[int, ...]:
        """Return numbers that are equal for images of the same ground."""
        changes = self.source.changes
        return () if changes is None else (changes.counts[acquisition_of(image)],)

    def strip_of(self, tile: Tile) -> int:
        """Return the number of the strip that a tile lies in."""
        return (self.source.grid.first_row - tile.grid.first_row) // self.swath.strip_rows

    def window_of(self, tile: Tile) -> RangeWindow:
        """Return the range window of a tile's strip."""
        return self.swath.window(self.strip_of(tile), self.mission.radar)


def _cut(pulses: int, step: int) -> list[range]:
    return [range(start, min(start + step, pulses)) for start in range(0, pulses, step)]
