"""The Dask graph of focusing: each tile of pixels reads only its own range window of the raw data."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.focusing.strip import Processor
from swaysar.io.blocks import Block, blocks, unread_blocks
from swaysar.io.conventions import TRACK_NODES, described, grid_of, map_coordinates
from swaysar.mission.aperture import Support
from swaysar.mission.grid import Grid
from swaysar.mission.layout import BUNDLE_IMAGES, SPLIT_EVERY, raw_block_pulses, summed_in_task, tile_chunks
from swaysar.mission.mission import Mission
from swaysar.mission.swath import Swath, span_pulses
from swaysar.slices import cuts, pieces, runs_of


@dataclass(frozen=True, eq=False)
class _FocusTask:
    """Focuses one or more spans of pulses onto a tile, for some images.

    Attributes:
        bundles: the acquisitions of each block, which fly one track.
        with_reference: the first of the optional inputs is the reference's echo, and its image comes first.
    """

    processor: Processor
    swath: Swath
    grid: Grid
    span: int
    task_pulses: int
    bundles: Sequence[range]
    with_reference: bool

    def __call__(self, echo: Block, *others: Any, block_id: Any = None) -> Complexes:
        first, *later = cuts(pieces(echo.shape[1], self.span))
        images = self._share(block_id, first, echo, *others)
        for own in later:
            images += self._share(block_id, own, echo, *others)
        return images[:, None, :, :, None]

    def _share(
        self, block_id: Any, own: slice, echo: Block, sensors: Floats, near: Floats, positions: Floats, *optional: Any
    ) -> Complexes:
        """[image, y, x], of one span of the task's pulses."""
        bundle, part, strip, group, _ = block_id
        acquisitions, processor = self.bundles[bundle], self.processor
        pulses = range(part * self.task_pulses + own.start, part * self.task_pulses + own.stop)
        sources = [(reference, 0) for reference in optional[: self.with_reference]]
        sources += [(echo, at) for at in range(len(acquisitions))]
        sensors, near = sensors[:, own, 0, 0], near[:, own, 0, 0, 0]
        # The data says where the radar was, and may differ from the mission.
        tracks = [sensors[at].tobytes() + near[at].tobytes() for _, at in sources]
        images = []
        for run in runs_of(tracks, len(tracks)):
            at, shifts = sources[run.start][1], None
            if processor.coregistered:
                rows, columns = (cuts(sizes) for sizes in tile_chunks(self.grid))
                tile = self.grid.window(rows[strip], columns[group])
                shifts = processor.mission.propagation.shifts(acquisitions[at], tile, optional[-1][..., 0])
            echoes = [partial(self._window, *sources[index], strip, own.start) for index in run]
            near_m = near[at] + self.swath.window_starts[strip] * processor.mission.radar.sample_spacing_m
            samples = self.swath.window_samples
            images.append(
                processor.images(acquisitions[at], pulses, echoes, samples, sensors[at], near_m, positions, shifts)
            )
        return images[0] if len(images) == 1 else np.concatenate(images)

    def _window(self, echo: Block, at: int, strip: int, first: int, pulses: slice) -> Complexes:
        window: Complexes = echo[at, first + pulses.start : first + pulses.stop, :, 0, 0]
        if lacking := self.swath.window_samples - window.shape[1]:  # nothing was received beyond the swath
            before = min(max(-self.swath.window_starts[strip], 0), lacking)
            window = np.pad(window, ((0, 0), (before, lacking - before)))
        return window


def _images(
    raw: xr.Dataset,
    scene: xr.Dataset,
    processor: Processor,
    swath: Swath,
    bundles: Sequence[range],
    *,
    with_reference: bool,
) -> da.Array:
    """[image, y, x] for some bundles of acquisitions, or for the reference and then the first bundle."""
    rows, columns = tile_chunks(grid_of(scene))
    span = span_pulses(processor.mission, swath)
    task_pulses = span * summed_in_task(len(pieces(raw.sizes["pulse"], span)), len(rows) * len(columns))
    spans = pieces(raw.sizes["pulse"], task_pulses)
    ends = np.clip(np.add.outer(swath.window_starts, [0, swath.window_samples]), 0, swath.samples)
    taken: dict[str, Any] = {
        "acquisition": [slice(bundle.start, bundle.stop) for bundle in bundles],
        "pulse": cuts(spans),
        "sample": [slice(start, stop) for start, stop in ends.tolist()],  # each strip of rows meets its own window
    }
    optional = []
    if with_reference:
        optional.append(unread_blocks(raw["reference_echo"], None, "pulse", "sample", None, None, **taken))
    if processor.coregistered:
        optional.append(blocks(scene["height"], "y", "x", None, y=cuts(rows), x=cuts(columns)))
    parts = da.map_blocks(
        _FocusTask(processor, swath, grid_of(scene), span, task_pulses, bundles, with_reference),
        unread_blocks(raw["echo"], "acquisition", "pulse", "sample", None, None, **taken),
        blocks(raw["position"], "acquisition", "pulse", None, None, "xyz", **taken),
        blocks(raw["near_range"], "acquisition", "pulse", None, None, None, **taken),
        blocks(scene["position"], y=cuts(rows), x=cuts(columns)),
        *optional,
        chunks=(tuple(len(bundle) + with_reference for bundle in bundles), (1,) * len(spans), rows, columns, (1,)),
        meta=np.empty((0,) * 5, np.complex64),
        name=f"focus-{uuid.uuid4().hex}",
    )
    images: da.Array = parts[:, 0, ..., 0] if len(spans) == 1 else parts[..., 0].sum(axis=1, split_every=SPLIT_EVERY)
    return images


def bundles_of(processor: Processor, acquisitions: int) -> list[range]:
    """The acquisitions that a task focuses together."""
    mission = processor.mission
    return runs_of((mission.acquisitions if processor.coregistered else mission.twins)[:acquisitions], BUNDLE_IMAGES)


def backproject(raw: xr.Dataset, scene: xr.Dataset, processor: Processor, swath: Swath) -> xr.Dataset:
    """Calibrated images at the scene's positions, from range-compressed echoes and the track that they record. Lazy."""
    processor = replace(processor, read_pulses=raw_block_pulses(raw.sizes["pulse"], raw.sizes["sample"]))
    bundles, lead = bundles_of(processor, raw.sizes["acquisition"]), int("reference_echo" in raw)
    parts = [
        _images(raw, scene, processor, swath, some, with_reference=with_reference)
        for some, with_reference in ((bundles[:lead], True), (bundles[lead:], False))
        if some
    ]
    images = da.concatenate(parts).rechunk({0: 1})
    method, alphas = (
        "factorised" if processor.factorised else "direct",
        (processor.azimuth_alpha, processor.range_alpha),
    )
    return image_dataset(images[lead:], images[0] if lead else None, scene, processor.mission, method, alphas)


def track_variables(mission: Mission) -> dict[str, xr.Variable]:
    """For images that have no ``raw.zarr`` beside them, from which the exports would read the track."""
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
    """The Dataset of ``slc.zarr`` around images [acquisition, y, x] and the reference [y, x]."""
    variables: dict[str, Any] = {"slc": (("acquisition", "y", "x"), images)}
    if reference is not None:
        variables["reference"] = (("y", "x"), reference)
    support = Support.at_site(mission, 0)
    attrs = {
        "carrier_hz": mission.radar.carrier_hz,
        "method": method,
        "azimuth_alpha": alphas[0],
        "range_alpha": alphas[1],
        "aperture_cycles_per_m": support.aperture.tolist(),
        "band_cycles_per_m": support.band.tolist(),
    }
    if mission.flattened:
        attrs["pattern_removed"] = 1
    coordinates = map_coordinates(scene) | {"start_time": ("acquisition", np.array(mission.schedule.starts_s))}
    return described(xr.Dataset(variables, coordinates, attrs), "slc")
