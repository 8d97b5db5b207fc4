"""The true phase screens and the true motion of the whole scene, beside the echoes."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from swaysar.runs.sizes import screen_bytes, stored_pixels
from swaysar.runs.stage import Inputs, Job, Stage, joint_fingerprint, with_compensation
from swaysar.scene.truth import phase_screens, true_motion, with_dem_error
from swaysar.study.study import Study

_COMPONENTS = 3


def has_screens(study: Study) -> bool:
    """Return whether a run writes ``truth.zarr``."""
    return study.mission.propagation.active


class TruthStage(Stage):
    """Writes ``truth.zarr`` if anything adds a phase to the images, and ``motion.zarr`` for motion with components."""

    name = "simulate"

    @property
    def _has_components(self) -> bool:
        deformation = self.study.workflow.deformation
        return deformation is not None and deformation.has_components

    def stores(self) -> tuple[str, ...]:
        return ("truth",) * has_screens(self.study) + ("motion",) * self._has_components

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
        return self.study.recorded(with_dem_error(truth, scene, mission) if "dem_error" in scene else truth)

    def whole(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        """Return a store, which is the same in all channels."""
        return self.build(name, inputs, cores)

    def stored_chunks(self) -> dict[str, int]:
        return super().stored_chunks() | {"acquisition": 1}

    def shared_bytes(self) -> int:
        maps = _COMPONENTS * (len(self.study.dates) + 1) * self._has_components
        return screen_bytes(self.study) + 4 * stored_pixels(self.grid) * maps
