"""The image engine of a take, and its images as a real product's processor would make them."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from swaysar.config.workflow import Workflow
from swaysar.engines.image.engine import ImageEngine, image_engine
from swaysar.engines.image.off_grid import OffGridImage
from swaysar.engines.image.quantisation import check_unshared
from swaysar.focusing.spec import Focusing
from swaysar.geometry.mission import Mission
from swaysar.storage.channels import Channel
from swaysar.study.expected import imaging_at, imaging_of
from swaysar.study.quantisation import quantisation_of
from swaysar.study.study import prepare
from swaysar.study.take import Take
from swaysar.theory.single_pass import ReceiverPairs

AS_PRODUCTS = Focusing(azimuth_window="annotated", range_window="annotated", remove_pattern=True)
"""How Sentinel-1's processor focuses a burst."""


def image_engine_of(take: Take, whole: Mission | None = None) -> ImageEngine:
    """Return the image engine of a take. It draws its clutter and any quantiser's error from the theory.

    Args:
        whole: the study's mission, which the take of a burst needs for its phase screens.
    """
    if take.burst is not None and whole is None:
        raise TypeError("the take of a burst needs the whole mission")
    starts_s = take.mission.schedule.starts_s
    if len(starts_s) > 1 and (error := quantisation_of(take)) is not None:
        earlier = int(np.diff(starts_s).argmin())
        closest = earlier, earlier + 1
        check_unshared(error, imaging_of(take, [closest]), closest)
    if take.mission.receiver:
        both = replace(take, mission=ReceiverPairs.of(take.mission))
        if (error := quantisation_of(both)) is not None:
            check_unshared(error, imaging_of(both, [(0, 1)]), (0, 1))
    engine = image_engine(
        take.mission,
        take.grid,
        take.classes,
        take.workflow.focusing,
        imaging_at(take)(take.mission.in_channel()),
        seed=take.workflow.seed,
        heights_m=take.ground.scatterer_heights_m,
        density=take.density,
        lit=take.lit,
        dated=take.dated,
        canopy=take.canopy,
        polarimetry=take.polarimetry,
        imaged=take.imaged,
        tallest_m=take.ground.tallest_m,
        whole=None if whole is None else whole.propagation,
    )
    return replace(engine, error_of=partial(quantisation_of, take), changes=take.dated_inputs.changes)


class ProductImages:
    """The bursts of a workflow as Sentinel-1's processor focuses them, whatever the workflow's ``focusing``.

    They have the annotated windows and no antenna pattern, and keep every delay with its shift.

    Args:
        scene: that of the workflow, on its whole grid.
    """

    def __init__(self, workflow: Workflow, scene: xr.Dataset) -> None:
        self._study = prepare(workflow.model_copy(update={"focusing": AS_PRODUCTS}))
        self._scene = scene
        self._engines: dict[Take, ImageEngine] = {}

    def burst(self, name: str, image: int, channel: Channel) -> OffGridImage:
        """Return one image of the burst of a name such as ``iw2_b4``. It is an acquisition, or ``REFERENCE``."""
        study = self._study.in_channel(channel)
        [take] = (take for take in study.takes if take.name == name)
        if take not in self._engines:
            self._engines[take] = image_engine_of(take, study.mission)
        return OffGridImage(self._engines[take], take.modelled(take.own_scene(self._scene)), image)
