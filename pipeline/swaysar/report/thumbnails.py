"""Maps of any size reduced to that of a screen, tile by tile."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.slices import cuts
from swaysar.storage.blocks import Block, unread_blocks
from swaysar.storage.layers import Layer
from swaysar.tiling import tile_chunks

WIDEST = 12.0
TALLEST = 1 / 3
"""The limits of width over height. A scene beyond them is drawn with its short side stretched."""
_MAX_COLUMNS = 1200
_MAX_ROWS = 700
"""The limits of a thumbnail's size, which are about those of a map on a laptop's screen."""
_MAX_CELLS = 400_000
"""The page holds the values of a dozen maps, at about a byte for each cell, and is to stay within a few megabytes."""


def drawn_aspect(grid: Grid) -> float:
    return min(max(grid.columns * grid.dx_m / (grid.rows * grid.dy_m), TALLEST), WIDEST)


class Derived(NamedTuple):
    """Some maps, by name, and the function that makes a tile [y, x] of each from that of some layers."""

    names: Sequence[str]
    derive: Callable[..., Iterable[Floats]]
    layers: Sequence[Layer]


def powers(values: np.ndarray) -> list[Floats]:
    """Return the power of complex values, or real ones as they are, as the only map of a ``Derived``."""
    return [values.real**2 + values.imag**2 if np.iscomplexobj(values) else values]


def magnitudes(values: np.ndarray) -> list[Floats]:
    """Return the same with the magnitude of complex values."""
    return [np.abs(values) if np.iscomplexobj(values) else values]


@dataclass(frozen=True)
class Reduction:
    """A thumbnail whose pixels each hold ``factors`` (rows, columns) of the grid's, or fewer at the far edges."""

    grid: Grid

    @property
    def factors(self) -> tuple[int, int]:
        aspect = drawn_aspect(self.grid)
        width = min(_MAX_COLUMNS, _MAX_ROWS * aspect, math.sqrt(_MAX_CELLS * aspect))
        return math.ceil(self.grid.rows * aspect / width), math.ceil(self.grid.columns / width)

    @cached_property
    def _tiles(self) -> dict[str, list[slice]]:
        rows, columns = tile_chunks(self.grid)
        return {"y": cuts(rows), "x": cuts(columns)}

    @cached_property
    def _cells(self) -> list[list[Ints]]:
        """The thumbnail's rows and columns that each tile reaches into, by axis and tile."""
        return [
            [np.arange(cut.start // factor, -(-cut.stop // factor)) for cut in along]
            for along, factor in zip(self._tiles.values(), self.factors, strict=True)
        ]

    def sums(self, layers: Mapping[str, xr.DataArray], powers: Collection[str] = ()) -> da.Array:
        """Return the lazy sums [layer, y, x] of layers (y, x), for ``means``.

        Complex values count by their magnitude, or by their power in the layers named in ``powers``.
        """
        sums: da.Array = da.map_blocks(
            partial(self._block_sums, [name in powers for name in layers]),
            *(unread_blocks(layer, "y", "x", **self._tiles) for layer in layers.values()),
            new_axis=0,
            chunks=((len(layers),), *(tuple(map(len, axis)) for axis in self._cells)),
            meta=np.empty((0, 0, 0), np.float32),
        )
        return sums

    def _block_sums(self, are_powers: list[bool], *layers: Block, block_id: Any = None) -> Floats:
        pairs = zip(layers, are_powers, strict=True)
        maps = ((powers if is_power else magnitudes)(layer[:, :])[0] for layer, is_power in pairs)
        return self.tile_sums(maps, self._tiles["y"][block_id[1]], self._tiles["x"][block_id[2]])

    def tile_sums(self, maps: Iterable[Floats], rows: slice, columns: slice) -> Floats:
        """Return the sums [map, y, x] over each of the thumbnail's pixels, or over its part that lies in one tile."""
        tops, lefts = (
            np.maximum(np.arange(-(cut.start % factor), cut.stop - cut.start, factor), 0)
            for cut, factor in zip((rows, columns), self.factors, strict=True)
        )
        sums = []
        for values in maps:
            lines = np.stack([part.sum(axis=0) for part in np.split(values, tops[1:])])
            sums.append(np.add.reduceat(lines, lefts, axis=1))
        return np.array(sums, np.float32)

    def no_sums(self, maps: int) -> Floats:
        """Return the room for the ``sums`` of so many maps, which ``put_sums`` fills."""
        return np.zeros((maps, *(sum(map(len, axis)) for axis in self._cells)), np.float32)

    def put_sums(self, sums: Floats, rows: slice, columns: slice, part: Floats) -> None:
        """Put the ``tile_sums`` of one tile in their place."""
        top, left = (
            sum(map(len, cells[: tiles.index(cut)]))
            for cells, tiles, cut in zip(self._cells, self._tiles.values(), (rows, columns), strict=True)
        )
        sums[:, top : top + part.shape[1], left : left + part.shape[2]] = part

    def tile_samples(self, values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Return a tile's values in the first of the grid's pixels in each of the thumbnail's, where no mean exists."""
        down, across = self.factors
        return values[-rows.start % down :: down, -columns.start % across :: across].copy()

    def no_samples(self, dtype: type) -> np.ndarray:
        """Return the room for a thumbnail, which ``put_samples`` fills."""
        return np.zeros([-(-size // factor) for size, factor in zip(self.grid.shape, self.factors, strict=True)], dtype)

    def put_samples(self, samples: np.ndarray, rows: slice, columns: slice, part: np.ndarray) -> None:
        """Put the ``tile_samples`` of one tile in their place."""
        top, left = (-(-cut.start // factor) for cut, factor in zip((rows, columns), self.factors, strict=True))
        samples[top : top + part.shape[0], left : left + part.shape[1]] = part

    def means(self, names: Iterable[str], sums: Floats) -> xr.Dataset:
        """Return the thumbnails (y, x) of some layers, from their computed ``sums``."""
        firsts = [np.flatnonzero(np.diff(np.concatenate(axis), prepend=-1)) for axis in self._cells]
        rows, columns = (np.arange(size) // factor for size, factor in zip(self.grid.shape, self.factors, strict=True))
        heights = np.bincount(rows)
        widths = np.bincount(columns)
        pixels = np.outer(heights, widths).astype(np.float32)
        return xr.Dataset(
            {
                name: (("y", "x"), np.add.reduceat(np.add.reduceat(parts, firsts[0], 0), firsts[1], 1) / pixels)
                for name, parts in zip(names, sums, strict=True)
            },
            {"y": np.bincount(rows, self.grid.y) / heights, "x": np.bincount(columns, self.grid.x) / widths},
        )


def decibels(power: Any) -> Floats:
    """Return a power in decibels, with NaN where there is none."""
    power = np.asarray(power)
    return np.asarray(10 * np.log10(power, out=np.full_like(power, np.nan), where=power > 0))
