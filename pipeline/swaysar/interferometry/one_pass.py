"""One pass over the images: a task reads each of its tiles once, for all that is made from it.

    strip after strip:  images ──▶ coherence ──▶ its store, a GeoTIFF's band, a thumbnail
                           └─────▶ the sums by class, a GeoTIFF's band, a thumbnail

Whatever is made from some maps is a ``Use``. A task has as many uses as share a few images, and goes down a few
strips, so that a strip which is read for one window's halo is at hand for its own turn. The results of each use are
taken in the same order of tiles however the tasks are cut, so no bit of a sum follows the cluster.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from distributed import Client

from swaysar.arrays import Complexes
from swaysar.compute.execution import cores_of
from swaysar.compute.streaming import stream
from swaysar.geometry.grid import Grid
from swaysar.interferometry.coherence import boxcar_coherence
from swaysar.slices import cuts, even_step, pieces, within
from swaysar.storage.layers import Layer, Layers, Tile
from swaysar.tiling import strip_rows, tile_chunks

_IMAGE_BYTES = 128 << 20
"""The most that a task holds of its images, which is two strips of each: four images of the widest tile."""
_MOST_IMAGES = 16
"""A task of a narrow scene has no more images than this, so that a stack has tasks for many cores."""
_RESULT_BYTES = 160 << 20
"""The most that a task returns. One more result may wait on its worker, which then stays under 1 GiB."""
_LEAST_STRIPS = 3
"""A task has so few uses that it can return those of this many strips. Its halo then adds two thirds to its reads."""
_TASKS_A_CORE = 3
"""With so many tasks each, the cores end at about the same time."""
_MOST_TASKS = 256
"""A cluster of any size gets about so many tasks, as far as memory allows. More would only occupy its scheduler."""

Sources = Mapping[Layer, tuple[Layer, Layer] | None]
"""The two images of each map of coherence that is computed and not read. None stands for a coherence of 1."""


class Use(NamedTuple):
    """Something that is made tile by tile.

    Attributes:
        layers: the maps that it shares with other uses. It may read others.
        compute: gives its result in a tile, on a worker.
        take: receives the rows and the columns of each tile and that result, in this process.
        pixel_bytes: the size of its result for each pixel.
        is_needed: says whether it has anything to do in some rows and columns.
        columns: the width of its tiles, if it needs narrow ones. It then has tasks of its own, of one tile each.
    """

    layers: Sequence[Layer]
    compute: Callable[[Tile], Any]
    take: Callable[[slice, slice, Any], None] | None = None
    pixel_bytes: int = 0
    is_needed: Callable[[slice, slice], bool] | None = None
    columns: int | None = None


def images_in_a_task(grid: Grid) -> int:
    """Return how many images the uses of one task may have between them."""
    return min(_IMAGE_BYTES // (2 * 8 * _tile_pixels(grid)), _MOST_IMAGES)


def run_uses(
    uses: Sequence[Use],
    layers: Layers,
    grid: Grid,
    sources: Sources,
    window: tuple[int, int],
    client: Client | None,
    label: str,
) -> None:
    """Compute every use in every tile, and hand it the results: down each column of tiles, from the left."""
    shared = _Shared(layers, grid, sources, window, [(use.layers, use.compute) for use in uses])

    def take(results: list[_Result]) -> None:
        for number, rows, columns, values in results:
            if (receive := uses[number].take) is not None:
                receive(rows, columns, values)

    tasks = _tasks(uses, grid, sources, cores_of(client) or 1)
    stream(shared, [partial(_run_task, *task) for task in tasks], take, client, label)


def _tile_pixels(grid: Grid) -> int:
    rows, columns = tile_chunks(grid)
    return rows[0] * columns[0]


def _images_of(layers: Sequence[Layer], sources: Sources) -> set[Layer]:
    return {image for layer in layers for image in sources.get(layer) or (layer,) if image.store == "slc"}


def _groups(uses: Sequence[Use], grid: Grid, sources: Sources) -> list[list[int]]:
    """Return the numbers of the uses that share tasks. Those of one channel and of close dates go together."""
    images = [_images_of(use.layers, sources) for use in uses]
    channels = list(dict.fromkeys(layer.channel for use in uses for layer in use.layers if layer.store == "slc"))

    def position(number: int) -> tuple[int, int]:
        own = images[number]
        channel = max((channels.index(one.channel) for one in own if one.channel in channels), default=0)
        return channel, -1 if len(own) > 2 else max((one.at or 0 for one in own), default=-1)

    most_bytes = _RESULT_BYTES // (_LEAST_STRIPS * _tile_pixels(grid))
    groups: list[list[int]] = []
    held: set[Layer] = set()
    pixel_bytes = 0
    for number in sorted((number for number, use in enumerate(uses) if use.columns is None), key=position):
        held |= images[number]
        pixel_bytes += uses[number].pixel_bytes
        if not groups or len(held) > images_in_a_task(grid) or pixel_bytes > most_bytes:
            groups.append([])
            held = set(images[number])
            pixel_bytes = uses[number].pixel_bytes
        groups[-1].append(number)
    return groups


def _tasks(
    uses: Sequence[Use], grid: Grid, sources: Sources, cores: int
) -> Iterator[tuple[list[int], list[slice], slice]]:
    """Yield the uses, the strips and the columns of each task."""
    strips, tiles = map(cuts, tile_chunks(grid))
    for number, use in enumerate(uses):
        if use.columns is not None:
            yield from (([number], [rows], some) for some in cuts(pieces(grid.columns, use.columns)) for rows in strips)
    groups = _groups(uses, grid, sources)
    wanted = math.ceil(len(groups) * len(strips) * len(tiles) / min(_TASKS_A_CORE * cores, _MOST_TASKS))
    for group in groups:
        result_bytes = _tile_pixels(grid) * sum(uses[number].pixel_bytes for number in group)
        step = even_step(len(strips), min(wanted, _RESULT_BYTES // max(result_bytes, 1)))
        for columns in tiles:
            for run in cuts(pieces(len(strips), step)):
                rows = slice(strips[run][0].start, strips[run][-1].stop)
                if needed := [one for one in group if (asks := uses[one].is_needed) is None or asks(rows, columns)]:
                    yield needed, strips[run], columns


class _Shared(NamedTuple):
    """What all tasks need. ``uses`` holds the layers and the function of each."""

    layers: Layers
    grid: Grid
    sources: Sources
    window: tuple[int, int]
    uses: Sequence[tuple[Sequence[Layer], Callable[[Tile], Any]]]


_Result = tuple[int, slice, slice, Any]
"""The number of a use, the rows and the columns of a tile, and the use's result there."""


class _Descent:
    """One image, read downwards in whole strips, so that each stored chunk is read once.

    Args:
        read: gives some of its rows.
        strip: the rows of a stored chunk.
        stop: the row before which the task ends, with its halo.
    """

    def __init__(self, read: Callable[[slice], Complexes], strip: int, stop: int) -> None:
        self._read = read
        self._strip = strip
        self._stop = stop
        self._given = slice(0, 0)
        self._window: Complexes | None = None
        self._ahead: list[Complexes] = []

    def rows(self, wanted: slice) -> Complexes:
        """Return some rows, which begin and end no higher than those that it gave last."""
        if self._window is None or wanted != self._given:
            parts = []
            if self._window is not None and wanted.start <= self._given.stop:
                parts = [self._window[wanted.start - self._given.start :], *self._ahead]
            reached = wanted.start + sum(map(len, parts))
            if reached < wanted.stop:
                parts.append(self._read(slice(reached, min(wanted.stop + -wanted.stop % self._strip, self._stop))))
            beyond = wanted.start + sum(map(len, parts)) - wanted.stop
            cut = len(parts[-1]) - beyond
            self._ahead = [parts[-1][cut:]]
            self._window = np.concatenate([*parts[:-1], parts[-1][:cut]])
            self._given = wanted
        return self._window


@dataclass(frozen=True, eq=False)
class _SharedTile(Tile):
    """A tile that reads or computes a map once for all its uses.

    Attributes:
        images: those that coherence is computed from. They are read with the window's halo, in ``tall`` and ``wide``.
        users: how many uses still need each map.
    """

    shared: _Shared
    images: Mapping[Layer, _Descent]
    tall: slice
    wide: slice
    users: Counter[Layer]
    _held: dict[Layer, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, layer: Layer) -> np.ndarray:
        if layer in self._held:
            return self._held[layer]
        values = self._made(layer)
        if self.users[layer] > 1:
            self._held[layer] = values
        return values

    def release(self, layers: Sequence[Layer]) -> None:
        """Note that one use has done with its maps."""
        self.users.subtract(layers)
        for layer in layers:
            if not self.users[layer]:
                self._held.pop(layer, None)

    def _made(self, layer: Layer) -> np.ndarray:
        inside = within(self.rows, self.tall), within(self.columns, self.wide)
        if layer in self.images:
            return self.images[layer].rows(self.tall)[inside]
        if layer not in self.shared.sources:
            return super().__getitem__(layer)
        if (pair := self.shared.sources[layer]) is None:
            return np.ones([part.stop - part.start for part in inside], np.complex64)
        first, second = (self.images[image].rows(self.tall)[None] for image in pair)
        return boxcar_coherence(first, second, self.shared.window)[0, *inside]


def _widened(part: slice, halo: int, size: int) -> slice:
    return slice(max(part.start - halo, 0), min(part.stop + halo, size))


def _run_task(numbers: list[int], strips: list[slice], columns: slice, shared: _Shared) -> list[_Result]:
    """Return the results of some uses in some neighbouring strips."""
    grid = shared.grid
    across, down = (side // 2 for side in shared.window)
    wide = _widened(columns, across, grid.columns)
    stop = _widened(strips[-1], down, grid.rows).stop
    used = [layer for number in numbers for layer in shared.uses[number][0]]
    images = {
        image: _Descent(partial(shared.layers.read, image, columns=wide), strip_rows(grid), stop)
        for layer in used
        for image in shared.sources.get(layer) or ()
    }
    results = []
    for rows in strips:
        tall = _widened(rows, down, grid.rows)
        tile = _SharedTile(shared.layers, rows, columns, shared, images, tall, wide, Counter(used))
        for number in numbers:
            layers, compute = shared.uses[number]
            results.append((number, rows, columns, compute(tile)))
            tile.release(layers)
    return results
