"""Maps to the cells of the scene."""

import math
from collections.abc import Mapping

import xarray as xr

from swaysar import progress
from swaysar.compute.execution import gather
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sample import Sample
from swaysar.runs.sizes import stored_pixels
from swaysar.runs.stage import Cost, Inputs, Job, Stage
from swaysar.scene.build import build_scene
from swaysar.scene.dem_error import RandomError
from swaysar.scene.tiles import count_targets
from swaysar.study.visibility import no_target_error
from swaysar.tiling import tile_chunks

_CELL_BYTES = 24 + 4 + 4 + 1
"""A cell stores its position, its height, its RCS and its class."""
_LATER_KEYS = ("surroundings", "coherence_maps", "soil_moisture", "changes", "seasonal_sigma0_db")
"""The keys of ``scene`` that change the echoes alone."""


class SceneStage(Stage):
    """Writes ``scene.zarr``, and counts its targets."""

    name = "scene"
    is_light = True

    def stores(self) -> tuple[str, ...]:
        return ("scene",)

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        workflow = self.study.workflow
        ground = self.study.ground
        grid = self.grid
        lattice = [f"{value:.9g}" for value in (grid.dx_m, grid.dy_m)], grid.shape, grid.first_row, grid.first_column
        section = workflow.scene.model_copy(update=dict.fromkeys(_LATER_KEYS))
        parts = section, ground.files, ground.classes, lattice, workflow.platform, workflow.epoch
        bands = workflow.radar.polarisations if workflow.scene.backscatter else None  # they choose the map's bands
        seed = [workflow.seed] if workflow.scene.follows_seed or isinstance(ground.dem_error, RandomError) else []
        return {"scene": fingerprint(*parts, *ground.corrections, *(bands or ()), *seed)}

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        return self.study.recorded(build_scene(self.study.ground, self.grid, self.study.mission))

    def shared_bytes(self) -> int:
        ground = self.study.ground
        further_maps = (ground.stands is not None) + (ground.dem_error is not None)
        further_maps += 0 if ground.bright is None else len(ground.bright.variables)
        return (_CELL_BYTES + 4 * further_maps) * stored_pixels(self.grid)

    def whole_cost(self, earlier_bytes: int) -> Cost:
        sample = Sample(self.study.ground, self.study.mission, self.grid)
        return Cost(sample.over_all_pixels(sample.piece))

    def run(self, job: Job) -> None:
        with progress.stage("scene"):
            self.fill(job, "scene")
            counted = count_targets(job.open("scene"), self.grid, self.study.density, self.study.canopy)
            count = gather(counted, job.client, "scene", light_parts=math.prod(map(len, tile_chunks(self.grid))))
        job.summary["targets"] = int(count) + len(self.study.ground.points)
        if not job.summary["targets"]:
            raise no_target_error(self.study.ground, self.grid, self.study.mission)
