"""Targets to raw echoes."""

from collections.abc import Mapping, Sequence
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from swaysar import progress
from swaysar.compute.execution import write_region
from swaysar.engines.images import REFERENCE
from swaysar.engines.protocol import Bundle, EchoEngine
from swaysar.engines.raw_data import CURVED_ATTRIBUTE, raw_dataset
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sample import TREE_COST_PULSES, sample_of, timed
from swaysar.runs.sizes import echo_bytes, stored_samples
from swaysar.runs.stage import Cost, Inputs, Job, TakeStage
from swaysar.runs.stages.batches import batches, needs_scratch, scratch_bytes, scratch_rows, tile_tasks
from swaysar.runs.stages.scratch import place_of, through_disk
from swaysar.scene.tiles import without_position
from swaysar.simulation import region_of, simulate, sum_strips
from swaysar.storage import store
from swaysar.storage.channels import stacked
from swaysar.storage.compat import SALT_OF_DISPERSION, SPARSE_TARGETS_WARNING, TARGETS_ATTRIBUTE
from swaysar.storage.location import Url
from swaysar.storage.metadata import attributes
from swaysar.storage.record import STRIPS
from swaysar.study.study import Study
from swaysar.study.take import Take


def simulation_digest(study: Study, take: Take, scene: str, engine: str) -> str:
    """Return a digest of all that an engine's result depends on, given that of the scene."""
    flow = study.workflow
    mission = flow.radar, flow.antenna, flow.atmosphere, flow.deformation, flow.starts_s, study.files
    models = [flow.models[name] for name in study.classes]
    digest = fingerprint(scene, flow.seed, mission, models, engine, flow.simulation.reference)
    if take.lit is not None:
        digest = fingerprint(digest, flow.scene.surroundings, [flow.models[name] for name in take.lit.mix])
    if (maps := flow.scene.coherence_maps) is not None:  # the tiles in use are among the files; a folder may be vast
        digest = fingerprint(digest, maps.model_copy(update={"path": None}))
    if take.dated is not None:
        digest = fingerprint(digest, flow.scene.soil_moisture, study.epoch)
    if (stands := study.ground.stands) is not None:
        digest = fingerprint(digest, [flow.models[name] for name in stands.beneath])
    conditions = study.dated_inputs.conditions
    if conditions.winds_m_s or conditions.powers:
        digest = fingerprint(digest, conditions.winds_m_s, conditions.powers)
    if (changes := study.dated_inputs.changes) is not None:
        digest = fingerprint(digest, flow.scene.changes, changes.counts)
    if study.corrections:
        digest = fingerprint(digest, study.corrections)
    delays = take.mission.propagation
    if delays.corrections:
        digest = fingerprint(digest, set(delays.corrections))
    if engine == "image" and delays.dispersion is not None:
        digest = fingerprint(digest, SALT_OF_DISPERSION)
    return digest


class SimulateStage(TakeStage):
    """Writes a take's ``raw.zarr``."""

    name = "simulate"
    draws_scatterers = True

    @property
    def _reference(self) -> bool:
        return self.take.workflow.simulation.reference

    def stores(self) -> tuple[str, ...]:
        return (self.take.named("raw"),)

    def files(self) -> list[str]:
        return [STRIPS]

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        digest = simulation_digest(self.study, self.take, earlier["scene"], self.take.engine.name)
        return self.own_fingerprint("raw", digest)

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        engine = self.take.engine
        echoes = simulate(self._scene(inputs), engine, engine.bundles(reference=self._reference))
        return self.take.recorded(raw_dataset(engine, echoes))

    def run(self, job: Job) -> None:
        """Write the echoes a batch of one channel's images at a time, since one graph for all could be of any size."""
        take = self.take
        [name] = self.stores()
        url = job.url(name)
        stages = self.channels
        of_dates = partial(batches, reference=self._reference, dates=job.dates)
        work = [(stage, batch) for stage in stages for batch in of_dates(stage.engine_for(url))]
        with (
            progress.about(take.name),
            progress.stage("simulate", parts=len(work) * _graphs_in_a_batch(self.engine_for(url))),
        ):
            if not store.inspect(url).finished:
                chunks = {"sample": stored_samples(take)}
                template = stacked({stage.study.channel: stage.template() for stage in stages})
                store.create(template, url, fingerprint=job.fingerprints[name], chunks=chunks)
                for stage, batch in work:
                    stage.write_batch(job, batch)
                store.finish(url)
            elif take.density is not None and TARGETS_ATTRIBUTE not in attributes(url):
                job.warn(SPARSE_TARGETS_WARNING)
            job.folder.remove(STRIPS)

    def engine_for(self, url: Url) -> EchoEngine:
        """Return the engine that writes a store. Echoes that were begun in straight strips are finished in those."""
        take = self.take
        if take.swath.shear is None or store.layouts(url) is None or CURVED_ATTRIBUTE in attributes(url):
            return take.engine
        return take.straight_engine

    def _scene(self, inputs: Inputs) -> xr.Dataset:
        take = self.take
        scene = inputs("scene")
        return take.modelled(without_position(scene) if take.burst is None else take.own_scene(scene))

    def template(self) -> xr.Dataset:
        """Return the channel's Dataset, with echoes that have their shape and their chunks but no graph to speak of."""
        engine = self.take.engine
        shape = (len(engine.mission.acquisitions), engine.mission.schedule.pulses, engine.raw_samples)
        empty = da.empty(shape, chunks=(1, engine.chunk_pulses, -1), dtype=np.complex64)
        echoes = xr.Dataset({"echo": (("acquisition", "pulse", "sample"), empty)})
        if self._reference:
            echoes["reference_echo"] = ("pulse", "sample"), empty[0]
        return self.take.recorded(raw_dataset(engine, echoes))

    def write_batch(self, job: Job, batch: Sequence[Bundle]) -> None:
        """Write what is missing of a batch of the channel's images."""
        url = job.url(self.take.named("raw"))
        variables = {"reference_echo" if image == REFERENCE else "echo" for bundle in batch for image in bundle}
        region = place_of(self.study) | region_of(batch)
        engine = self.engine_for(url)
        if store.is_written(url, region, variables=variables):
            for _ in range(_graphs_in_a_batch(engine)):
                progress.skip()
            return
        hold = partial(self._through_disk, job, engine, batch) if needs_scratch(engine) else None
        echoes = simulate(self._scene(job.open), engine, batch, hold)
        write_region(echoes, url, job.client, region=region, label="simulate")

    def _through_disk(
        self, job: Job, engine: EchoEngine, batch: Sequence[Bundle], strips: xr.DataArray
    ) -> xr.DataArray:
        """Store a batch's strips, and return them from there. A run that is continued may have other spans."""
        raw = job.fingerprints[self.take.named("raw")]
        digest = fingerprint(raw, batch, engine.span_pulses, strips.dims, *self.study.channel.labels.values())
        if (shear := engine.swath.shear) is not None:
            digest = fingerprint(digest, shear.knots, engine.swath.strip_rows, engine.swath.window_starts)
        return through_disk(job, strips, digest, self.name, {"image": 1, "row": scratch_rows(engine)})

    def disk_bytes(self) -> int:
        take = self.take
        return echo_bytes(take, self.study.images, take.engine.raw_samples, stored_samples(take))

    def shared_bytes(self) -> int:
        return scratch_bytes(self.take.engine, reference=self._reference)

    def cost(self, earlier_bytes: int) -> Cost:
        take = self.take
        engine = take.engine
        pulses = take.mission.schedule.pulses
        bundles = [engine.distinct(bundle) for bundle in engine.bundles(reference=self._reference)]
        first = bundles[0]
        target_cost = len(first) * (TREE_COST_PULSES if engine.name == "fast" else pulses)
        sample = sample_of(take)
        bundle_s = sample.over_all_pulses(
            lambda tile, span: engine.tile_sum(tile, first, span), engine.span_pulses, target_cost
        )
        strips_s = bundle_s * sum(map(len, bundles)) / len(first)
        chunk_s = self._finishing_seconds(first[0]) + self._finishing_seconds(0) * (self.study.images - 1)
        return Cost(strips_s + chunk_s * pulses / len(engine.raw_chunks[0]), tile_tasks(engine) * len(bundles))

    def _finishing_seconds(self, image: int) -> float:
        """Time an image's first chunk of raw data, from strips of ones."""
        engine = self.take.engine
        pulses = engine.raw_chunks[0]
        shape = len(engine.swath.window_starts), 2 * engine.swath.window_samples
        strips = [np.ones((rows.stop - rows.start, *shape), np.float32) for rows in engine.rows_for(pulses)]
        return timed(lambda: engine.recorded(sum_strips(engine, strips), [image], pulses))


def _graphs_in_a_batch(engine: EchoEngine) -> int:
    return 2 if needs_scratch(engine) else 1
