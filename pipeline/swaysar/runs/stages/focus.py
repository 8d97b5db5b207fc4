"""Range-compressed echoes to images: those of each take, and their mosaic."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from swaysar.errors import InputError
from swaysar.focusing.apertures import Subaperture
from swaysar.focusing.backproject import backproject, bundles_of, task_spans, track_variables
from swaysar.focusing.join import confined, joined
from swaysar.focusing.phase_history import PhaseHistory, as_recorded
from swaysar.focusing.reading import EchoReader, SampleWindow
from swaysar.geometry.swath import span_pulses
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sample import TREE_COST_PULSES, Sample
from swaysar.runs.sizes import stored_pixels, stored_samples
from swaysar.runs.stage import Cost, Inputs, Stage, TakeStage, joint_fingerprint, with_compensation
from swaysar.scene.scatterers import SceneTile
from swaysar.slices import pieces
from swaysar.storage.compat import SALT_OF_DISPERSION
from swaysar.storage.conventions import described
from swaysar.tiling import tile_chunks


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

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        take = self.take
        raw = self.echoes(inputs)
        scene = take.own_scene(inputs("scene")).isel(x=take.imaged)
        images = backproject(raw, scene, take.processor, take.swath, cores)
        return take.recorded(images if take.burst is None else confined(images, take.burst))

    def echoes(self, inputs: Inputs) -> xr.Dataset:
        """Return the take's range-compressed echoes."""
        take = self.take
        raw = inputs(take.named("raw" if take.workflow.radar.chirp is None else "compressed"))
        if raw["echo"].shape != (len(take.mission.acquisitions), take.mission.schedule.pulses, take.swath.samples):
            raise InputError("the echoes do not have this workflow's shape; make them with simulate(scene, workflow)")
        return raw

    def disk_bytes(self) -> int:
        return 8 * stored_pixels(self.grid) * self.study.images

    def cost(self, earlier_bytes: int) -> Cost:
        take = self.take
        mission = take.mission
        swath = take.swath
        tiles = math.prod(map(len, tile_chunks(self.grid)))
        spans = pieces(mission.schedule.pulses, task_spans(mission, swath, self.grid)[1])
        bundles = bundles_of(take.processor, len(mission.acquisitions))
        # Each tile reads the whole chunks that its strip's range window reaches into, and its pixels' positions.
        samples = min(swath.window_samples + stored_samples(take), swath.samples)
        read_bytes = 8 * tiles * samples * mission.schedule.pulses * self.study.images + 24 * stored_pixels(self.grid)
        return Cost(self._core_seconds(len(bundles[0])), tiles * len(spans) * len(bundles), read_bytes)

    def _core_seconds(self, acquisitions: int) -> float:
        """Time the focusing of echoes of ones, for a bundle of so many acquisitions and any reference."""
        take = self.take
        mission = take.mission
        processor = take.processor
        span = span_pulses(mission, take.swath)
        rounds = 1
        if mission.one_aperture:  # a part is then a shorter span
            span = min(span, math.ceil(mission.schedule.pulses / self.parts))
        elif self.parts > 1:  # every part goes through every span
            processor = replace(processor, subaperture=Subaperture(self.parts // 2, self.parts))
            rounds = self.parts
        sample = Sample(take.ground, mission, self.grid)
        window = take.swath.window(sample.strip, mission.radar)
        together = acquisitions + int(take.workflow.simulation.reference)

        shape = (mission.schedule.pulses, window.samples)
        ones = EchoReader(xr.Variable(("pulse", "sample"), np.broadcast_to(np.complex64(1), shape)))

        def image(tile: SceneTile, pulses: range) -> object:
            numbers = np.array(pulses)
            sensors = mission.geometry.sensors(0, numbers) + mission.srp.position
            geometry = as_recorded(mission.geometry, 0, pulses.start, sensors)
            near_m = geometry.srp_range(0, numbers) + window.start_m
            history = PhaseHistory(geometry, 0, pulses, near_m, window.spacing_m, [ones] * together)
            removed_m = None
            if processor.delay_rank:
                removed_m = mission.propagation.removed(0, tile.grid, tile.height, coregistered=processor.coregistered)
            samples = SampleWindow(np.zeros_like(numbers), window.samples)
            return processor.images(history, tile.position, samples, removed_m)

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
