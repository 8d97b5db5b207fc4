"""The Dask graph of focusing: each tile of pixels reads only its own range window of the raw data."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.focusing.chunk_histories import chunk_histories
from swaysar.focusing.curved import curved_bundles, curved_images
from swaysar.focusing.phase_history import PhaseHistory
from swaysar.focusing.processor import Processor
from swaysar.focusing.reading import SampleWindow
from swaysar.focusing.recorded import phase_centres
from swaysar.geometry.aperture import KSpaceSupport
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.quantiser import recorded_gain
from swaysar.geometry.spectrum import spectrum_attributes
from swaysar.geometry.swath import Swath, span_pulses
from swaysar.scene.tiles import cell_positions
from swaysar.slices import cuts, even_step, groups_of, pieces
from swaysar.storage.blocks import Block, blocks, unread_blocks
from swaysar.storage.conventions import TRACK_NODES, described, grid_of, map_coordinates
from swaysar.tiling import (
    BUNDLE_IMAGES,
    DELAY_VALUES,
    SPLIT_EVERY,
    group_rows,
    strip_groups,
    summed_in_task,
    tile_chunks,
)


class _Place(NamedTuple):
    """A chunk's number along each axis of the graph. The last axis is that of the three coordinates."""

    bundle: int
    pulses: int
    strips: int
    columns: int
    xyz: int


@dataclass(frozen=True, eq=False)
class _FocusTask:
    """Focuses one or more spans of pulses onto the tiles of one or more neighbouring strips, for some images.

    Attributes:
        span: the pulses that are focused at once.
        chunk_pulses: the pulses of each chunk.
        bundles: the acquisitions of each chunk, which fly one track.
        groups: the strips of each chunk.
    """

    processor: Processor
    swath: Swath
    grid: Grid
    span: int
    chunk_pulses: Sequence[slice]
    bundles: Sequence[range]
    groups: Sequence[range]

    def __call__(
        self,
        echo: Block,
        sensors: Floats,
        near_m: Floats,
        positions: Block | None,
        reference: Block | None,
        height: Block | None,
        block_id: Any = None,
    ) -> Complexes:
        """Return the chunk's share in its images, [image, 1, y, x, 1].

        Args:
            echo: [acquisition, pulse, sample, 1, 1].
            sensors: ECEF [acquisition, pulse, 1, 1, 3], where the raw data says that the phase centre was.
            near_m: [acquisition, pulse, 1, 1, 1], the range of sample 0.
            positions: ECEF [y, x, 3], of the pixels, unless they are those of the heights.
            reference: [1, pulse, sample, 1, 1], the reference's echo if it is wanted. Its image comes first.
            height: [y, x, 1], if those are, or if focusing takes any delay out.
        """
        place = _Place(*block_id)
        swath = self.swath
        strips = self.groups[place.strips]
        count = echo.shape[0] if reference is None else echo.shape[0] + 1
        tiles = [self._tile(strip, place.columns) for strip in strips]
        images = np.zeros((count, sum(tile.rows for tile in tiles), tiles[0].columns), np.complex64)
        strip_rows = cuts([tile.rows for tile in tiles])
        for span in cuts(pieces(echo.shape[1], self.span)):
            first = self.chunk_pulses[place.pulses].start + span.start, swath.held_by(strips).start
            phase_histories = chunk_histories(
                self.processor.mission, self.bundles[place.bundle], span, first, echo, sensors, near_m, reference
            )
            for strip, tile, rows in zip(strips, tiles, strip_rows, strict=True):
                following = swath.samples_of(strip + 1) if strip + 1 in strips else range(0)
                starts = np.full(span.stop - span.start, swath.window_starts[strip])
                window = SampleWindow(starts, swath.window_samples, following)
                height_m = np.empty(0) if height is None else height[rows, :, 0]
                pixels = cell_positions(tile, height_m) if positions is None else positions[rows, :, :]
                for taken, phase_history in phase_histories:
                    if self.processor.delay_rank:
                        images[taken, rows] += self._less_delays(phase_history, pixels, window, tile, height_m)
                    else:
                        images[taken, rows] += self.processor.images(phase_history, pixels, window)
        return images[:, None, :, :, None]

    def _tile(self, strip: int, column: int) -> Grid:
        rows, columns = tile_chunks(self.grid)
        return self.grid.window(cuts(rows)[strip], cuts(columns)[column])

    def _less_delays(
        self, phase_history: PhaseHistory, pixels: Floats, window: SampleWindow, tile: Grid, height: Floats
    ) -> Complexes:
        """Return the images [image, y, x] of one tile, with the delays taken out that the processor removes."""
        processor = self.processor
        delays = processor.mission.propagation
        width = even_step(tile.columns, DELAY_VALUES // (tile.rows * processor.delay_rank))
        parts = []
        for some in cuts(pieces(tile.columns, width)):
            grid = tile.window(slice(0, tile.rows), some)
            removed_m = delays.removed(
                phase_history.acquisition, grid, height[:, some], coregistered=processor.coregistered
            )
            parts.append(processor.images(phase_history, pixels[:, some], window, removed_m))
        return np.concatenate(parts, axis=-1)


def task_spans(mission: Mission, swath: Swath, grid: Grid) -> tuple[int, int]:
    """Return how many pulses are focused at once, and how many a task takes."""
    span = span_pulses(mission, swath)
    spans = len(pieces(mission.schedule.pulses, span))
    return span, span * summed_in_task(spans, math.prod(map(len, tile_chunks(grid))))


def _images(
    raw: xr.Dataset,
    scene: xr.Dataset,
    processor: Processor,
    swath: Swath,
    bundles: Sequence[range],
    groups: Sequence[range],
    *,
    with_reference: bool,
) -> da.Array:
    """Return the images [image, y, x] of some bundles of acquisitions, or of the reference and then one bundle."""
    grid = grid_of(scene)
    rows = group_rows(grid, groups)
    columns = tile_chunks(grid)[1]
    span, task_pulses = task_spans(processor.mission, swath, grid)
    used = processor.used(range(raw.sizes["pulse"]))
    spans = [slice(first, min(first + task_pulses, used.stop)) for first in used[::task_pulses]]
    taken: dict[str, Any] = {
        "acquisition": [slice(bundle.start, bundle.stop) for bundle in bundles],
        "pulse": spans,
        "sample": [swath.held_by(group) for group in groups],  # each chunk of rows meets its own windows
    }
    counts = [len(bundle) for bundle in bundles]
    reference = None
    if with_reference:
        reference = unread_blocks(raw["reference_echo"], None, "pulse", "sample", None, None, **taken)
        counts = [count + 1 for count in counts]
    position = height = None
    if "position" in scene:
        position = unread_blocks(scene["position"], "y", "x", "xyz", y=cuts(rows), x=cuts(columns))
    if processor.delay_rank or position is None:
        height = unread_blocks(scene["height"], "y", "x", None, y=cuts(rows), x=cuts(columns))
    parts = da.map_blocks(
        _FocusTask(processor, swath, grid, span, spans, bundles, groups),
        unread_blocks(raw["echo"], "acquisition", "pulse", "sample", None, None, **taken),
        blocks(phase_centres(raw), "acquisition", "pulse", None, None, "xyz", **taken),
        blocks(raw["near_range"], "acquisition", "pulse", None, None, None, **taken),
        position,
        reference,
        height,
        chunks=(tuple(counts), (1,) * len(spans), rows, columns, (1,)),
        meta=np.empty((0,) * 5, np.complex64),
        name=f"focus-{uuid.uuid4().hex}",
    )
    images: da.Array = parts[:, 0, ..., 0] if len(spans) == 1 else parts[..., 0].sum(axis=1, split_every=SPLIT_EVERY)
    return images


def bundles_of(processor: Processor, acquisitions: int) -> list[range]:
    """Return the acquisitions that each task focuses together. Those with delays taken out share no geometry."""
    mission = processor.mission
    tracks = mission.acquisitions if processor.delay_rank else mission.geometry.track_numbers
    return groups_of(tracks[:acquisitions], BUNDLE_IMAGES)


def backproject(
    raw: xr.Dataset, scene: xr.Dataset, processor: Processor, swath: Swath, cores: int | None = None
) -> xr.Dataset:
    """Return calibrated images at the scene's positions, lazily, from range-compressed echoes and their own track.

    Args:
        scene: one without ``position`` has that of its heights.
        cores: how many will compute the images, which decides how many strips a task takes. See ``strip_groups``.
    """
    bundles = bundles_of(processor, raw.sizes["acquisition"])
    has_reference = "reference_echo" in raw
    if swath.shear is not None and processor.subaperture is None:
        images = curved_images(raw, scene, processor, swath, curved_bundles(processor, swath, bundles, has_reference))
    else:
        images = _straight_images(raw, scene, processor, swath.straight or swath, bundles, cores)
    reference = None
    if has_reference:
        reference = images[0]
        images = images[1:]
    method = "factorised" if processor.factorised else "direct"
    alphas = (processor.azimuth_alpha, processor.range_alpha)
    return image_dataset(unbiased(images, raw), reference, scene, processor.mission, method, alphas)


def unbiased(images: da.Array, raw: xr.Dataset) -> da.Array:
    """Return the images of some acquisitions without the gain of any quantiser that their echoes went through."""
    gain = recorded_gain(raw.attrs)
    return images if gain == 1 else images * np.float32(1 / gain)


def _straight_images(
    raw: xr.Dataset, scene: xr.Dataset, processor: Processor, swath: Swath, bundles: Sequence[range], cores: int | None
) -> da.Array:
    """Return the images [image, y, x] of any reference and of all acquisitions, from straight strips."""
    grid = grid_of(scene)
    has_reference = "reference_echo" in raw
    if task_spans(processor.mission, swath, grid)[1] < raw.sizes["pulse"]:
        cores = None  # the parts of a sum wait in memory, so they are kept to one strip
    most_images = max(map(len, bundles)) + int(has_reference)
    groups = strip_groups(grid, cores, len(bundles), 8 * most_images)
    focus = partial(_images, raw, scene, processor, swath, groups=groups)
    parts = [focus(bundles[:1] if has_reference else bundles, with_reference=has_reference)]
    if has_reference and len(bundles) > 1:
        parts.append(focus(bundles[1:], with_reference=False))
    images: da.Array = da.concatenate(parts).rechunk({0: 1})
    return images


def track_variables(mission: Mission) -> dict[str, xr.Variable]:
    """Return the track as variables, for images that have no ``raw.zarr`` from which the exports could read it."""
    elapsed_s = np.linspace(0, mission.schedule.duration_s, TRACK_NODES)
    positions = np.stack([mission.track.position(index, elapsed_s) for index in mission.acquisitions])
    return {
        "platform_time": xr.Variable("node", elapsed_s),
        "platform_position": xr.Variable(("acquisition", "node", "xyz"), positions),
    }


def image_dataset(
    images: da.Array,
    reference: da.Array | None,
    scene: xr.Dataset,
    mission: Mission,
    method: str,
    alphas: tuple[float, float],
) -> xr.Dataset:
    """Return the Dataset of ``slc.zarr`` around images [acquisition, y, x] and the reference [y, x]."""
    variables: dict[str, Any] = {"slc": (("acquisition", "y", "x"), images)}
    if reference is not None:
        variables["reference"] = (("y", "x"), reference)
    support = KSpaceSupport.at_srp(mission, 0)
    attrs = {
        "carrier_hz": mission.radar.carrier_hz,
        "method": method,
        "azimuth_alpha": alphas[0],
        "range_alpha": alphas[1],
        "aperture_cycles_per_m": support.aperture.tolist(),
        "band_cycles_per_m": support.band.tolist(),
        **spectrum_attributes(mission, alphas[0]),
    }
    if mission.pattern_removed:
        attrs["pattern_removed"] = 1
    if mission.propagation.known.active:
        attrs["compensate"] = mission.propagation.compensate
    coordinates = map_coordinates(scene) | {"start_time": ("acquisition", np.array(mission.schedule.starts_s))}
    return described(xr.Dataset(variables, coordinates, attrs), "slc")
