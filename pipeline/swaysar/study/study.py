"""A workflow, checked against its inputs and resolved into a grid, classes, channels and their takes."""

import warnings
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import xarray as xr

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.gusts import realise
from swaysar.decorrelation.terms import Decorrelation
from swaysar.errors import InputError, SwaySARWarning
from swaysar.focusing.subapertures import check_subapertures
from swaysar.geometry.bursts import Burst, Layout
from swaysar.geometry.channel_checks import check_channels
from swaysar.geometry.density import Density, layout_density
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.canopy import Canopy
from swaysar.scene.ground import Ground, open_ground
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.spec import Surroundings
from swaysar.scene.surroundings import LitGround, chosen_mix, lit_ground, scene_mix
from swaysar.storage.channels import Channel
from swaysar.study.dated_inputs import DatedInputs, open_dated_inputs
from swaysar.study.design import Design
from swaysar.study.forest import level_classes
from swaysar.study.layout import lay_out, layout_in_channel, motion_maps, workflow_channels
from swaysar.study.shifted_classes import shift_warnings
from swaysar.study.take import Take, level_targets, with_workflow
from swaysar.study.validity import validity_warnings
from swaysar.study.visibility import as_seen


@dataclass(frozen=True, eq=False)
class Study:
    """A workflow with its inputs opened and its geometry laid out, in one channel.

    ``prepare`` gives the first channel, and ``channels`` all of them. They differ only in their missions.

    Attributes:
        classes: those of the scene, in the order of its indices, with their gusts realised.
        pairs: the pairs of acquisitions whose coherence is estimated.
        files: every input file.
        lit: the surroundings of the take at the scene's centre, if any reach beyond its ground.
        lit_classes: ``classes``, and then any that only the surroundings, the canopies or the coherence maps have.
        corrections: the ``Raster.corrections`` of the maps of motion and coherence.
        stored_engine: the engine that made the echoes in the folder, in place of the one that would be chosen.
        first: the study of the first channel, unless this is it.
    """

    workflow: Workflow
    ground: Ground
    layout: Layout
    classes: dict[str, Decorrelation]
    pairs: tuple[tuple[int, int], ...]
    files: tuple[Path, ...]
    lit: LitGround | None
    lit_classes: dict[str, Decorrelation]
    dated_inputs: DatedInputs
    corrections: tuple[str, ...] = ()
    stored_engine: str | None = None
    first: "Study | None" = None

    @property
    def channel(self) -> Channel:
        """The polarisation and the receiver, each None if the workflow does not have its key."""
        has_receivers = self.workflow.platform.receivers is not None
        return Channel(self.mission.polarisation, self.mission.receiver if has_receivers else None)

    @property
    def channels(self) -> tuple["Study", ...]:
        """The studies of all channels: each receiver in the first polarisation, then each in the next, and so on."""
        return (self, *self._later_channels) if self.first is None else self.first.channels

    @cached_property
    def _later_channels(self) -> tuple["Study", ...]:
        later = workflow_channels(self.workflow)[1:]
        return tuple(replace(self, layout=layout_in_channel(self.layout, one), first=self) for one in later)

    def in_channel(self, channel: Channel) -> "Study":
        """Return the study of a channel. None stands for the first polarisation, or for receiver 0."""
        for study in self.channels:
            if channel.labels.items() <= ({"receiver": 0} | study.channel.labels).items():
                return study
        raise InputError(
            f"this workflow has no channel {channel.name}; give the workflow with the radar.polarisations and the "
            "platform.receivers that made the data"
        )

    @property
    def partner(self) -> "Study":
        """The study of receiver 0 in the same polarisation, with which this one forms a single-pass pair."""
        return self.in_channel(self.channel._replace(receiver=None))

    @property
    def mission(self) -> Mission:
        """The track and the clock of whole acquisitions. Each take has a mission of its own, which does the imaging."""
        return self.layout.mission

    @property
    def grid(self) -> Grid:
        """The grid of the whole scene."""
        return self.layout.grid

    @cached_property
    def takes(self) -> tuple[Take, ...]:
        """The takes, in the order of their sub-swaths and then of time."""
        if self.first is not None:
            bursts = self.layout.bursts or (None,)
            return tuple(
                replace(take, mission=self.mission if burst is None else burst.mission, burst=burst, first=take)
                for take, burst in zip(self.first.takes, bursts, strict=True)
            )
        whole = Take(
            self.workflow,
            self.ground,
            self.mission,
            self.grid,
            self.lit,
            self.lit_classes,
            self.dated_inputs,
            self.density,
            stored_engine=self.stored_engine,
            canopy=self.canopy,
            polarimetry=self.polarimetry,
        )
        return tuple(_take_of(burst, whole) for burst in self.layout.bursts) or (whole,)

    @cached_property
    def design(self) -> Design:
        """The figures of the radar over this scene."""
        return Design(self.workflow, self.ground, self.layout)

    @property
    def central(self) -> Take:
        """The take that images the scene's centre."""
        return self.takes[self.layout.central]

    @cached_property
    def density(self) -> Density | None:
        """How many targets a cell holds. All takes see the same targets. None puts one at the middle of each cell."""
        if self.first is not None:
            return self.first.density
        if self.ground.surface is None:
            return None
        lowest_m, highest_m = self.ground.true_heights_m
        return layout_density(self.layout, sloping=highest_m > lowest_m)

    @cached_property
    def canopy(self) -> Canopy | None:
        """The canopies, if any class has one. All takes see the same scatterers in them."""
        if self.first is not None:
            return self.first.canopy
        stands = self.ground.stands
        return None if stands is None else Canopy.of(stands, list(self.lit_classes), self.mission, self.grid)

    @cached_property
    def polarimetry(self) -> Polarimetry | None:
        """The covariances of the classes, if the radar has polarisations. All takes and channels share them."""
        if self.first is not None:
            return self.first.polarimetry
        return Polarimetry.of(self.ground, list(self.lit_classes), self.mission, self.grid)

    @property
    def grid_targets(self) -> int:
        """The number of targets, if every cell were level and had data and any canopy."""
        return level_targets(self.ground, self.grid, self.density, self.canopy)

    @property
    def images(self) -> int:
        """The number of acquisitions, and one more if there is a reference image."""
        return len(self.mission.acquisitions) + int(self.workflow.simulation.reference)

    @property
    def has_echoes(self) -> bool:
        """Whether the images are focused from raw data. Otherwise the image engine makes them."""
        return self.workflow.simulation.engine != "image"

    @property
    def has_truth(self) -> bool:
        """Whether anything adds a phase to the images, so that a run writes ``truth.zarr``."""
        return self.mission.propagation.active or self.ground.off_the_dem

    @property
    def epoch(self) -> datetime:
        """The UTC date of time 0, without a time zone."""
        return self.dated_inputs.epoch

    @property
    def dates(self) -> list[datetime]:
        """When each acquisition starts."""
        return [self.epoch + timedelta(seconds=start) for start in self.mission.schedule.starts_s]

    def recorded(self, dataset: xr.Dataset) -> xr.Dataset:
        """Return the Dataset with attributes that say how it was made."""
        return with_workflow(dataset, self.workflow, self.dated_inputs)


def _take_of(burst: Burst, whole: Take) -> Take:
    """Return the take of one burst, on the part of the whole scene that it lights."""
    grid = whole.grid.window(burst.rows, burst.columns)
    x, y, _ = whole.ground.point_places(grid.crs_wkt).T
    ground = replace(whole.ground, points=whole.ground.points[grid.holds(x, y)])
    focusing = whole.workflow.focusing.as_annotated(burst.design.alphas)
    workflow = whole.workflow.model_copy(update={"focusing": focusing})
    lit = None
    if whole.lit is not None:
        lit = lit_ground(_surroundings(workflow), burst.mission, grid, workflow.antenna, whole.lit.mix)
    return replace(whole, workflow=workflow, ground=ground, mission=burst.mission, grid=grid, lit=lit, burst=burst)


def _surroundings(workflow: Workflow) -> Surroundings:
    section = workflow.scene.surroundings
    return section if isinstance(section, Surroundings) else Surroundings()


def prepare(workflow: Workflow, *, any_dates: bool = False) -> Study:
    """Open and check every input of a workflow. This does no long work.

    Args:
        any_dates: acquisitions outside the weather's record get its median wind, where a run would refuse them.
    """
    models = workflow.models
    pairs = workflow.coherence.chosen_pairs(len(workflow.starts_s))
    ground = open_ground(workflow.scene, list(models), workflow.radar.polarisations, workflow.seed)
    rate_map, dated_maps = motion_maps(workflow, ground)
    layout = lay_out(workflow, ground, rate_map, dated_maps)
    ground = as_seen(ground, layout)
    check_subapertures(workflow.focusing, layout.at_centre[0], has_echoes=workflow.simulation.engine != "image")
    check_channels(*layout.at_centre)
    if ground.bright is not None:
        ground.bright.check(layout.grid)
    if ground.dem_error is not None:
        ground.dem_error.check(layout.grid)
    lit = None
    if workflow.scene.surroundings:
        mix = chosen_mix(_surroundings(workflow), scene_mix(ground, layout.grid), list(models))
        lit = lit_ground(_surroundings(workflow), *layout.at_centre, workflow.antenna, mix)

    dated_inputs = open_dated_inputs(workflow, ground, layout.mission, layout.grid, any_dates=any_dates)
    names = [*ground.classes, *(lit.mix if lit else ())]
    if ground.stands is not None:
        names += [*ground.stands.by_class, *ground.stands.beneath]
    by_date = dated_inputs.conditions.classes(workflow)
    lit_classes = {
        name: _realised(name, dated_inputs.dated(name, by_date[name]), workflow.seed, layout.mission)
        for name in dict.fromkeys(names)
    }
    classes = {name: lit_classes[name] for name in ground.classes}
    for text in validity_warnings(Design(workflow, ground, layout), dated_inputs.unmapped(lit_classes), pairs):
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    for text in shift_warnings(workflow, ground, *layout.at_centre, classes):
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    if ground.stands is not None:
        lit_classes |= level_classes(ground.stands, lit_classes)
    lit_classes |= dated_inputs.mapped_classes

    motion = [source for source in (rate_map, *dated_maps) if source]
    files = [*ground.files, *workflow.platform.files, *(workflow.antenna.files if workflow.antenna else ())]
    files += [file for source in motion for file in source.files]
    files += dated_inputs.files
    later_maps = [source for source in (*motion, dated_inputs.maps) if source]
    ground = replace(ground, notes=(*ground.notes, *(note for source in later_maps for note in source.notes)))
    corrections = tuple(name for source in later_maps for name in source.corrections)
    return Study(workflow, ground, layout, classes, pairs, tuple(files), lit, lit_classes, dated_inputs, corrections)


def _realised(name: str, model: Decorrelation, seed: int, mission: Mission) -> Decorrelation:
    """Return the model of a class with its gusts drawn to the end of the run."""
    schedule = mission.schedule
    lengths = 1 if len(schedule.starts_s) > 1 else 2  # `predict` sets a second acquisition after a lone one
    until_s = schedule.starts_s[-1] + lengths * schedule.pulses / schedule.prf_hz
    return realise(model, seed=seed, class_name=name, until_s=until_s)
