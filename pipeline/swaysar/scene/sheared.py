"""Maps as strips of the lines of a ``Shear``, and back. The stores keep their rows, and tasks read them in pieces."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.geometry.shear import Shear, shifted
from swaysar.slices import common, cuts, even_step, pieces, within
from swaysar.storage.blocks import Block, unread_blocks
from swaysar.tiling import CURVED_COLUMNS, STORED_COLUMNS, strip_rows

Hold = Callable[[xr.DataArray], xr.DataArray]
"""Gives back the strips that it is handed, perhaps from a store."""

_PANEL_COLUMNS = 4 * STORED_COLUMNS
"""A task is handed a rectangle for every so many columns. Those of a map in memory then hold little besides a strip."""
_STRAIGHT_BYTES = 128 << 20
"""The most that a task puts back on the grid, unless one map's tile is larger."""


class _Panel(NamedTuple):
    """Some rows and columns of the grid, with each map there as [row, column, 1 or more]."""

    rows: slice
    columns: slice
    maps: Mapping[str, Block]


@dataclass(frozen=True, eq=False)
class StripCells:
    """Some maps in some columns of one strip of lines. Those of a store are read only as they are asked for."""

    shear: Shear
    lines: range
    columns: slice
    panels: Sequence[_Panel]

    @property
    def names(self) -> list[str]:
        """The names of the maps."""
        return list(self.panels[0].maps)

    def pieces(self, lines: range, width: int = STORED_COLUMNS) -> list[slice]:
        """Return the runs of columns in which some lines have any cell. Each lies within one stored chunk."""
        return [columns for columns in _chunks_in(self.columns, width) if self.shear.filled(lines, columns)]

    def rows_of(self, lines: range, columns: slice) -> slice:
        """Return the rows of the grid that some lines cross in a piece."""
        rows = common(self.shear.rows_of(lines, columns), range(self.shear.rows))
        return slice(rows.start, rows.stop)

    def read(self, name: str, rows: slice, columns: slice) -> np.ndarray:
        """Return a map [row, column, ...] on a piece, or on that and its halo."""
        panel = next(one for one in self.panels if columns.stop <= one.columns.stop)
        block = panel.maps[name]
        last = 0 if block.shape[2] == 1 else slice(None)
        return np.ascontiguousarray(block[within(rows, panel.rows), within(columns, panel.columns), last])

    def in_lines(self, name: str, lines: range, beyond: Any = None) -> np.ndarray:
        """Return a map [line, column] on the strip's lines and its halo. ``beyond`` is as in ``Shear.to_lines``."""
        parts = []
        for columns in _chunks_in(self.columns):
            if self.shear.filled(lines, columns):
                crossed = self.read(name, self.rows_of(lines, columns), columns)
                parts.append(self.shear.to_lines(crossed, lines, columns, beyond))
                continue
            edge = 0 if lines.stop <= self.shear.lifts[columns].min() else self.shear.rows - 1
            row = (
                np.full(1, beyond, self.panels[0].maps[name].dtype)
                if beyond is not None
                else self.read(name, slice(edge, edge + 1), columns)
            )
            parts.append(np.broadcast_to(row, (len(lines), columns.stop - columns.start)))
        return np.concatenate(parts, axis=1)


def _chunks_in(columns: slice, width: int = STORED_COLUMNS) -> list[slice]:
    """Return some columns in runs of at most a width, each within one stored chunk."""
    found = []
    for start in range(columns.start, columns.stop, STORED_COLUMNS):
        stop = min(start + STORED_COLUMNS, columns.stop)
        step = even_step(stop - start, width)
        found += [slice(left, min(left + step, stop)) for left in range(start, stop, step)]
    return found


def curved_columns(shear: Shear) -> tuple[int, ...]:
    """Return the columns in each tile of a curved strip."""
    return pieces(shear.columns, CURVED_COLUMNS)


def strip_cells(
    maps: Mapping[str, xr.DataArray],
    shear: Shear,
    strip_lines: int,
    columns: Sequence[int],
    halo: tuple[int, int] = (0, 0),
) -> da.Array:
    """Return an array [strip, tile, 1] of objects, in which each chunk holds one ``StripCells``.

    Args:
        columns: in each tile, and whole stored chunks.
        halo: how many rows and columns around its pieces a strip can read.
    """
    strips = [range(shear.lines)[cut] for cut in cuts(pieces(shear.lines, strip_lines))]

    def around(part: range, size: int, halo: int) -> slice:
        start = min(max(part.start - halo, 0), size - 1)
        return slice(start, max(min(part.stop + halo, size), start + 1))

    def tile(own: slice) -> da.Array:
        panels = [
            slice(left, min(left + _PANEL_COLUMNS, own.stop)) for left in range(own.start, own.stop, _PANEL_COLUMNS)
        ]
        rows = [[around(shear.rows_of(lines, panel), shear.rows, halo[0]) for lines in strips] for panel in panels]
        panels = [around(range(panel.start, panel.stop), shear.columns, halo[1]) for panel in panels]
        chunks = [
            unread_blocks(values, "y", "x", "xyz" if "xyz" in values.dims else None, y=windows, x=[panel])
            for windows, panel in zip(rows, panels, strict=True)
            for values in maps.values()
        ]
        cells: da.Array = da.map_blocks(
            partial(_cells, shear, strips, own, rows, panels, list(maps)),
            *chunks,
            chunks=(1, 1, 1),
            meta=np.empty((0, 0, 0), object),
            name=f"strip-cells-{uuid.uuid4().hex}",
        )
        return cells

    tiles: da.Array = da.concatenate([tile(own) for own in cuts(columns)], axis=1)
    return tiles


def _cells(
    shear: Shear,
    strips: list[range],
    columns: slice,
    rows: list[list[slice]],
    panels: list[slice],
    names: list[str],
    *chunks: Block,
    block_id: Any = None,
) -> np.ndarray:
    strip = block_id[0]
    by_panel = [dict(zip(names, chunks[first:], strict=False)) for first in range(0, len(chunks), len(names))]
    own = [_Panel(windows[strip], panel, maps) for windows, panel, maps in zip(rows, panels, by_panel, strict=True)]
    chunk = np.empty((1, 1, 1), object)
    chunk.fill(StripCells(shear, strips[strip], columns, own))
    return chunk


def folded_lines(shear: Shear, strip_lines: int) -> int:
    """Return the lines of the fewest whole strips that have as many as the grid has rows."""
    return min(shear.rows + -shear.rows % strip_lines, shear.lines)


def straightened(sheared: da.Array, shear: Shear, hold: Hold | None = None, *, fold: bool = False) -> da.Array:
    """Return maps [map, row, column] on the grid, in whole stored chunks, from maps [map, line, column] in strips.

    A strip of rows needs several strips of lines. Without ``hold``, these wait for each other in memory.

    Args:
        fold: hand ``hold`` only ``folded_lines``. That saves the corners beyond the grid, but a strip waits in memory
            for the one that it is folded with.
    """
    count = len(sheared)
    rows = cuts(pieces(shear.rows, strip_rows(shear)))
    columns = curved_columns(shear)
    if hold is None:
        maps = xr.DataArray(sheared, dims=("map", "y", "x"))
        windows = [slice(cut.start, cut.stop + max(shear.knots)) for cut in rows]
        together = 1
    else:
        maps = hold(xr.DataArray(_folded(sheared, shear) if fold else sheared, dims=("map", "y", "x")))
        windows = [slice(0, maps.sizes["y"])] * len(rows)
        together = even_step(count, _STRAIGHT_BYTES // (sheared.itemsize * rows[0].stop * columns[0]))
    straight = da.map_blocks(
        partial(_straight_tile, shear, rows, windows, cuts(columns)),
        unread_blocks(maps, "map", "y", "x", map=cuts(pieces(count, together)), y=windows, x=cuts(columns)),
        chunks=(pieces(count, together), pieces(shear.rows, strip_rows(shear)), columns),
        meta=np.empty((0, 0, 0), sheared.dtype),
        name=f"straightened-{uuid.uuid4().hex}",
    )
    each: da.Array = straight.rechunk({0: 1})
    return each


def _folded(sheared: da.Array, shear: Shear) -> da.Array:
    """Return each line modulo ``folded_lines``. In no column do two of those that meet both have a cell."""
    strip_lines = sheared.chunks[1][0]
    period = folded_lines(shear, strip_lines)
    folded: da.Array = sheared[:, :period]
    for first in range(period, shear.lines, period):
        later = sheared[:, first : first + period]
        shared = sum(folded.chunks[1][: later.numblocks[1]])
        earlier = folded[:, :shared]
        merge = partial(_merged, shear, first)
        merged = da.map_blocks(merge, earlier, later, chunks=earlier.chunks, meta=np.empty((0, 0, 0), sheared.dtype))
        folded = da.concatenate([merged, folded[:, shared:]], axis=1) if shared < period else merged
    return folded


def _merged(shear: Shear, first: int, earlier: np.ndarray, later: np.ndarray, block_info: Any = None) -> np.ndarray:
    """Return a chunk with the cells of the one that lies so many lines later, in the places where that has any."""
    _, (top, _), columns = block_info[None]["array-location"]
    rows = first + top + np.arange(later.shape[1])[:, None] - shear.lifts[slice(*columns)]
    merged = earlier.copy()
    np.copyto(merged[:, : later.shape[1]], later, where=(rows >= 0) & (rows < shear.rows))
    return merged


def _straight_tile(
    shear: Shear, strips: list[slice], windows: list[slice], tiles: list[slice], lines: Block, block_id: Any = None
) -> np.ndarray:
    """Return a tile [map, row, column] from the lines of its strip's window, which go round if they are folded."""
    _, strip, number = block_id
    lifts = shear.lifts[tiles[number]]
    rows = strips[strip].stop - strips[strip].start
    tile = np.empty((lines.shape[0], rows, lifts.size), lines.dtype)
    period = lines.shape[1]
    for columns in cuts(pieces(lifts.size, STORED_COLUMNS)):
        own = lifts[columns] + strips[strip].start - windows[strip].start
        start = int(own.min())
        stop = int(own.max()) + rows
        rounds = range(start - start % period, stop, period)
        parts = [lines[:, max(start - first, 0) : min(stop - first, period), columns] for first in rounds]
        for values, crossed in zip(tile, np.concatenate(parts, axis=1) if parts[1:] else parts[0], strict=True):
            values[:, columns] = shifted(crossed, own - start, rows)
    return tile
