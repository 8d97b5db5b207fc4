"""How maps and raw data are cut into the chunks of tasks and of stores."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from swaysar.kernels.raw import BLOCK_PULSES
from swaysar.slices import even_step, pieces

STRIP_ROWS = 256
"""The most rows in a strip. With fewer, more of each range window would go to its margins."""
STORED_COLUMNS = 1024
"""The width of a stored chunk of a map. With a full strip it holds 2 MiB of complex64."""
CURVED_COLUMNS = 32 * STORED_COLUMNS
"""The most columns in a tile of a curved strip, which a task takes piece by piece. It holds 100 MiB of complex64."""
TREE_POINTS = 2**18
"""The most targets or pixels in one tree of the fast engine or of focusing. It bounds a tree's memory to about 65
MB."""
TASK_SAMPLES = 2**25
"""The most rows times samples of a strip's echoes that one task holds: 256 MiB."""
DELAY_VALUES = 2**22
"""The most pixels times coefficients whose delays focusing holds at once: 64 MiB, or a whole tile with two of them."""
BUNDLE_IMAGES = 4
"""The most images of one track that a task computes together. They share its geometry, and few gain most of that."""
SPLIT_EVERY = 4
"""The chunks in one step of a sum. It is pinned, since the order of a sum decides its last bits."""
_MANY_SUMS = 256
"""With a few images, so many tasks fill a large cluster, and more would only burden its scheduler."""
_GROUP_BYTES = 160 << 20
"""The most that a task holds for a group of strips, which keeps a worker under 1 GiB."""
_TASKS_A_CORE = 4
"""Grouping leaves at least so many tasks for each core, so that the cores end at about the same time."""
_STORED_CHUNK_VALUES = 2**17
"""A stored chunk of raw data holds about 1 MiB."""
_STORED_CHUNK_SAMPLES = 256
"""It is at most about as wide as a strip's range window."""
_PADDING = 0.05
"""The last stored chunk may overhang the pulses by this share of them, which is disk that is wasted."""
_DASK_CHUNK_SAMPLES = 2**24
"""The most samples in a task's chunk of raw data, which is 128 MiB of complex64."""
_NARROW_SAMPLES = 576
"""Up to this many samples a swath is narrow. Its longer chunks then take at most 18 MiB."""
_TILE_COLUMNS = 8192
"""The most columns in a tile. With a full strip it holds 16 MiB of complex64."""


class Extent(Protocol):
    """A grid, as far as its tiling goes."""

    @property
    def rows(self) -> int:
        """The number of its rows."""

    @property
    def columns(self) -> int:
        """The number of its columns."""


def strip_rows(grid: Extent) -> int:
    """Return the rows in each of a grid's strips, which are about equal."""
    return even_step(grid.rows, STRIP_ROWS)


def tile_chunks(grid: Extent) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the rows and the columns of the tiles. They are strips, cut across where those are very wide."""
    width = STORED_COLUMNS * math.ceil(even_step(grid.columns, _TILE_COLUMNS) / STORED_COLUMNS)
    return pieces(grid.rows, strip_rows(grid)), pieces(grid.columns, width)


def strip_groups(grid: Extent, cores: int | None, tasks_a_tile: int, pixel_bytes: int) -> list[range]:
    """Return the neighbouring strips that each task takes, so that it reads once what they share. That is done only as
    far as it leaves several tasks for each core. No result may depend on it.

    Args:
        cores: None gives each strip its own.
        pixel_bytes: what a task holds for each pixel of all its strips.
    """
    rows, columns = tile_chunks(grid)
    count = len(rows)
    others = tasks_a_tile * len(columns)
    if cores is not None:
        fewest = math.ceil(count / max(1, _GROUP_BYTES // (pixel_bytes * rows[0] * columns[0])))
        count = min(count, max(fewest, cores * max(_TASKS_A_CORE, math.ceil(fewest * others / cores)) // others))
    edges = [math.ceil(len(rows) * number / count) for number in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def group_rows(grid: Extent, groups: Sequence[range]) -> tuple[int, ...]:
    """Return the rows in each of some groups of strips."""
    strips = tile_chunks(grid)[0]
    return tuple(sum(strips[group.start : group.stop]) for group in groups)


def summed_in_task(parts: int, sums: int) -> int:
    """Return how many parts of a sum one task makes, where there are so many such sums."""
    return even_step(parts, SPLIT_EVERY if sums >= _MANY_SUMS else 1)


def raw_chunk_pulses(pulses: int, samples: int) -> int:
    """Return the pulses in a chunk of raw data. A narrow swath takes more, to keep its tasks few."""
    if samples <= _NARROW_SAMPLES:
        return 8 * BLOCK_PULSES
    most = _DASK_CHUNK_SAMPLES // samples
    for block in range(4 * BLOCK_PULSES, BLOCK_PULSES, -BLOCK_PULSES):
        if block <= most and -pulses % block <= max(_PADDING * pulses, BLOCK_PULSES):
            return block
    return min(BLOCK_PULSES, 1 << max(4, most.bit_length() - 1))


def stored_chunk_samples(pulses: int, samples: int) -> int:
    """Return the samples in a stored chunk of raw data. The fewer, the less focusing reads beside a range window."""
    if samples <= _NARROW_SAMPLES:
        return _STORED_CHUNK_SAMPLES
    return min(_STORED_CHUNK_SAMPLES, 1 << (_STORED_CHUNK_VALUES // raw_chunk_pulses(pulses, samples)).bit_length() - 1)
