"""What a run needs of disk and memory."""

import math

from swaysar.geometry.grid import Grid
from swaysar.geometry.swath import span_pulses, tree_points
from swaysar.scene.sheared import curved_columns
from swaysar.study.image_engine import image_engine_of
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.tiling import (
    BUNDLE_IMAGES,
    DELAY_VALUES,
    SPLIT_EVERY,
    STORED_COLUMNS,
    stored_chunk_samples,
    strip_groups,
    strip_rows,
    tile_chunks,
)

STORED_SAMPLES = 256
"""A stored chunk of compressed echoes is about as wide as a strip's range window, so focusing reads little besides."""

_LIBRARY_BYTES = 400 << 20
"""The imported libraries take this much, as measured on workers."""
_TILE_BYTES = 50
"""A task holds this much for each pixel of its tile, as measured on workers."""
_TREE_BYTES = 250
"""A tree holds this much for each of its targets, as measured on workers."""


def stored(size: int, chunk: int) -> int:
    """Return the elements on disk along one dimension, where the last chunk is stored whole."""
    return size if size <= chunk else math.ceil(size / chunk) * chunk


def stored_pixels(grid: Grid) -> int:
    """Return the pixels on disk of one map."""
    return stored(grid.rows, strip_rows(grid)) * stored(grid.columns, STORED_COLUMNS)


def stored_samples(take: Take) -> int:
    """Return the range samples in a stored chunk of the raw data."""
    return stored_chunk_samples(take.mission.schedule.pulses, take.engine.raw_samples)


def echo_bytes(take: Take, images: int, samples: int, chunk_samples: int) -> int:
    """Return the size of a store of echoes: complex64 values, and five float64 of geometry for each pulse."""
    pulses = take.mission.schedule.pulses
    values = stored(pulses, take.engine.chunk_pulses) * stored(samples, chunk_samples) * images
    return 8 * values + 40 * pulses * len(take.mission.acquisitions)


def screen_bytes(study: Study) -> int:
    """Return the size of ``truth.zarr``, which has a map of float32 for each effect and acquisition."""
    maps = len(study.mission.acquisitions) * len(study.mission.propagation.effects)
    return 4 * stored_pixels(study.grid) * maps


def worker_memory_bytes(study: Study) -> int:
    """Return an estimate of the memory that one core needs."""
    if not study.has_echoes:
        engines = (image_engine_of(take, one.mission) for one in study.channels for take in one.takes)
        return _LIBRARY_BYTES + max(engine.task_bytes(study.images) for engine in engines)
    takes = [take for one in study.channels for take in one.takes]
    return _LIBRARY_BYTES + max(_task_bytes(take, study.images) for take in takes)


def _task_bytes(take: Take, images: int) -> int:
    """Return what a task holds: its tile, one tree, and a span of echoes in two forms.

    Where spans or tiles are summed, some parts also wait for the others. So do the images of a group of strips.
    """
    swath = take.swath
    rows, columns = tile_chunks(take.grid)
    pixels = rows[0] * columns[0] if swath.shear is None else swath.strip_rows * STORED_COLUMNS
    delays = take.mission.propagation
    delay_bytes = 32 * delays.rank if delays.active else 0
    tree = min(pixels, tree_points(take.mission, swath)) * (_TREE_BYTES + delay_bytes)
    tree += 16 * min(pixels * delays.known.rank, DELAY_VALUES) if delays.known.active else 0
    span = min(span_pulses(take.mission, swath), take.mission.schedule.pulses)
    if swath.shear is not None:  # It holds one piece of its tile at a time, and the whole tile's image.
        image = 8 * swath.strip_rows * curved_columns(swath.shear)[0]
        return _TILE_BYTES * pixels + tree + image + 2 * 8 * span * swath.window_samples
    forms = 2 + min(len(columns) - 1, SPLIT_EVERY)
    pixel_bytes = 8 * min(images, BUNDLE_IMAGES + 1)
    waiting_strips = len(strip_groups(take.grid, 1, 1, pixel_bytes)[0]) - 1
    return (_TILE_BYTES + pixel_bytes * waiting_strips) * pixels + tree + forms * 8 * span * swath.window_samples
