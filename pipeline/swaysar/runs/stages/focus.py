"""Range-compressed echoes to images: those of each take, and their mosaic."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from swaysar import progress
from swaysar.compute.execution import write_region
from swaysar.errors import InputError
from swaysar.focusing.apertures import Subaperture
from swaysar.focusing.backproject import backproject, bundles_of, task_spans, track_variables, unbiased
from swaysar.focusing.curved import CurvedBundle, curved_bundles, curved_images, pixels_in_lines
from swaysar.focusing.join import confined, joined
from swaysar.focusing.phase_history import PhaseHistory, as_recorded
from swaysar.focusing.projection import HeldSpectra
from swaysar.focusing.reading import EchoReader, SampleWindow
from swaysar.geometry.swath import LINE_STEP, Swath, span_pulses, tree_points
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sample import TREE_COST_PULSES, Sample, sample_of
from swaysar.runs.sizes import stored, stored_pixels, stored_samples
from swaysar.runs.stage import ChannelInputs, Cost, Inputs, Job, Stage, TakeStage, joint_fingerprint, with_compensation
from swaysar.runs.stages.scratch import place_of, through_disk
from swaysar.scene.sheared import curved_columns
from swaysar.scene.tiles import CurvedTile, Tile, without_position
from swaysar.slices import pieces
from swaysar.storage import store
from swaysar.storage.compat import SALT_OF_DISPERSION
from swaysar.storage.conventions import described
from swaysar.storage.record import STRIPS
from swaysar.tiling import STORED_COLUMNS, tile_chunks

_BATCH_SCRATCH_BYTES = 2**30
"""A batch of several bundles keeps at most so much of its curved strips on disk."""


class FocusStage(TakeStage):
    """Writes a take's ``slc.zarr``."""

    name = "focus"

    @property
    def parts(self) -> int:
        """Into how many images the pulses of an aperture are divided."""
        return 1

    def stores(self) -> tuple[str, ...]:
        return (self.take.named("slc"),)

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        take = self.take
        digest = fingerprint(earlier[take.named("raw")], take.processor.factorised, take.workflow.focusing.alphas)
        if take.mission.pattern_removed:
            digest = fingerprint(digest, "flattened")
        if take.processor.coregistered:
            digest = fingerprint(digest, "coregistered")
        if take.mission.propagation.dispersion is not None:
            digest = fingerprint(digest, SALT_OF_DISPERSION)
        return self.own_fingerprint("slc", with_compensation(digest, self.study))

    @property
    def swath(self) -> Swath:
        """The strips that it focuses. Those of the parts of an aperture are always straight."""
        return self.take.swath if self.parts == 1 else self.take.swath.straight or self.take.swath

    @property
    def is_curved(self) -> bool:
        """Whether its strips are curved. Only ``run`` then keeps them on disk until they are straightened."""
        return self.swath.shear is not None

    def files(self) -> list[str]:
        return [STRIPS] if self.is_curved else []

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        take = self.take
        images = backproject(self.echoes(inputs), self._scene(inputs), take.processor, take.swath, cores)
        return take.recorded(images if take.burst is None else confined(images, take.burst))

    def _scene(self, inputs: Inputs) -> xr.Dataset:
        take = self.take
        scene = inputs("scene")
        return without_position(scene) if take.burst is None else take.own_scene(scene).isel(x=take.imaged)

    def run(self, job: Job) -> None:
        """Write what is missing. Curved strips go through the disk, a batch of one channel's images at a time."""
        if not self.is_curved:
            super().run(job)
            return
        [name] = self.stores()
        url = job.url(name)
        work = [(stage, batch) for stage in self.channels for batch in stage.batches(job.dates)]
        with progress.stage(self.name, parts=2 * len(work)):
            if not store.inspect(url).finished:
                template = self.whole(name, job.open)
                store.create(template, url, fingerprint=job.fingerprints[name], chunks=self.stored_chunks())
                for stage, batch in work:
                    stage.write_batch(job, batch)
                store.finish(url)
            job.folder.remove(STRIPS)

    def batches(self, dates: range | None = None) -> list[list[CurvedBundle]]:
        """Return all bundles, or those with any of some acquisitions, in batches that each share a graph."""
        take = self.take
        acquisitions = bundles_of(take.processor, len(take.mission.acquisitions))
        found: list[list[CurvedBundle]] = []
        for bundle in curved_bundles(take.processor, take.swath, acquisitions, take.workflow.simulation.reference):
            if dates is not None and not any(acquisition in dates for acquisition in bundle.acquisitions):
                continue
            if not found or self._scratch_bytes([*found[-1], bundle]) > _BATCH_SCRATCH_BYTES:
                found.append([])
            found[-1].append(bundle)
        return found

    def _scratch_bytes(self, batch: Sequence[CurvedBundle]) -> int:
        swath = self.swath
        assert swath.shear is not None
        lines = stored(swath.shear.lines, swath.strip_rows // LINE_STEP)
        pixels = lines * stored(self.grid.columns, STORED_COLUMNS)
        return 8 * pixels * sum(len(bundle.acquisitions) for bundle in batch)

    def write_batch(self, job: Job, batch: Sequence[CurvedBundle]) -> None:
        """Write what is missing of a batch of the channel's images, from curved strips."""
        swath = self.swath
        assert swath.shear is not None
        [name] = self.stores()
        has_reference = batch[0].is_reference
        dates = [date for bundle in batch[has_reference:] for date in bundle.acquisitions]
        region = place_of(self.study) | ({"acquisition": slice(dates[0], dates[-1] + 1)} if dates else {})
        variables = {"reference" if bundle.is_reference else "slc" for bundle in batch}
        if store.is_written(job.url(name), region, variables=variables):
            progress.skip()
            progress.skip()
            return
        lines = swath.shear.knots, swath.strip_rows
        digest = fingerprint(job.fingerprints[name], has_reference, dates, lines, *self.study.channel.labels.values())
        chunks = {"map": 1, "y": swath.strip_rows // LINE_STEP, "x": STORED_COLUMNS}
        hold = partial(through_disk, job, digest=digest, label=self.name, chunks=chunks)
        inputs = ChannelInputs(job.open, self.study.channel)
        raw = self.echoes(inputs)
        images = curved_images(raw, self._scene(inputs), self.take.processor, swath, batch, hold)
        dataset = xr.Dataset()
        if has_reference:
            dataset["reference"] = ("y", "x"), images[0]
        if dates:
            dataset["slc"] = ("acquisition", "y", "x"), unbiased(images[int(has_reference) :], raw)
        write_region(dataset, job.url(name), job.client, region=region, label=self.name)

    def echoes(self, inputs: Inputs) -> xr.Dataset:
        """Return the take's range-compressed echoes."""
        take = self.take
        raw = inputs(take.named("raw" if take.workflow.radar.chirp is None else "compressed"))
        if raw["echo"].shape != (len(take.mission.acquisitions), take.mission.schedule.pulses, take.swath.samples):
            raise InputError("the echoes do not have this workflow's shape; make them with simulate(scene, workflow)")
        return raw

    def disk_bytes(self) -> int:
        return 8 * stored_pixels(self.grid) * self.study.images

    def shared_bytes(self) -> int:
        return max(map(self._scratch_bytes, self.batches())) if self.is_curved else 0

    def cost(self, earlier_bytes: int) -> Cost:
        take = self.take
        mission = take.mission
        swath = self.swath
        bundles = bundles_of(take.processor, len(mission.acquisitions))
        # Each tile reads the whole chunks that its strip's range window reaches into, and its pixels' heights.
        samples = min(swath.window_samples + stored_samples(take), swath.samples)
        tile_bytes = 8 * samples * mission.schedule.pulses * self.study.images
        scene_bytes = (4 if take.burst is None else 24) * stored_pixels(self.grid)
        if swath.shear is None:
            tiles = math.prod(map(len, tile_chunks(self.grid)))
            spans = pieces(mission.schedule.pulses, task_spans(mission, swath, self.grid)[1])
            core_s = self._core_seconds(len(bundles[0]) + int(take.workflow.simulation.reference))
            return Cost(core_s, tiles * len(spans) * len(bundles), tiles * tile_bytes + scene_bytes)
        tiles = len(swath.window_starts) * len(curved_columns(swath.shear))
        curved = [bundle for batch in self.batches() for bundle in batch]
        read_bytes = tiles * tile_bytes + 2 * scene_bytes * len(curved) + self._scratch_bytes(curved)
        return Cost(self._core_seconds(len(curved[-1].acquisitions)), tiles * len(curved), read_bytes)

    def _core_seconds(self, together: int) -> float:
        """Time the focusing of echoes of ones, with so many images in a task."""
        take = self.take
        mission = take.mission
        processor = take.processor
        span = span_pulses(mission, self.swath)
        rounds = 1
        if mission.one_aperture:  # a part is then a shorter span
            span = min(span, math.ceil(mission.schedule.pulses / self.parts))
        elif self.parts > 1:  # every part goes through every span
            processor = replace(processor, subaperture=Subaperture(self.parts // 2, self.parts))
            rounds = self.parts
        sample = sample_of(take) if self.is_curved else Sample(take.ground, mission, self.grid)
        window = self.swath.window(sample.strip, mission.radar)

        shape = (mission.schedule.pulses, window.samples)
        ones = EchoReader(xr.Variable(("pulse", "sample"), np.broadcast_to(np.complex64(1), shape)))

        def image(tile: Tile, pulses: range) -> None:
            numbers = np.array(pulses)
            sensors = mission.geometry.sensors(0, numbers) + mission.srp.position
            geometry = as_recorded(mission.geometry, 0, pulses.start, sensors)
            near_m = geometry.srp_range(0, numbers) + window.start_m
            history = PhaseHistory(geometry, 0, pulses, near_m, window.spacing_m, [ones] * together)
            samples = SampleWindow(np.zeros_like(numbers), window.samples)
            if isinstance(tile, CurvedTile):
                held = HeldSpectra(len(pulses), tree_points(mission, self.swath))
                top = self.grid.first_row - tile.grid.first_row
                for (_, columns), piece in zip(tile.windows, tile.pieces(), strict=True):
                    lines = tile.shear.filled(range(top, top + tile.grid.rows), columns)
                    pixels, removed_m = pixels_in_lines(
                        processor, 0, self.grid, tile.shear, lines, columns, piece.height
                    )
                    processor.images(history, pixels, samples, removed_m, held)
                return
            removed_m = None
            if processor.delay_rank:
                removed_m = mission.propagation.removed(0, tile.grid, tile.height, coregistered=processor.coregistered)
            processor.images(history, tile.position, samples, removed_m)

        cost = together * (TREE_COST_PULSES // 2 if processor.factorised else mission.schedule.pulses)
        return rounds * sample.over_all_pulses(image, span, cost) * self.study.images / together


class MosaicStage(Stage):
    """Joins the images of the bursts into ``slc.zarr``. The only take of any other mode has written that itself."""

    name = "focus"

    def stores(self) -> tuple[str, ...]:
        return ("slc",) if self.study.layout.bursts else ()

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        kinds = [kind for kind in ("compressed", "slc") if self.study.central.named(kind) in earlier]
        return {kind: joint_fingerprint(self.study, kind, earlier) for kind in kinds}

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        study = self.study
        images = [inputs(take.named("slc")) for take in study.takes]
        whole = joined(images, study.layout.bursts, study.grid, images[study.layout.central])
        whole = whole.assign(track_variables(study.mission))
        whole = whole.assign_coords(start_time=("acquisition", list(study.mission.schedule.starts_s)))
        return study.recorded(described(whole, "slc"))

    def disk_bytes(self) -> int:
        return stored_pixels(self.grid) * (8 * self.study.images + 2) if self.stores() else 0
