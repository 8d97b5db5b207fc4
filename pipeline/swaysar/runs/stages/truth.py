"""The true phase screens and the true motion of the whole scene, beside the echoes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from swaysar.runs.sizes import screen_bytes, stored_pixels
from swaysar.runs.stage import Inputs, Job, Stage, joint_fingerprint, with_compensation
from swaysar.scene.shown import shown_in_pixels
from swaysar.scene.truth import phase_screens, true_motion, with_unknown_heights

_COMPONENTS = 3


class TruthStage(Stage):
    """Writes ``truth.zarr`` if anything adds a phase to the images, and ``motion.zarr`` for motion with components."""

    name = "simulate"

    @property
    def _has_components(self) -> bool:
        deformation = self.study.workflow.deformation
        return deformation is not None and deformation.has_components

    def stores(self) -> tuple[str, ...]:
        return ("truth",) * self.study.has_truth + ("motion",) * self._has_components

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        digest = joint_fingerprint(self.study, "raw", earlier)
        return {"raw": digest, "truth": with_compensation(digest, self.study)}

    def run(self, job: Job) -> None:
        """Write what is missing. The motion depends on nothing that the echoes do not, and has their fingerprint."""
        super().run(replace(job, fingerprints={**job.fingerprints, "motion": job.fingerprints["raw"]}))

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        mission = self.study.mission
        scene = inputs("scene")
        if name == "motion":
            return self.study.recorded(true_motion(scene, mission.propagation))
        truth = phase_screens(scene, mission.propagation, mission.faraday_rad)
        if self.study.ground.off_the_dem:
            truth = with_unknown_heights(truth, self._shown(scene), mission, self.study.ground.bright)
        return self.study.recorded(truth)

    def _shown(self, scene: xr.Dataset) -> dict[range, xr.Dataset]:
        """Return what the pixels show in each run of acquisitions. Only bright points differ between them."""
        ground = self.study.ground
        mission = self.study.mission
        reach_m = float(np.abs(np.subtract(ground.scatterer_heights_m, ground.heights_m)).max())
        shown = partial(shown_in_pixels, mission=mission, reach_m=reach_m)
        if (changes := self.study.dated_inputs.changes) is None or ground.bright is None:
            return {mission.acquisitions: shown(scene)}
        return {period: shown(changes.scene_in(scene, period.start)) for period in changes.periods}

    def whole(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        """Return a store, which is the same in all channels."""
        return self.build(name, inputs, cores)

    def stored_chunks(self) -> dict[str, int]:
        return super().stored_chunks() | {"acquisition": 1}

    @property
    def _motion_maps(self) -> int:
        return _COMPONENTS * (len(self.study.dates) + 1) * self._has_components

    def bytes_of(self, name: str) -> int:
        share = 4 * stored_pixels(self.grid) * self._motion_maps / TruthStage.shared_bytes(self)
        return round(self.whole_bytes() * (share if name == "motion" else 1 - share))

    def shared_bytes(self) -> int:
        maps = self._motion_maps
        ground = self.study.ground
        if ground.off_the_dem:
            points_move = ground.bright is not None and ground.bright.moves
            maps += len(self.study.dates) * (1 + points_move) + 2
        return screen_bytes(self.study) + 4 * stored_pixels(self.grid) * maps
