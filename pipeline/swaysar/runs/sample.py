"""Timing a workflow's own tasks on small pieces of its scene, for ``plan``."""

import math
import timeit
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.swath import Swath
from swaysar.interferometry.coherence import boxcar_coherence
from swaysar.scene.build import build_scene
from swaysar.scene.ground import Ground
from swaysar.scene.scatterers import SceneTile
from swaysar.scene.sheared import StripCells
from swaysar.scene.tiles import CurvedTile
from swaysar.slices import cuts, pieces
from swaysar.study.take import Take
from swaysar.tiling import STORED_COLUMNS, tile_chunks

TREE_COST_PULSES = 1000
"""A point in the tree, with its sorting and its clutter, costs about as much as so many pulses of the exact engine."""

# At these sizes a piece takes about a second: long enough to time, and short enough to wait for.
_NARROW_COLUMNS = 32
_WIDEST_COLUMNS = 2048
_POINT_PULSES = 5e8
_MOST_SPANS = 4

Piece = TypeVar("Piece", SceneTile, CurvedTile)


def timed(task: Callable[[], object]) -> float:
    """Return the seconds of the shorter of two calls, since the first may compile."""
    return min(timeit.repeat(task, repeat=2, number=1))


@dataclass(frozen=True, eq=False)
class _Sample(ABC, Generic[Piece]):
    """The middle strip of a grid, which stands for all of them. Its pieces are the tiles of some kind."""

    ground: Ground
    mission: Mission
    grid: Grid

    @property
    def strip(self) -> int:
        """The number of that strip."""
        return len(tile_chunks(self.grid)[0]) // 2

    @property
    def _rows(self) -> slice:
        return cuts(tile_chunks(self.grid)[0])[self.strip]

    @property
    def _tiles(self) -> tuple[int, float, float]:
        """The rows of a piece, the mean columns of a tile, and the number of tiles."""
        rows, columns = tile_chunks(self.grid)
        return rows[0], self.grid.columns / len(columns), len(rows) * len(columns)

    @abstractmethod
    def piece(self, columns: int) -> Piece:
        """Build so many columns from the middle of the strip."""

    def _built(self, rows: slice, columns: slice) -> SceneTile:
        part = self.grid.window(rows, columns)
        return SceneTile.of(build_scene(self.ground, part, self.mission).compute(scheduler="synchronous"))

    def over_all_pulses(self, task: Callable[[Piece, range], object], span: int, cost_pulses: float) -> float:
        """Return the seconds of all tasks of one bundle, from the line through those of a narrow and a wider piece.

        Under a sliding beam a task's cost follows the ground that is lit, so the pieces are timed over several spans.

        Args:
            span: the pulses in one task.
            cost_pulses: about what a pixel costs, which sizes the wider piece.
        """
        rows, columns, tiles = self._tiles
        all_pulses = self.mission.schedule.pulses
        spans = [range(cut.start, cut.stop) for cut in cuts(pieces(all_pulses, span))]
        step = len(spans) if self.mission.one_aperture else math.ceil(len(spans) / _MOST_SPANS)
        taken = spans[(len(spans) - 1) % step // 2 :: step]
        pulses = sum(map(len, taken))
        affordable = _POINT_PULSES / min(cost_pulses * len(taken), pulses) / rows
        wide = int(np.clip(affordable, 1, min(columns, _WIDEST_COLUMNS)))
        narrow = min(_NARROW_COLUMNS, max(1, wide // 2))

        def seconds(tile: Piece) -> float:
            return sum(timeit.timeit(partial(task, tile, some), number=1) for some in taken)

        small = self.piece(narrow)
        task(small, taken[0])  # may compile
        narrow_s = seconds(small)
        wide_s = seconds(self.piece(wide))
        column_s = max(wide_s - narrow_s, 0) / max(wide - narrow, 1)
        tile_s = wide_s + column_s * (columns - wide)
        return tile_s * tiles * all_pulses / pulses

    def over_all_pixels(self, task: Callable[[int], object]) -> float:
        """Return the seconds for the whole grid, from a task that takes a number of the strip's columns."""
        columns = min(self.grid.columns, STORED_COLUMNS)
        pixels = (self._rows.stop - self._rows.start) * columns
        return float(timed(partial(task, columns)) * self.grid.rows * self.grid.columns / pixels)

    def seconds_per_map(self, window: tuple[int, int]) -> float:
        """Return the seconds for a map of coherence, which stands for any pass over a map."""

        def estimate(columns: int) -> object:
            tile = np.ones((1, self._rows.stop - self._rows.start, columns), np.complex64)
            return boxcar_coherence(tile, tile, window)

        return self.over_all_pixels(estimate)


class Sample(_Sample[SceneTile]):
    """The straight strip in the middle of a grid."""

    def piece(self, columns: int) -> SceneTile:
        left = (self.grid.columns - columns) // 2
        return self._built(self._rows, slice(left, left + columns))


@dataclass(frozen=True, eq=False)
class CurvedSample(_Sample[CurvedTile]):
    """The curved strip that passes through the middle of a grid."""

    swath: Swath

    @property
    def _lines(self) -> range:
        assert self.swath.shear is not None
        line = self.grid.rows // 2 + int(self.swath.shear.lifts[self.grid.columns // 2])
        first = line - line % self.swath.strip_rows
        return range(first, min(first + self.swath.strip_rows, self.swath.shear.lines))

    @property
    def strip(self) -> int:
        return self._lines.start // self.swath.strip_rows

    @property
    def _tiles(self) -> tuple[int, float, float]:
        assert self.swath.shear is not None
        middle = self.grid.columns // 2
        rows = len(self.swath.shear.filled(self._lines, slice(middle, middle + 1)))
        strips = len(self.swath.window_starts)
        return rows, min(self.grid.columns, self.grid.columns * self.grid.rows / rows / strips), strips

    def piece(self, columns: int) -> CurvedTile:
        assert self.swath.shear is not None
        left = (self.grid.columns - columns) // 2
        cells = StripCells(self.swath.shear, self._lines, slice(left, left + columns), [])
        tile = CurvedTile.of(self.grid, cells, self._built)
        built = {window[1].start: self._built(*window) for window in tile.windows}
        return replace(tile, load=lambda _, columns: built[columns.start])


def sample_of(take: Take) -> Sample | CurvedSample:
    """Return the sample whose pieces lie in one of a take's strips."""
    place = take.ground, take.mission, take.grid
    return Sample(*place) if take.swath.shear is None else CurvedSample(*place, take.swath)
