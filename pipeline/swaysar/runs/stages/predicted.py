"""How a run writes ``predicted.zarr``. Maps that are predicted in curved strips wait on disk to be straightened."""

from itertools import count

import xarray as xr

from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.stage import Job, Stage
from swaysar.runs.stages.scratch import stored_beside
from swaysar.scene.sheared import folded_lines
from swaysar.storage.channels import stacked
from swaysar.storage.record import STRIPS
from swaysar.study.expected import predicted_maps, predicted_shear
from swaysar.study.study import Study
from swaysar.theory.maps import curved_lines
from swaysar.tiling import STORED_COLUMNS


def scratch_graphs(study: Study) -> int:
    """Return how many graphs write curved strips of predicted maps: one for each channel and each single pass."""
    if not study.classes or predicted_shear(study.central) is None:
        return 0
    return sum(1 + bool(one.channel.receiver) for one in study.channels)


def scratch_share(study: Study) -> float:
    """Return the size of those strips, over that of the maps."""
    if not study.classes or (shear := predicted_shear(study.central)) is None:
        return 0.0
    return folded_lines(shear, curved_lines(shear)) / shear.rows


def fill_predicted(stage: Stage, job: Job) -> None:
    """Finish the store, and remove any scratch."""
    if (shear := predicted_shear(stage.study.central)) is None:
        stage.fill(job, "predicted")
        return
    lines = curved_lines(shear)
    numbers = count()

    def hold(strips: xr.DataArray) -> xr.DataArray:
        digest = fingerprint(job.fingerprints["predicted"], shear.knots, lines, next(numbers))
        chunks = {"map": 1, "y": lines // 2, "x": STORED_COLUMNS}
        return stored_beside(job, strips, digest, stage.name, chunks, light=stage.is_light)

    def build() -> xr.Dataset:
        scene = job.open("scene")
        return stacked({one.channel: one.recorded(predicted_maps(one, scene, hold)) for one in stage.study.channels})

    stage.fill(job, "predicted", build)
    job.folder.remove(STRIPS)
