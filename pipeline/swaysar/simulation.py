"""From the scene to raw echoes. The API and ``swaysar run`` both come through here, with any echo engine.

    scene ──map_blocks──▶ partial sums ──sum over tiles──▶ strips ──sum over strips, finish──▶ raw.zarr
            (tile, span)                                           (chunk of pulses)

Each strip reaches only its own range window, so a partial sum is far narrower than the swath. That is why the sum has
two steps, and why the strips of a large scene wait on disk between them: every pulse needs every strip.
"""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.engines.images import REFERENCE
from swaysar.engines.protocol import Bundle, EchoEngine
from swaysar.kernels.lanes import padded, zeros
from swaysar.scene.sheared import Hold
from swaysar.scene.tiles import scene_tiles
from swaysar.slices import common, groups_of, single
from swaysar.storage.blocks import blocks
from swaysar.tiling import SPLIT_EVERY, TASK_SAMPLES


def simulate(scene: xr.Dataset, engine: EchoEngine, bundles: Sequence[Bundle], hold: Hold | None = None) -> xr.Dataset:
    """Return the echoes of some images, lazily: ``echo`` for the acquisitions, and any ``reference_echo``."""
    computed = [engine.distinct(bundle) for bundle in bundles]
    tiles = scene_tiles(scene, engine.source.grid, engine.source.density, engine.swath)
    partial_sums = da.map_blocks(  # [image, row, strip, tile, value]
        partial(_partial_sum, engine),
        _axis_of(computed, dimensions=5),
        _axis_of(engine.spans, dimensions=4),
        tiles,
        chunks=(
            tuple(map(len, computed)),
            tuple(map(engine.row_count, engine.spans)),
            *tiles.chunks[:2],
            (2 * engine.swath.window_samples,),
        ),
        meta=np.empty((0,) * 5, np.float32),
        name=f"echoes-{uuid.uuid4().hex}",
    )
    has_one_tile = tiles.shape[1] == 1  # Dask's sum would copy it twice
    summed = partial_sums[:, :, :, 0] if has_one_tile else partial_sums.sum(axis=3, split_every=SPLIT_EVERY)
    strips = xr.DataArray(summed, dims=("image", "row", "strip", "value"))
    if hold is not None:
        strips = hold(strips)

    images = [image for bundle in bundles for image in bundle]
    sources = (np.cumsum(np.isin(images, np.concatenate(computed))) - 1).tolist()
    # Images that have the same strips on disk are finished together, so that those are read once.
    alike = groups_of(sources, 1 if hold is None else TASK_SAMPLES // (engine.chunk_pulses * engine.raw_samples))
    rows = zip(*map(engine.rows_for, engine.raw_chunks), strict=True)
    raw = da.map_blocks(  # [image, pulse, 1, sample]
        partial(_raw_chunk, engine),
        _axis_of([images[group.start : group.stop] for group in alike], dimensions=4),
        _axis_of(engine.raw_chunks, dimensions=3),
        *(blocks(strips, image=single(sources[group.start] for group in alike), row=some) for some in rows),
        chunks=(tuple(map(len, alike)), tuple(map(len, engine.raw_chunks)), (1,), (engine.raw_samples,)),
        meta=np.empty((0,) * 4, np.complex64),
        name=f"raw-{uuid.uuid4().hex}",
    )
    echoes = xr.Dataset()
    if images[0] == REFERENCE:
        echoes["reference_echo"] = ("pulse", "sample"), raw[0, :, 0]
    if images[-1] != REFERENCE:
        echoes["echo"] = ("acquisition", "pulse", "sample"), raw[images.count(REFERENCE) :, :, 0]
    return echoes


def region_of(bundles: Sequence[Bundle]) -> dict[str, slice]:
    """Return where the acquisitions of some bundles lie in the raw data."""
    acquisitions = [image for bundle in bundles for image in bundle if image != REFERENCE]
    return {"acquisition": slice(acquisitions[0], acquisitions[-1] + 1)} if acquisitions else {}


def sum_strips(engine: EchoEngine, strips: Sequence[Floats]) -> Floats:
    """Add the strips, each at its range window. They come as parts [row, strip, value], and leave as rows."""
    width = engine.swath.window_samples
    rows = zeros(sum(map(len, strips)), 2, padded(engine.raw_samples))
    for part, total in zip(strips, np.split(rows, np.cumsum([len(part) for part in strips[:-1]])), strict=True):
        for strip, start in enumerate(engine.swath.window_starts):
            held = common(range(start, start + width), range(engine.swath.samples))
            window = part[:, strip].reshape(len(part), 2, width)
            total[..., held.start : held.stop] += window[..., held.start - start : held.stop - start]
    return rows


def _partial_sum(engine: EchoEngine, images: np.ndarray, pulses: np.ndarray, tile: np.ndarray) -> Floats:
    rows = engine.tile_sum(tile.item(), images.item(), pulses.item())
    return rows.reshape(*rows.shape[:2], 1, 1, -1)


def _raw_chunk(engine: EchoEngine, images: np.ndarray, pulses: np.ndarray, *strips: Floats) -> Complexes:
    rows = sum_strips(engine, [part[0] for part in strips])
    return engine.recorded(rows, images.item(), pulses.item())[:, :, None]


def _axis_of(items: Sequence[Any], dimensions: int) -> da.Array:
    """Return objects along the first of so many axes, one to a chunk, so that ``map_blocks`` hands a task its own."""
    chunks = ((1,) * len(items), *[(1,)] * (dimensions - 1))
    meta = np.empty((0,) * dimensions, object)
    axis: da.Array = da.map_blocks(partial(_item, items), chunks=chunks, meta=meta, name=f"axis-{uuid.uuid4().hex}")
    return axis


def _item(items: Sequence[Any], block_id: Any = None) -> np.ndarray:
    chunk = np.empty((1,) * len(block_id), object)
    chunk.fill(items[block_id[0]])
    return chunk
