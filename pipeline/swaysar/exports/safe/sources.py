"""Where the images of a simulated product's bursts come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.config.workflow import load_workflow
from swaysar.engines.images import REFERENCE
from swaysar.errors import InputError, caught_warnings
from swaysar.exports.run import Run
from swaysar.focusing.phase_history import PhaseHistory
from swaysar.focusing.processor import choose_processor
from swaysar.focusing.recorded import recorded_history, recorded_mission
from swaysar.focusing.spec import Focusing
from swaysar.geometry.mission import Mission
from swaysar.geometry.quantiser import recorded_gain
from swaysar.geometry.radar import Schedule
from swaysar.geometry.sentinel1.annotation import Annotation
from swaysar.runs.table import fingerprints
from swaysar.storage.channels import Channel
from swaysar.study.image_engine import ProductImages
from swaysar.study.study import prepare


class Imager(Protocol):
    """One burst of one acquisition."""

    def __call__(self, positions: Floats) -> Complexes:
        """Return its image at ECEF positions [sample, line, 3], with σ0 as its mean power and phase 0 at a target."""


class BurstSource(Protocol):
    """One burst of one channel, in all acquisitions."""

    def middle_s(self, acquisition: int) -> float:
        """Return the time of its middle pulse on the run's clock."""

    def imager(self, acquisition: int, annotation: Annotation, *, frozen: bool) -> Imager:
        """Return its image in one acquisition. ``frozen`` takes the reference."""


def burst_sources(channels: Sequence[Run], workflow: Mapping[str, Any]) -> dict[str | None, dict[str, BurstSource]]:
    """Return the bursts of some channels of a run, by polarisation and by name."""
    scene = channels[0].open("scene.zarr")
    slc = channels[0].open_whole("slc.zarr")
    images = _product_images(workflow, scene, slc) if workflow["simulation"]["engine"] == "image" else None
    kind = "compressed" if "chirp" in workflow["radar"] else "raw"

    def source(run: Run, name: str) -> BurstSource:
        if images is None:
            return _Echoes(run.open(f"{kind}_{name}.zarr"), scene)
        return _Targets(images, name, run.channel)

    return {run.channel.polarisation: {name: source(run, name) for name in slc.attrs["bursts"]} for run in channels}


def _product_images(workflow: Mapping[str, Any], scene: xr.Dataset, slc: xr.Dataset) -> ProductImages:
    """Return the image engine of a run. It opens the workflow's input files again, and they must be the same."""
    needs = "a SAFE of the image engine is made from the run's input files"
    with caught_warnings():  # the run has given them
        try:
            loaded = load_workflow(workflow)
            fingerprint = fingerprints(prepare(loaded))["slc"]
        except InputError as error:
            raise InputError(f"{needs}, so put them back: {error}") from None
        if fingerprint != slc.attrs["fingerprint"]:
            raise InputError(f"{needs}, and one has changed since; put it back, or run again")
        return ProductImages(loaded, scene)


@dataclass(frozen=True, eq=False)
class _Targets:
    """A burst whose targets the image engine sums again, at the product's own pixels."""

    images: ProductImages
    name: str
    channel: Channel

    @cached_property
    def _schedule(self) -> Schedule:
        return self.images.burst(self.name, 0, self.channel).mission.schedule

    def middle_s(self, acquisition: int) -> float:
        return self._schedule.starts_s[acquisition] + self._schedule.duration_s / 2

    def imager(self, acquisition: int, annotation: Annotation, *, frozen: bool) -> Imager:
        return self.images.burst(self.name, REFERENCE if frozen else acquisition, self.channel).at


@dataclass(frozen=True, eq=False)
class _Echoes:
    """A burst that is focused again from its echoes, with the product's weightings, whatever the run's."""

    raw: xr.Dataset
    scene: xr.Dataset

    @cached_property
    def _mission(self) -> Mission:
        return recorded_mission(self.raw, self.scene, pattern_removed=True)

    def middle_s(self, acquisition: int) -> float:
        schedule = self._mission.schedule
        return schedule.starts_s[acquisition] + schedule.duration_s / 2

    def imager(self, acquisition: int, annotation: Annotation, *, frozen: bool) -> Imager:
        focusing = Focusing(azimuth_window=annotation.alphas[0], range_window=annotation.alphas[1])
        processor = choose_processor(focusing, self._mission)
        history = self._history(acquisition, frozen=frozen)
        gain = np.float32(1.0 if frozen else recorded_gain(self.raw.attrs))

        def image(positions: Floats) -> Complexes:
            return np.asarray(processor.images(history, positions)[0] / gain)

        return image

    def _history(self, acquisition: int, *, frozen: bool) -> PhaseHistory:
        raw = self.raw
        echo = raw["reference_echo"] if frozen else raw["echo"][acquisition]
        sensors = raw["position"][acquisition].to_numpy()
        return recorded_history(self._mission, acquisition, echo, sensors, raw["near_range"][acquisition].to_numpy())
