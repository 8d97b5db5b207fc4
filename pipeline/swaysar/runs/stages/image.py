"""The stages that take targets straight to images, with no raw data, and write the true phase screens."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from swaysar import progress
from swaysar.engines.image.engine import ImageEngine
from swaysar.focusing.backproject import image_dataset, track_variables
from swaysar.focusing.join import confined
from swaysar.geometry.atmosphere.stack import stacked_truths
from swaysar.geometry.grid import Grid
from swaysar.kernels.lanes import LANES
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sample import Sample, timed
from swaysar.runs.sizes import stored, stored_pixels
from swaysar.runs.stage import Cost, Inputs, Job, Stage, TakeStage, with_compensation
from swaysar.runs.stages.focus import MosaicStage
from swaysar.runs.stages.simulate import simulation_digest
from swaysar.runs.stages.truth import TruthStage
from swaysar.storage.conventions import described
from swaysar.study.image_engine import image_engine_of
from swaysar.study.study import Study
from swaysar.tiling import STORED_COLUMNS, strip_rows

_MOSAIC_COLUMNS = STORED_COLUMNS // 2
"""The width of a stored chunk of the truth and of the mosaic of bursts. A burst of Sentinel-1 is a little over one
usual chunk wide, and the last chunk is stored whole."""


class ImageStage(TakeStage):
    """Writes a take's ``slc.zarr`` with the image engine."""

    name = "image"
    draws_scatterers = True

    @cached_property
    def engine(self) -> ImageEngine:
        """The take's image engine."""
        return image_engine_of(self.take, self.study.mission)

    def stores(self) -> tuple[str, ...]:
        return (self.take.named("slc"),)

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        focusing = self.take.workflow.focusing
        digest = fingerprint(earlier["truth"], focusing.alphas, focusing.coregistration)
        if self.take.mission.pattern_removed:
            digest = fingerprint(digest, "flattened")
        return self.own_fingerprint("slc", digest)

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        take = self.take
        scene = take.own_scene(inputs("scene"))
        reference = take.workflow.simulation.reference
        images = self.engine.images(take.modelled(scene), reference=reference)
        frozen = images[0] if reference else None
        alphas = take.workflow.focusing.alphas
        acquired = images[1:] if reference else images
        dataset = image_dataset(acquired, frozen, scene.isel(x=take.imaged), take.mission, "image", alphas)
        if take.burst is None:
            dataset = described(dataset.assign(track_variables(take.mission)), "slc")
        else:
            dataset = confined(dataset, take.burst)
        return take.recorded(dataset.assign_attrs(leaves_out=self.engine.leaves_out))

    def run(self, job: Job) -> None:
        """Say once in a run what the engine leaves out, and write whatever is missing of the store."""
        if self.take is self.study.central and not job.dates:
            progress.note(f"note: {self.engine.note}")
        super().run(job)

    def stored_chunks(self) -> dict[str, int]:
        return super().stored_chunks() | {"acquisition": 1, "x": self.engine.tile_columns}

    def disk_bytes(self) -> int:
        if self.take.burst is None:
            return 8 * stored_pixels(self.grid) * self.study.images
        columns = stored(self.take.imaged.stop - self.take.imaged.start, self.engine.tile_columns)
        return 8 * stored(self.grid.rows, strip_rows(self.grid)) * columns * self.study.images

    def cost(self, earlier_bytes: int) -> Cost:
        take = self.take
        engine = self.engine
        grid = self.grid
        batches = engine.batches(reference=take.workflow.simulation.reference)
        tile = Sample(take.ground, take.mission, grid).piece(min(grid.columns, engine.tile_columns))
        rows, columns = tile.grid.shape
        clutter = np.ones((1, rows, columns), np.float32) if engine.clutter.present else None
        whole = slice(0, rows), slice(0, columns)
        task = timed(partial(engine.synthesiser.images, *batches[0], tile, whole, clutter=clutter))
        vectors = [math.ceil(len(batch.images) / LANES) for batch in batches]
        dates = take.mission.acquisitions[:LANES]
        screens = timed(lambda: deque(stacked_truths(take.mission.propagation.left, dates, tile.grid, tile.height), 0))
        truth = screens / len(dates)
        tiles = grid.rows * (take.imaged.stop - take.imaged.start) / (strip_rows(grid) * columns)
        return Cost(tiles * (task * sum(vectors) / vectors[0] + truth * len(take.mission.acquisitions)))


@dataclass(frozen=True, eq=False)
class ImageTruthStage(TruthStage):
    """Writes ``truth.zarr`` before the images, whose tasks make the same phase screens for themselves.

    Attributes:
        central: the stage of the take at the scene's centre.
    """

    central: ImageStage

    name = "image"

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """Return the fingerprints with one for ``raw``, so that echoes in the folder are known to be another run's."""
        digest = simulation_digest(self.study, self.study.central, earlier["scene"], "image")
        return {"raw": digest, "truth": with_compensation(digest, self.study)}

    def stored_chunks(self) -> dict[str, int]:
        if not self.study.layout.bursts:
            return self.central.stored_chunks()
        return super().stored_chunks() | {"x": _MOSAIC_COLUMNS}

    def shared_bytes(self) -> int:
        return _narrowed(super().shared_bytes(), self.grid) if self.study.layout.bursts else super().shared_bytes()


class ImageMosaicStage(MosaicStage):
    """Joins the image engine's bursts into ``slc.zarr``."""

    name = "image"

    def stored_chunks(self) -> dict[str, int]:
        return super().stored_chunks() | {"x": _MOSAIC_COLUMNS}

    def disk_bytes(self) -> int:
        return _narrowed(super().disk_bytes(), self.grid)


def _narrowed(size: int, grid: Grid) -> int:
    """Return the bytes of some maps in chunks of ``_MOSAIC_COLUMNS``, given those in the usual chunks."""
    return size * stored(grid.columns, _MOSAIC_COLUMNS) // stored(grid.columns, STORED_COLUMNS)


def image_stages(study: Study) -> list[Stage]:
    """Return the stages from the scene to ``slc.zarr``."""
    each = [ImageStage(study, take) for take in study.takes]
    return [ImageTruthStage(study, each[study.layout.central]), *each, ImageMosaicStage(study)]
