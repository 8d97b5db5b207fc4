"""The stages one by one. Each returns a lazy Dataset, and takes the workflow as a file, a mapping or a ``Workflow``."""

from collections.abc import Sequence

import xarray as xr

from swaysar.api.takes import side_by_side
from swaysar.api.tidy import GROUND, TARGETS, tidy_images, tidy_scene
from swaysar.api.tidy.canopy import tidy_canopy
from swaysar.api.tidy.ground import tidy_ground
from swaysar.arrays import Ints
from swaysar.config.loading import load
from swaysar.config.workflow import Source, load_workflow
from swaysar.interferometry.channels import coherence_by_channel
from swaysar.interferometry.spec import Coherence
from swaysar.runs.stages.coherence import CoherenceStage
from swaysar.runs.stages.image import image_stages
from swaysar.runs.stages.scene import SceneStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.study.study import Study, prepare


def prepared(workflow: Source, scene: xr.Dataset, needs: tuple[str, ...]) -> tuple[Study, xr.Dataset, dict[str, Ints]]:
    """Return the study, the scene on the whole of its grid, and the rows and columns that the caller's scene had."""
    study = prepare(load_workflow(workflow))
    terrain = study.ground.terrain
    heights = None if terrain is None else terrain.sample
    scene, cells = tidy_scene(scene, study.grid, list(study.classes), heights, needs, editable=study.has_echoes)
    return study, tidy_canopy(scene, study.ground.stands) if "rcs" in needs else scene, cells


def cut_to(maps: xr.Dataset, cells: dict[str, Ints]) -> xr.Dataset:
    """Return maps of the whole grid at the rows and columns that the caller's scene had."""
    return maps.isel({dim: taken for dim, taken in cells.items() if taken.size < maps.sizes[dim]})


def build_scene(workflow: Source) -> xr.Dataset:
    """Return the scene, as in ``scene.zarr``. It may be changed before ``simulate``.

    Args:
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
    """
    stores: dict[str, xr.Dataset] = {}
    return SceneStage(prepare(load_workflow(workflow))).build("scene", stores.__getitem__)


def simulate(scene: xr.Dataset, workflow: Source) -> xr.Dataset:
    """Return the echoes, as in ``raw.zarr``. With ``simulation.engine: image`` there are none, and it gives the images.

    In a mode with bursts, each variable and each dimension of pulses and samples comes once for every burst, with its
    name at the end, as in ``echo_iw2_b4``. The image engine gives their mosaic.

    With ``radar.polarisations`` and ``platform.receivers`` the result has the
    dimensions ``polarisation`` and ``receiver``, and the later stages take all of it or any selection.

    Args:
        scene: from ``build_scene`` with this workflow, or from its ``scene.zarr``.
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
    """
    study, scene, _ = prepared(workflow, scene, TARGETS + GROUND)
    stores = {"scene": scene}
    if study.has_echoes:
        echoes = [SimulateStage(study, take).whole(take.named("raw"), stores.__getitem__) for take in study.takes]
        return side_by_side(study, echoes)
    for stage in image_stages(study):
        stores |= {name: stage.whole(name, stores.__getitem__) for name in stage.stores()}
    return stores["slc"]


def coherence(
    slc: xr.Dataset, *, window: int | Sequence[int] = (11, 11), pairs: str | Sequence[Sequence[int]] = "consecutive"
) -> xr.Dataset:
    """Return maps of coherence, as in ``coherence.zarr``.

    Each channel has its own. Images of receiver 0 and others also give ``single_pass``, even of one acquisition.

    Args:
        slc: from ``focus`` or from ``slc.zarr``.
        window: the boxcar in pixels, [azimuth, range], or one number for both. They must be odd.
        pairs: ``consecutive``, ``first``, ``all``, or a list such as ``[[0, 1], [0, 3]]``.
    """
    section = load(Coherence, {"window": window, "pairs": pairs})
    slc = tidy_images(slc)
    return coherence_by_channel(slc, section.window, section.chosen_pairs(slc.sizes["acquisition"]))


def predict_maps(scene: xr.Dataset, workflow: Source) -> xr.Dataset:
    """Return the expected power, SCR and coherence of every pixel, as in ``predicted.zarr``, without any raw data.

    Args:
        scene: from ``build_scene`` with this workflow, or from its ``scene.zarr``.
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
    """
    study, scene, cells = prepared(workflow, scene, TARGETS)
    if all(name in scene for name in GROUND):
        terrain = study.ground.terrain
        heights = None if terrain is None else terrain.sample
        scene = scene.assign(tidy_ground(scene, heights, editable=terrain is not None))
        if scene["height"].chunks:  # lazy heights are checked only if something reads them, which level ground does not
            scene["rcs"] = scene["rcs"].where(scene["height"].notnull())
    return cut_to(CoherenceStage(study).whole("predicted", {"scene": scene}.__getitem__), cells)
